"""Solve the runs and searches of one batch."""

import contextlib
import json
import sys
import time
import traceback
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

from firesale.model.parameters import parse_parameters
from firesale.onsets.onset import find_onset
from firesale.onsets.question import parse_question
from firesale.onsets.search import NoOnsetError
from firesale.pipeline.tasks import Task
from firesale.results.status import outcome_of
from firesale.solver.solve import solve_quietly
from firesale.storage.atomic import StorageError, write_bytes
from firesale.storage.raw_netcdf import encode_contents
from firesale.storage.summaries import Summary, fresh_summary, read_summary

PROGRESS_SECONDS = 10


class _Progress:
    """Every line goes to the log, and now and then one to the terminal."""

    def __init__(self, log: TextIO) -> None:
        self.log, self.label, self.last_shown = log, "", time.monotonic()

    def __call__(self, news: str) -> None:
        print(f"{self.label}: {news}", file=self.log, flush=True)
        if time.monotonic() - self.last_shown > PROGRESS_SECONDS:
            print(f"firesale: {self.label}: {news}", file=sys.stderr, flush=True)
            self.last_shown = time.monotonic()


def solve_batch(
    tasks: Sequence[Task], files: Sequence[str], afresh: bool, log: TextIO
) -> dict[str, Summary]:
    """Store what is missing or damaged, and return the summaries of all runs by their ids.

    A point that fails does not stop the others, but raises an error at the end.
    """
    summaries, failures, progress = {}, [], _Progress(log)
    last_search: dict[str, Any] = {}
    for number, (task, file) in enumerate(zip(tasks, files, strict=True), 1):
        progress.label = f"[{number}/{len(tasks)}] {task.label}"
        try:
            if task.question:
                last_search = _search(task, Path(file), afresh, progress, last_search)
            else:
                summaries[task.id] = _run(task, Path(file), afresh, progress)
        except StorageError:
            raise
        except Exception as error:
            traceback.print_exc(file=log)
            failures.append(f"{task.label} failed with {type(error).__name__}: {error}")
    if failures:
        raise RuntimeError("\n".join([*failures, "The other points of the batch are stored."]))
    return summaries


def _run(task: Task, file: Path, afresh: bool, progress: _Progress) -> Summary:
    if not afresh:
        with contextlib.suppress(FileNotFoundError, ValueError, KeyError):
            summary = read_summary(file)
            progress("already stored")
            return summary
    run = solve_quietly(parse_parameters(task.parameters))
    run.attributes["run_id"] = task.id
    write_bytes(file, encode_contents(run))
    summary = fresh_summary(run)
    status = outcome_of(summary.row["status"], summary.row["is_equilibrium"])
    progress(f"{status}, with warnings" if summary.row["warnings"] else status)
    return summary


def _search(
    task: Task, file: Path, afresh: bool, progress: _Progress, neighbour: dict[str, Any]
) -> dict[str, Any]:
    """Return what is stored. A search for Picard's edge starts where its neighbour ended."""
    with contextlib.suppress(FileNotFoundError, ValueError, KeyError):
        if not afresh and (stored := json.loads(file.read_bytes()))["id"] == task.id:
            progress("already stored")
            return stored
    question, first_step = parse_question(task.question or {}), neighbour.get("steps_past_onset", 0)
    try:
        found = asdict(
            find_onset(question, task.parameters, progress=progress, first_step=first_step)
        )
        outcome = f"onset at {found['value']:.4g}"
    except NoOnsetError as error:
        found, outcome = {"value": None, "warnings": [str(error)]}, str(error)
    write_bytes(file, json.dumps(found | {"id": task.id}).encode())
    progress(outcome)
    return found
