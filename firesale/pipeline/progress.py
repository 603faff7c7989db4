"""One line for the whole pipeline: the points that are done, and the time that is left.

The main process watches files appear, so it does not matter where the jobs run.
"""

import atexit
import functools
import math
import os
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from firesale.pipeline.tasks import Task

LOOK_SECONDS = 2
# In a log, a line comes after a quarter as long again, which makes some 30 lines in a day.
LEAST_GAP, GAP_SHARE, MOST_GAP = 10, 0.25, 2 * 3600
LEAST_SHARE = 0.02  # of the work, before which start-ups would make a guess far too long


class Meter:
    """Of the tasks that it has been told to expect."""

    def __init__(self) -> None:
        # By folder and name: a task's seconds, and the inode of the file that it will replace.
        self._expected: dict[Path, dict[str, tuple[float, int | None]]] = {}
        self._start, self._next_line, self._is_over = time.monotonic(), float(LEAST_GAP), False
        # The time and the work when a point was first seen done: before, jobs queue or compile.
        self._first: tuple[float, float] | None = None
        self._lock = threading.Lock()

    def expect(self, results: Path, tasks: Iterable[Task], afresh: bool) -> None:
        with self._lock:
            for task in tasks:
                file = (results / task.file).absolute()
                earlier = file.stat().st_ino if file.exists() else None
                if afresh or earlier is None:
                    entry = task.cost.seconds, earlier
                    self._expected.setdefault(file.parent, {})[file.name] = entry

    def watch(self) -> None:
        """In the background, until the process ends."""
        threading.Thread(target=self._watch, daemon=True).start()
        atexit.register(self._sign_off)

    def show(self, elapsed: float) -> None:
        is_terminal = sys.stderr.isatty()
        is_due = is_terminal or elapsed >= self._next_line
        if self._is_over or not self._expected or (self._first and not is_due):
            return
        done, left = self._seconds()
        if done and not self._first:
            self._first = elapsed, sum(done)
        if not is_due:
            return
        self._next_line = elapsed + min(max(GAP_SHARE * elapsed, LEAST_GAP), MOST_GAP)
        line = f"firesale: {len(done):,} of {len(done + left):,} points done"
        since, before = self._first or (0, 0)
        if left and (work := sum(done) - before) > LEAST_SHARE * sum(left):
            line += f", about {_in_words((elapsed - since) * sum(left) / work)} left"
        self._is_over = not left
        # On a terminal the line is drawn over, unless Snakemake has written beside it since.
        start, end = "\r\033[K" * is_terminal, "  " if is_terminal and left else "\n"
        print(start + line + end, end="", file=sys.stderr, flush=True)

    def _seconds(self) -> tuple[list[float], list[float]]:
        """Those expected of each task that is done, and of each that is not."""
        done: list[float] = []
        left: list[float] = []
        with self._lock:
            for folder, files in self._expected.items():
                entries = os.scandir(folder) if folder.is_dir() else ()
                inodes = {entry.name: entry.inode() for entry in entries}
                for name, (seconds, earlier) in files.items():
                    (left if inodes.get(name, earlier) == earlier else done).append(seconds)
        return done, left

    def _watch(self) -> None:
        while not self._is_over:
            time.sleep(LOOK_SECONDS)
            self.show(time.monotonic() - self._start)

    def _sign_off(self) -> None:
        """A short pipeline has had no line yet."""
        if self._expected and not self._seconds()[1]:
            self.show(math.inf)


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds / 5) * 5} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


@functools.cache
def meter() -> Meter:
    """One for the process, however many modules use the rules."""
    started = Meter()
    started.watch()
    return started
