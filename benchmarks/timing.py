"""Clocks, cores and child processes."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0]


class Row(NamedTuple):
    what: str
    value: float
    unit: str

    def __str__(self) -> str:
        return f"| {self.what} | {f'{self.value:.3g} {self.unit}'.strip()} |"


def use_cores(count: int) -> None:
    os.sched_setaffinity(0, CORES[:count])


def race(work: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Median warm seconds of each. They take turns, so a busy spell slows all of them alike."""
    times: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(repeats + 1):
        for name, function in work.items():
            start = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - start)
    return {name: median(seconds[1:]) for name, seconds in times.items()}


def in_units_of(unit: Callable[[], object], work: Callable[[], Any]) -> tuple[float, Any]:
    """The time of long work, and its result. The unit is timed before and after, lest it drift."""
    before, start = race({"unit": unit}, 3)["unit"], time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    return 2 * seconds / (before + race({"unit": unit}, 3)["unit"]), result


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process


# A process inherits the peak memory of its parent, so a small one goes between.
_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024e-6)
"""


def python(*arguments: str, folder: Path = ROOT, **environment: str) -> Cost:
    """Of a new interpreter and its children."""
    done = subprocess.run(
        [sys.executable, "-c", _WATCH, *arguments],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))
