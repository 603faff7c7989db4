"""The job that makes the runs and searches of one batch."""

import json
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any, TextIO

from firesale.analysis.onset import NoOnsetError, find_onset
from firesale.analysis.question import parse_question
from firesale.model.banks import BankTable
from firesale.model.parameters import parse_parameters
from firesale.numerics import solver
from firesale.pipeline.handover import Keep
from firesale.pipeline.tasks import Task
from firesale.storage.atomic import StorageError
from firesale.storage.digests import fresh_digest
from firesale.storage.library import encode_run
from firesale.storage.seals import is_current, publish

PROGRESS_SECONDS = 10


def task_of(name: str, label: str, parameters: dict[str, Any], question: Any) -> Task:
    """From its entry in an order."""
    if file := parameters.get("bank_table"):
        parameters = parameters | {"bank_table": _table(file)}
    return Task(name, label, parameters, question)


@cache
def _table(file: str) -> BankTable:
    return BankTable(*json.loads(Path(file).read_text()))


def run_batch(tasks: Sequence[Task], results: Path, afresh: bool, keep: Keep, log: TextIO) -> None:
    """Make what is missing. A point that fails does not stop the others, but the job fails."""
    failures, last_shown = [], time.monotonic()

    def tell(place: str, news: str) -> None:
        nonlocal last_shown
        text = f"{place}: {news}"
        print(text, file=log, flush=True)
        if time.monotonic() - last_shown > PROGRESS_SECONDS:
            print(f"firesale: {text}", file=sys.stderr, flush=True)
            last_shown = time.monotonic()

    for number, task in enumerate(tasks, 1):
        place, files = f"[{number}/{len(tasks)}] {task.label}", [results / task.file]
        try:
            if not afresh and is_current(files, task.id):  # by an attempt that was killed
                outcome = "already stored"
            elif task.question:
                content, outcome = _search(task, partial(tell, place))
                publish(files, [content], task.id)
            else:
                run = solver.solve_quietly(parse_parameters(task.parameters))
                run.attributes["run_id"] = task.id
                publish(files, [encode_run(run)], task.id)
                keep(task.id, digest := fresh_digest(run))
                outcome = digest.row["status"] + ", with warnings" * bool(digest.row["warnings"])
        except StorageError:
            raise
        except Exception as error:
            traceback.print_exc(file=log)
            outcome = f"failed with {type(error).__name__}: {error}"
            failures.append(f"{task.label} {outcome}")
        tell(place, outcome)
    if failures:
        raise RuntimeError("\n".join([*failures, "The other points of the batch are stored."]))


def _search(task: Task, progress: Callable[[str], None]) -> tuple[bytes, str]:
    try:
        question = parse_question(task.question or {})
        found = asdict(find_onset(question, task.parameters, True, progress))
        outcome = f"onset at {found['value']:.4g}"
    except NoOnsetError as error:
        found, outcome = {"value": None, "warnings": [str(error)]}, str(error)
    return json.dumps(found).encode(), outcome
