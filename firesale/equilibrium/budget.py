"""A limit on work that is counted, not timed, so that a result does not depend on the machine."""

import math
import sys
import time
from typing import Any, Self

from firesale.model.parameters import Parameters

# About a minute on one core, at 15 ns for a node and step of a grid that has outgrown the cache.
DEFAULT_WORK = 4_000_000_000
WORK_PER_SAMPLE = 10_000_000  # of a common noise: a minute for 1,024, whose grids fit the cache
QUIET_SECONDS = 2.0  # a shorter solve shows no progress bar


class OutOfWork(Exception):
    """The budget is spent."""


class Budget:
    """Counts nodes × time steps over all iterations, and shows them to a user who is watching."""

    def __init__(self, limit: float) -> None:
        self.limit, self.spent = limit, 0
        self._started: float | None = None
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def check(self, work: float) -> None:
        if self.spent + work > self.limit:
            raise OutOfWork

    def spend_extra(self, work: int) -> None:
        """For what is no iteration, and has a known end. It is shown, but never refused."""
        self.limit += work
        if self._bar is not None and self._bar.total:
            self._bar.total += work
        self.spend(work)

    def spend(self, work: int, stage: str = "") -> None:
        self.spent += work
        self._started = self._started or time.monotonic()  # after compiling
        if self._bar is not None:
            self._bar.set_postfix_str(stage, refresh=False)
            self._bar.update(work)
        elif time.monotonic() - self._started >= QUIET_SECONDS and is_watched():
            from tqdm import tqdm

            self._bar = tqdm(
                desc="firesale: work used",
                total=self.limit if math.isfinite(self.limit) else None,
                initial=self.spent,
                # With no time left, since most solves end long before the limit.
                bar_format="{l_bar}{bar}| [{elapsed}{postfix}]",
                leave=False,
            )


def budget_of(p: Parameters) -> Budget:
    """A grid that the user set is solved whatever it costs, unless they set a limit too."""
    usual = WORK_PER_SAMPLE * p.samples if p.correlation else DEFAULT_WORK
    return Budget(p.max_work or (usual if p.refines else math.inf))


def is_watched() -> bool:
    """On a terminal or in a notebook, and not in a log."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
