"""The units of work, runs and onset searches, and their grouping into jobs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from firesale.analysis.question import Question
from firesale.model.parameters import parse_parameters
from firesale.numerics.planning import plan_grid
from firesale.storage.layout import RUNS, SEARCHES, fingerprint, run_id
from firesale.version import source_digest

# Typical costs by node and time step, over all rounds, and of a job before it solves anything.
SECONDS_PER_POINT = {"monotone": 6e-8, "paper": 3e-7}
BYTES_PER_POINT = {"monotone": 6, "paper": 13}
SECONDS_PER_FILE, SOLVES_PER_SEARCH = 0.02, 6
BYTES_PER_SNAPSHOT_NODE, BYTES_PER_STEP, BYTES_PER_FILE = 20, 80, 35_000
JOB_MB, JOB_MINUTES, SLOWEST = 500, 5, 10
# A job should outlast its start-up several times over, yet leave work for every core.
BATCH_SECONDS, MOST_BATCHES = 8.0, 200


@dataclass(frozen=True)
class Task:
    """One file to be made. With a `question` it is a search; without, a run."""

    file: str
    label: str
    parameters: dict[str, Any]
    question: dict[str, Any] | None
    seconds: float
    memory_bytes: int
    disk_bytes: int
    series_bytes: int = 0


def make_task(label: str, parameters: dict[str, Any], question: Question | None = None) -> Task:
    """Check the parameters and their grid, naming the point in any error."""
    try:
        p = question.start(parameters) if question else parse_parameters(parameters)
        grid = plan_grid(p)
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None
    seconds = SECONDS_PER_FILE + grid.points * SECONDS_PER_POINT[p.scheme]
    memory = grid.points * BYTES_PER_POINT[p.scheme]
    if question is None:
        fields = p.snapshots * grid.nodes * BYTES_PER_SNAPSHOT_NODE
        series = grid.n_t * BYTES_PER_STEP
        disk = fields + series + BYTES_PER_FILE
        return Task(
            f"{RUNS.as_posix()}/{run_id(p)}.nc",
            label,
            parameters,
            None,
            seconds,
            memory + 6 * fields,
            disk,
            series,
        )
    asked = {name: getattr(question, name) for name in Question.model_fields}
    # Whether alpha_liq follows alpha matters to a search, though not to the run it starts from.
    name = fingerprint(
        [
            run_id(p),
            p.alpha_active is None,
            p.alpha_liq is None,
            p.tolerance,
            asked,
            source_digest("analysis"),
        ]
    )
    return Task(
        f"{SEARCHES.as_posix()}/{name}.json",
        label,
        parameters,
        asked,
        seconds * SOLVES_PER_SEARCH,
        4 * memory,
        4096,
    )


@dataclass(frozen=True)
class Batch:
    """The tasks of one job. Its only output is a receipt: Snakemake deletes a failed job's."""

    name: str
    tasks: list[Task]

    def memory_mb(self, attempt: int) -> int:
        return attempt * (
            JOB_MB + math.ceil(1.5e-6 * max(task.memory_bytes for task in self.tasks))
        )

    def minutes(self, attempt: int) -> int:
        seconds = SLOWEST * sum(task.seconds for task in self.tasks)
        return attempt * (JOB_MINUTES + math.ceil(seconds / 60))


def make_batches(groups: Iterable[Iterable[Task]], size: int | None) -> Iterator[Batch]:
    """Every file goes to exactly one batch, and no batch spans two groups.

    Batches depend on the config alone, never on what is stored: a cluster job plans them again.
    """
    seen: set[str] = set()
    for group in groups:
        fresh = list({task.file: task for task in group if task.file not in seen}.values())
        seen.update(task.file for task in fresh)
        total = sum(task.seconds for task in fresh)
        count = (
            size
            or math.ceil(len(fresh) / min(math.ceil(total / BATCH_SECONDS) or 1, MOST_BATCHES))
            or 1
        )
        for first in range(0, len(fresh), count):
            tasks = fresh[first : first + count]
            yield Batch(fingerprint([task.file for task in tasks]), tasks)
