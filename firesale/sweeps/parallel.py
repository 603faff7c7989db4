"""Share solves among processes, and show how far they have come."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from firesale.equilibrium.budget import QUIET_SECONDS, is_watched

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_WORKERS = 3e7  # points of all grids together; less is solved before a worker has started


def worker_count(asked: int | None, points: int) -> int:
    """By default one for each core, if the grids have enough `points` to be worth it."""
    if asked is not None and asked < 1:
        raise ValueError(f"workers: should be at least 1, not {asked}")
    return asked or (joblib.cpu_count() if points > WORTH_WORKERS else 1)


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterable[Result]:
    """In order, as they are solved, or all at the end if the caller's joblib backend must."""
    workers = max(min(workers, len(items)), 1)
    try:
        parallel = joblib.Parallel(workers, return_as="generator")
    except ValueError:
        parallel = joblib.Parallel(workers)
    return parallel(joblib.delayed(function)(item) for item in items)


def progress_bar(
    progress: bool | None, unit: str, total: int | None = None, items: Iterable[Any] | None = None
) -> tqdm:
    """Unless `progress` decides, it shows on a terminal or in a notebook, after a short wait."""
    shown = is_watched() if progress is None else progress
    delay = 0 if progress else QUIET_SECONDS / 4
    return tqdm(
        items, "firesale", total, unit=f" {unit}", disable=not shown, delay=delay, miniters=0
    )
