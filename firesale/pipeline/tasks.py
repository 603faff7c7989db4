"""The units of work, runs and onset searches, and their grouping into jobs."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from firesale.analysis.question import Question
from firesale.model.parameters import parse_parameters, with_table_read
from firesale.numerics.planning import plan_grid
from firesale.storage.layout import RUNS, SEARCHES, fingerprint, run_id
from firesale.version import source_digest

# Typical costs for a point of the planned grid, over all rounds and all grids of the ladder.
SECONDS_PER_POINT = {"monotone": 8e-8, "paper": 1.5e-7}
BYTES_PER_POINT = {"monotone": 6, "paper": 14}
LADDER_GROWTH = 30  # of the memory, in three more rungs; a retry covers the rare fourth
SECONDS_PER_FILE, SOLVES_PER_SEARCH = 0.01, 20
FORESIGHT_FACTOR = 8  # on average: a foreseen crash takes 5 solves, and a search in vain 100
BYTES_PER_SNAPSHOT_NODE, BYTES_PER_STEP, BYTES_PER_BANK, BYTES_PER_FILE = 20, 80, 100, 35_000
# A job that compiles peaks at about half this memory. It may be `SLOWEST` times slower than usual.
JOB_MB, JOB_MINUTES, SLOWEST = 1000, 5, 10
# A job should outlast its start-up several times over, yet leave work for every core. Only a sweep
# that is most of the work needs more batches than slots, to even out their ends.
BATCH_SECONDS, BATCHES_PER_SLOT, MOST_BATCHES = 10.0, 2, 200


class Task(NamedTuple):
    """One file to be made, named by what it is made from. With a `question` it is a search."""

    id: str
    label: str
    parameters: dict[str, Any]
    question: dict[str, Any] | None

    @property
    def file(self) -> str:
        """Within the results folder."""
        return f"{SEARCHES}/{self.id}.json" if self.question else f"{RUNS}/{self.id}.nc"


class Cost(NamedTuple):
    seconds: float
    memory_bytes: int
    disk_bytes: int


def make_task(label: str, parameters: dict[str, Any], question: Question | None = None) -> Task:
    """Check the parameters, naming the point in any error."""
    try:
        parameters = with_table_read(parameters)
        p = question.start(parameters) if question else parse_parameters(parameters)
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None
    if question is None:
        return Task(run_id(p), label, parameters, None)
    asked = {name: getattr(question, name) for name in Question.model_fields}
    # Whether alpha_liq follows alpha matters to a search, though not to the run it starts from.
    follows = [p.alpha_active is None, p.alpha_liq is None, p.tolerance]
    name = fingerprint([run_id(p), follows, asked, source_digest("analysis")])
    return Task(name, label, parameters, asked)


def cost_of(task: Task) -> Cost:
    """Also checks the task's grid."""
    try:
        start = Question(**task.question).start if task.question else parse_parameters
        p = start(task.parameters)
        grid = plan_grid(p)
    except ValueError as error:
        raise ValueError(f"{task.label}: {error}") from None
    seconds = SECONDS_PER_FILE + grid.points * SECONDS_PER_POINT[p.scheme]
    seconds *= FORESIGHT_FACTOR if p.foresight else 1
    growth = LADDER_GROWTH if p.refines and p.scheme == "monotone" else 1
    memory = growth * grid.kept_points * BYTES_PER_POINT[p.scheme]
    if task.question:
        return Cost(seconds * SOLVES_PER_SEARCH, 2 * memory, 4096)
    fields = p.snapshots * grid.nodes * BYTES_PER_SNAPSHOT_NODE
    fields += len(p.bank_table.names) * BYTES_PER_BANK if p.bank_table else 0
    return Cost(seconds, memory + 6 * fields, fields + grid.n_t * BYTES_PER_STEP + BYTES_PER_FILE)


class Batch(NamedTuple):
    """The tasks of one job."""

    name: str
    tasks: list[Task]
    memory_mb: int
    minutes: int


def make_batches(
    groups: Iterable[list[Task]], costs: dict[str, Cost], size: int | None, slots: int
) -> Iterator[Batch]:
    """Every task with a cost goes to exactly one batch, and no batch spans two groups.

    Neighbours are dealt to different batches, since slow points lie together, beside the onset.
    """
    left, whole = set(costs), sum(cost.seconds for cost in costs.values())
    for group in groups:
        fresh = list({task.id: task for task in group if task.id in left}.values())
        left.difference_update(task.id for task in fresh)
        total = sum(costs[task.id].seconds for task in fresh)
        each_slot = max(1, round(BATCHES_PER_SLOT * total / whole)) if fresh else 0
        by_time = min(math.ceil(total / BATCH_SECONDS), each_slot * slots, MOST_BATCHES, len(fresh))
        count = math.ceil(len(fresh) / size) if size else by_time
        for first in range(count):
            tasks = fresh[first::count]
            own = [costs[task.id] for task in tasks]
            yield Batch(
                name=fingerprint([task.id for task in tasks]),
                tasks=tasks,
                memory_mb=JOB_MB + math.ceil(1.5e-6 * max(cost.memory_bytes for cost in own)),
                minutes=JOB_MINUTES + math.ceil(SLOWEST * sum(cost.seconds for cost in own) / 60),
            )
