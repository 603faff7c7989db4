"""The job that makes the files of one batch."""

import json
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from firesale.analysis.question import parse_question
from firesale.model.parameters import parse_parameters
from firesale.pipeline.tasks import Task
from firesale.storage.atomic import StorageError, write_bytes
from firesale.storage.netcdf import peek, save_run

PROGRESS_SECONDS = 10


def run_batch(orders: Sequence[Mapping[str, Any]], receipt: str, log: TextIO) -> None:
    """Make what is missing. A point that fails does not stop the others, but the job fails."""
    tasks, failures = [Task(**order) for order in orders], []
    last_shown = time.monotonic()

    def tell(place: str, news: str) -> None:
        nonlocal last_shown
        text = f"{place}: {news}"
        print(text, file=log, flush=True)
        if time.monotonic() - last_shown > PROGRESS_SECONDS:
            print(f"firesale: {text}", file=sys.stderr, flush=True)
            last_shown = time.monotonic()

    for number, task in enumerate(tasks, 1):
        place = f"[{number}/{len(tasks)}] {task.label}"
        try:
            if is_whole(Path(task.file)):
                outcome = "already stored"
            elif task.question is None:
                outcome = _solve(task)
            else:
                outcome = _search(task, partial(tell, place))
        except StorageError:
            raise
        except Exception as error:
            traceback.print_exc(file=log)
            outcome = f"failed with {type(error).__name__}: {error}"
            failures.append(f"{task.label} {outcome}")
        tell(place, outcome)
    if failures:
        raise RuntimeError("\n".join([*failures, "The other points of the batch are stored."]))
    sizes = {task.file: Path(task.file).stat().st_size for task in tasks}
    write_bytes(Path(receipt), json.dumps(sizes, indent=0).encode())


def is_whole(path: Path) -> bool:
    """HDF5 records a file's length, so it refuses to open one that has lost its end."""
    try:
        if path.suffix == ".json":
            return "value" in json.loads(path.read_bytes())
        with peek(path) as run:
            return getattr(run, "run_id", None) == path.stem
    except (FileNotFoundError, ValueError):
        return False


def _solve(task: Task) -> str:
    # Imported here, so that a batch with nothing left to solve does not load numba.
    from firesale.numerics.solver import solve_quietly

    run, path = solve_quietly(parse_parameters(task.parameters)), Path(task.file)
    save_run(run.assign_attrs(run_id=path.stem), path)
    return run.status.item() + (", with warnings" if run.attrs["warnings"] else "")


def _search(task: Task, progress: Callable[[str], None]) -> str:
    from firesale.analysis.onset import NoOnsetError, find_onset

    try:
        question = parse_question(task.question or {})
        found = asdict(find_onset(question, task.parameters, True, progress))
        outcome = f"onset at {found['value']:.4g}"
    except NoOnsetError as error:
        found, outcome = {"value": None, "warnings": [str(error)]}, str(error)
    write_bytes(Path(task.file), json.dumps(found).encode())
    return outcome
