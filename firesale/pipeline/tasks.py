"""The units of solving, runs and onset searches, and the batches in which they are stored."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from firesale.costs import Cost, cost_of
from firesale.model.parameters import Parameters, parse_parameters
from firesale.onsets.question import Question, parse_question
from firesale.storage.layout import (
    RUNS,
    SEARCHES,
    batch_file,
    fingerprint,
    grid_ids,
    hashed_files,
    run_id,
    version_of,
)
from firesale.storage.raw_netcdf import open_raw, values_of
from firesale.sweeps.design import Design, describe_point
from firesale.sweeps.lines import sharing_axis, sharing_lines
from firesale.sweeps.survey import along_axes, costs_of
from firesale.tables.inputs import read_parameters, with_tables_read
from firesale.version import search_version

# A job takes two seconds to start, which should be a small part of it.
BATCH_SECONDS, MOST_BATCHES = 10.0, 256
# A small machine gains nothing from more batches than these, unless they would take over so long.
BATCHES_PER_CORE, LONG_BATCH_SECONDS = 4, 30.0
BATCH_BYTES = 10**8  # of results, which a job holds in memory until it has them all
STRIPS_PER_BATCH = 16  # of neighbouring tasks. More would even out the work no further


@dataclass(eq=False)
class Task:
    """A run or a search, named by what it is made from, or the runs on a line of a sweep."""

    ids: list[str]
    where: str  # in the config
    shared: dict[str, Any]
    cost: Cost  # of each
    layout: tuple[Any, ...]  # tasks that differ in this hold other variables
    point: dict[str, Any] = field(default_factory=dict)  # what a sweep adds to the `shared` values
    axis: str | None = None  # of a line, along which it takes these `values`
    values: Sequence[Any] = ()
    question: dict[str, Any] | None = None  # of a frontier's search
    reads: Sequence[str] = ()  # the runs of the line, if it is the search for their onset

    @property
    def folder(self) -> str:
        return SEARCHES if self.question or self.reads else RUNS

    def _point(self, n: int) -> dict[str, Any]:
        is_on_line = self.axis and not self.reads
        return self.point | {str(self.axis): self.values[n]} if is_on_line else self.point

    def parameters(self, n: int = 0) -> dict[str, Any]:
        return self.shared | self._point(n)

    def label(self, n: int = 0) -> str:
        return _label(self.where, self._point(n))

    def start(self) -> Parameters:
        """Of its first run, or of the search's first trial."""
        if self.question:
            return parse_question(self.question).start(self.parameters())
        return parse_parameters(self.parameters())

    def part(self, numbers: Sequence[int]) -> Self:
        if len(numbers) == len(self.ids):
            return self
        ids, values = ([each[n] for n in numbers] for each in (self.ids, self.values))
        return replace(self, ids=ids, values=values)


def _label(where: str, point: dict[str, Any]) -> str:
    return f"{where} at {describe_point(point)}" if point else where


def _layout_of(p: Parameters) -> tuple[Any, ...]:
    return p.is_picard, p.scheme, p.snapshots, bool(p.correlation)


def make_task(
    where: str, shared: dict[str, Any], point: dict[str, Any], question: Question | None = None
) -> Task:
    """Check the parameters and their grid, naming the point in any error."""
    try:
        shared = with_tables_read(shared)
        p = question.start(shared | point) if question else read_parameters(shared | point)
        cost = cost_of(p).of_a_search() if question else cost_of(p)
    except ValueError as error:
        raise ValueError(f"{_label(where, point)}: {error}") from None
    if question is None:
        return Task([run_id(p)], where, shared, cost, _layout_of(p), point)
    asked = {name: getattr(question, name) for name in Question.model_fields}
    # Whether alpha_liq follows alpha matters to a search, though not to the run it starts from.
    follows = [p.alpha_active is None, p.alpha_liq is None]
    name = fingerprint([run_id(p), follows, asked, search_version()])
    return Task([name], where, shared, cost, _layout_of(p), point, question=asked)


def grid_tasks(
    where: str, shared: dict[str, Any], grid: Design, with_onset: bool
) -> tuple[list[Task], list[str]]:
    """Of a sweep over axes, with the ids of its runs and then of its searches, in order."""
    try:
        axes, costs = along_axes(grid, shared), costs_of(grid, shared)
    except ValueError as error:
        raise ValueError(f"{where} {error}") from None
    ids = np.array(grid_ids(axes[0][0], axes), object)
    # A point's layout follows from those of its values on each axis.
    numbers: dict[Any, int] = {}
    by_axis = [[numbers.setdefault(_layout_of(p), len(numbers)) for p in axis] for axis in axes]
    layouts = np.ravel_multi_index(np.ix_(*by_axis), [len(numbers)] * len(axes)).ravel()

    def task_on(axis: str | None, places: np.ndarray) -> Task:
        own, values = costs[places], grid.values_at(axis, places) if axis else ()
        cost = Cost(own[:, 0].mean(), *own[:, 1:].max(axis=0).astype(int).tolist())
        layout, point = (axes[0][0].is_picard, int(layouts[places[0]])), grid.point(places[0])
        return Task(ids[places].tolist(), where, shared, cost, layout, point, axis, values)

    shares_along, first_axis = sharing_axis(grid), grid.columns[0][0]
    tasks = [task_on(shares_along, places) for places in sharing_lines(grid)]
    lines = grid.lines_along(first_axis) if with_onset else ()
    searches = [_search_along(task_on(first_axis, places)) for places in lines]
    return tasks + searches, [*ids.tolist(), *(search.ids[0] for search in searches)]


def _search_along(line: Task) -> Task:
    name = fingerprint([line.ids, line.axis, search_version()])
    point = {other: value for other, value in line.point.items() if other != line.axis}
    return replace(line, ids=[name], cost=line.cost.of_a_search(), point=point, reads=line.ids)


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


def claim(tasks: Iterable[Task], wanted: set[str]) -> Iterator[Task]:
    """The parts of these tasks that are wanted. It takes their ids out, so none comes twice."""
    for task in tasks:
        if numbers := [n for n, name in enumerate(task.ids) if name in wanted]:
            wanted.difference_update(task.ids)
            yield task.part(numbers)


def total_cost(tasks: Sequence[Task]) -> Cost:
    """Of solving them one after the other."""
    costs = np.array([task.cost for task in tasks])
    seconds, _, summary, fields = np.einsum("t,tc->c", [len(task.ids) for task in tasks], costs)
    return Cost(float(seconds), int(costs[:, 1].max()), int(summary), int(fields))


def make_batches(tasks: Iterable[Task], size: int | None) -> Iterator[list[Task]]:
    """Of equal sizes. None spans two layouts, or has both runs and searches."""
    by_layout: dict[Any, list[Task]] = {}
    for task in tasks:
        by_layout.setdefault((task.folder, task.layout), []).append(task)
    for (_, (is_picard, *_)), alike in by_layout.items():
        points = sum(len(task.ids) for task in alike)
        count = math.ceil(points / size) if size else min(_count(total_cost(alike)), points)
        # On a frontier, a search for Picard's edge starts from that of its neighbour.
        in_order = alike if alike[0].question and is_picard else _dealt(alike, count)
        yield from _cut(in_order, points, count)


def _dealt(tasks: list[Task], count: int) -> list[Task]:
    """In turns, since slow points lie together, but in strips, which are read together."""
    strip = max(len(tasks) // (count * STRIPS_PER_BATCH), 1)
    return [tasks[n] for n in sorted(range(len(tasks)), key=lambda n: n // strip % count)]


def _cut(tasks: list[Task], points: int, count: int) -> list[list[Task]]:
    """A line may end in the next batch."""
    batches: list[list[Task]] = [[] for _ in range(count)]
    first = 0
    for task in tasks:
        owners = [(first + n) * count // points for n in range(len(task.ids))]
        for owner, numbers in itertools.groupby(range(len(owners)), owners.__getitem__):
            batches[owner].append(task.part(list(numbers)))
        first += len(owners)
    return batches


def _count(cost: Cost) -> int:
    """By the square root, more work makes both more batches to share out and longer ones.

    A power of two shares out evenly among the usual numbers of cores.
    """
    seconds = cost.seconds
    useful = max(BATCHES_PER_CORE * (os.cpu_count() or 1), seconds / LONG_BATCH_SECONDS)
    wanted = min(math.ceil(seconds / BATCH_SECONDS), math.sqrt(seconds), useful, MOST_BATCHES)
    return max(2 ** round(math.log2(max(wanted, 1))), math.ceil(cost.result_bytes / BATCH_BYTES))
