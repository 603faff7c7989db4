"""Time and memory of one round at 10 times the nodes."""

import math
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.timing import Row, race
from firesale.model.parameters import parse_parameters
from firesale.numerics.budget import Budget
from firesale.numerics.monotone.room import Room

TEN_TIMES_THE_NODES = 4.0  # as a resolution


def one_round(resolution: float = 1) -> tuple[Callable[[], object], int, float]:
    """A round to time, its nodes × steps, and the peak bytes that it allocates."""
    p, room = parse_parameters({"resolution": resolution}), Room(Budget(math.inf))
    game = room.game(p, 1)
    expected = np.zeros(game.t.size)
    game.play(expected)  # compiling must not count as memory
    tracemalloc.start()
    room.game(p, 1).play(expected)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return lambda: game.play(expected), game.grid.points, peak


def measure() -> Iterator[Row]:
    (small, few, little), (large, many, much) = one_round(), one_round(TEN_TIMES_THE_NODES)
    seconds = race({"small": small, "large": large}, 3)
    yield Row("one round, for each node and step", 1e9 * seconds["small"] / few, "ns")
    growth = seconds["large"] / many / (seconds["small"] / few)
    yield Row("the same at 10 times the nodes", growth, "times that")
    yield Row("memory of a solve", little / 1e6, "MB")
    yield Row("the same at 10 times the nodes, with their time steps", much / 1e6, "MB")
