"""The units of solving, runs and onset searches, and the batches in which they are stored."""

import contextlib
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from firesale.model.parameters import Parameters, parse_parameters
from firesale.onsets.question import Question, parse_question
from firesale.storage.layout import (
    RUNS,
    SEARCHES,
    batch_file,
    fingerprint,
    hashed_files,
    run_id,
    version_of,
)
from firesale.storage.raw_netcdf import open_raw, values_of
from firesale.sweeps.costs import Cost, cost_of
from firesale.tables.inputs import with_tables_read
from firesale.version import search_version

# A job takes two seconds to start, which should be a small part of it.
BATCH_SECONDS, MOST_BATCHES = 10.0, 256
# A small machine gains nothing from more batches than these, unless they would take over so long.
BATCHES_PER_CORE, LONG_BATCH_SECONDS = 4, 30.0
BATCH_BYTES = 10**8  # of results, which a job holds in memory until it has them all
STRIPS_PER_BATCH = 16  # of neighbouring points. More would even out the work no further
# Searches for Picard's edge in one job. All but the first start from a neighbour's edge.
EDGES_PER_BATCH = 3


class Task(NamedTuple):
    """One run, named by what it is made from. With a `question` it is a search."""

    id: str
    label: str
    parameters: dict[str, Any]
    question: dict[str, Any] | None
    cost: Cost
    layout: tuple[Any, ...]  # tasks that differ in this hold other variables

    @property
    def folder(self) -> str:
        return SEARCHES if self.question else RUNS

    def start(self) -> Parameters:
        """Of the run, or of the search's first trial."""
        if self.question:
            return parse_question(self.question).start(self.parameters)
        return parse_parameters(self.parameters)


def make_task(label: str, parameters: dict[str, Any], question: Question | None = None) -> Task:
    """Check the parameters and their grid, naming the point in any error."""
    try:
        parameters = with_tables_read(parameters)
        p = question.start(parameters) if question else parse_parameters(parameters)
        cost = cost_of(p, is_search=question is not None)
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None
    layout = p.is_picard, p.scheme, p.snapshots, bool(p.correlation)
    if question is None:
        return Task(run_id(p), label, parameters, None, cost, layout)
    asked = {name: getattr(question, name) for name in Question.model_fields}
    # Whether alpha_liq follows alpha matters to a search, though not to the run it starts from.
    follows = [p.alpha_active is None, p.alpha_liq is None, p.tolerance]
    name = fingerprint([run_id(p), follows, asked, search_version()])
    return Task(name, label, parameters, asked, cost, layout)


def stored_batches(results: Path) -> Iterator[tuple[str, list[str]]]:
    """Each file of today's solver, with the ids that it holds, or none if it is damaged."""
    for folder in (RUNS, SEARCHES):
        for path in hashed_files(results / folder):
            if path.name.startswith(version_of(folder)):
                file, ids = f"{folder}/{path.name}", []
                with (
                    contextlib.suppress(ValueError, IndexError),
                    open_raw(path, check_all=False) as batch,
                ):
                    ids = values_of(batch["run"]).tolist()
                yield file, ids if file == batch_file(folder, ids) else []


def make_batches(groups: Iterable[list[Task]], size: int | None) -> Iterator[list[Task]]:
    """Every task goes to exactly one batch, and no batch spans two groups or two layouts."""
    taken: set[str] = set()
    for group in groups:
        by_layout: dict[Any, list[Task]] = {}
        for task in group:
            if task.id not in taken:
                by_layout.setdefault(task.layout, []).append(task)
                taken.add(task.id)
        for (is_picard, *_), tasks in by_layout.items():
            if tasks[0].question and is_picard:
                length = size or EDGES_PER_BATCH
                yield from (tasks[first : first + length] for first in range(0, len(tasks), length))
            else:
                yield from _dealt(tasks, math.ceil(len(tasks) / size) if size else _count(tasks))


def _dealt(tasks: list[Task], count: int) -> list[list[Task]]:
    """In turns, since slow points lie together, but in strips, which are read together."""
    strip = max(len(tasks) // (count * STRIPS_PER_BATCH), 1)
    in_strips = len(tasks) - len(tasks) % (count * strip)
    batches: list[list[Task]] = [[] for _ in range(count)]
    for n, task in enumerate(tasks):
        batches[(n // strip if n < in_strips else n) % count].append(task)
    return batches


def _count(tasks: list[Task]) -> int:
    """By the square root, more work makes both more batches to share out and longer ones.

    A power of two shares out evenly among the usual numbers of cores.
    """
    seconds = sum(task.cost.seconds for task in tasks)
    useful = max(BATCHES_PER_CORE * (os.cpu_count() or 1), seconds / LONG_BATCH_SECONDS)
    wanted = min(math.ceil(seconds / BATCH_SECONDS), math.sqrt(seconds), useful, MOST_BATCHES)
    fewest = math.ceil(sum(task.cost.result_bytes for task in tasks) / BATCH_BYTES)
    return min(max(2 ** round(math.log2(max(wanted, 1))), fewest), len(tasks))
