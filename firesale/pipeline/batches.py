"""Solve the runs and searches of one batch."""

import contextlib
import functools
import json
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TextIO

from firesale.model.parameters import parse_parameters
from firesale.onsets.onset import search_record
from firesale.onsets.question import parse_question
from firesale.pipeline.tasks import Task
from firesale.results.status import outcome_of
from firesale.solver.solve import solve_quietly
from firesale.storage.atomic import StorageError, write_bytes
from firesale.storage.raw_netcdf import encode_contents
from firesale.storage.summaries import Summary, fresh_summary, read_summary

Note = Callable[[str], None]  # writes a line to the log


def solve_batch(
    tasks: Sequence[Task], files: Sequence[str], afresh: bool, log: TextIO
) -> dict[str, Summary]:
    """Store what is missing or damaged, and return the summaries of all runs by their ids.

    A point that fails does not stop the others, but raises an error at the end.
    """
    summaries, failures = {}, []
    last_search: dict[str, Any] = {}
    for number, (task, file) in enumerate(zip(tasks, files, strict=True), 1):
        label = f"[{number}/{len(tasks)}] {task.label}:"
        note = functools.partial(print, label, file=log, flush=True)
        try:
            if task.question:
                last_search = _search(task, Path(file), afresh, note, last_search)
            else:
                summaries[task.id] = _run(task, Path(file), afresh, note)
        except StorageError:
            raise
        except Exception as error:
            traceback.print_exc(file=log)
            failures.append(f"{task.label} failed with {type(error).__name__}: {error}")
    if failures:
        raise RuntimeError("\n".join([*failures, "The other points of the batch are stored."]))
    return summaries


def _refuse_if_kept(task: Task, file: Path) -> None:
    if task.is_kept:  # its name stands for what another solver made
        raise ValueError(f"{file} is kept from an earlier solver, but is damaged: delete it")


def _run(task: Task, file: Path, afresh: bool, note: Note) -> Summary:
    if not afresh:
        with contextlib.suppress(FileNotFoundError, ValueError, KeyError):
            summary = read_summary(file)
            note("already stored")
            return summary
    _refuse_if_kept(task, file)
    run = solve_quietly(parse_parameters(task.parameters))
    run.attributes["run_id"] = task.id
    write_bytes(file, encode_contents(run))
    summary = fresh_summary(run)
    row = summary.row
    status = outcome_of(row["status"], row["is_equilibrium"], "sampling_error" in row)
    note(f"{status}, with warnings" if row["warnings"] else status)
    return summary


def _search(
    task: Task, file: Path, afresh: bool, note: Note, neighbour: dict[str, Any]
) -> dict[str, Any]:
    """Return what is stored. A search for Picard's edge starts where its neighbour ended."""
    with contextlib.suppress(FileNotFoundError, ValueError, KeyError):
        if not afresh and (stored := json.loads(file.read_bytes()))["id"] == task.id:
            note("already stored")
            return stored
    _refuse_if_kept(task, file)
    question, first_step = parse_question(task.question or {}), neighbour.get("steps_past_onset", 0)
    found = search_record(question, task.parameters, progress=note, first_step=first_step)
    write_bytes(file, json.dumps(found | {"id": task.id, "solver_version": task.solver}).encode())
    note(found["warnings"][0] if found["value"] is None else f"onset at {found['value']:.4g}")
    return found
