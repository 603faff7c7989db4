"""What a job asks of a cluster."""

import math
from collections.abc import Sequence

from firesale.pipeline.tasks import Task

# A job that compiles peaks at about half this memory. It may be `SLOWEST` times slower than usual.
JOB_MB, JOB_MINUTES, SLOWEST = 1000, 5, 20
MB_PER_POINT, POINTS_PER_MINUTE = 0.03, 500  # to gather a cube, with some to spare
SPILLOVER_THREADS = 8  # few nodes of a cluster have less. Locally, --cores limits it


def batch_memory_mb(tasks: Sequence[Task]) -> int:
    return JOB_MB + math.ceil(1.5e-6 * max(task.cost.memory_bytes for task in tasks))


def batch_minutes(tasks: Sequence[Task]) -> int:
    return JOB_MINUTES + math.ceil(SLOWEST * sum(task.cost.seconds for task in tasks) / 60)


def spillover_memory_mb(tasks: Sequence[Task]) -> int:
    """A worker takes about half of what is allowed a batch, which may compile and store fields."""
    return SPILLOVER_THREADS * batch_memory_mb(tasks) // 2


def gathering_memory_mb(tasks: Sequence[Task]) -> int:
    return JOB_MB + round(MB_PER_POINT * len(tasks))


def gathering_minutes(tasks: Sequence[Task]) -> int:
    return 2 * JOB_MINUTES + len(tasks) // POINTS_PER_MINUTE
