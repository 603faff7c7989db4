"""Time and memory of one iteration at 10 times the nodes."""

import itertools
import math
import tracemalloc
from collections.abc import Callable, Iterator

from benchmarks.timing import Row, race
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.game import Game
from firesale.model.parameters import parse_parameters
from firesale.schemes.monotone.layout import layout_of

TEN_TIMES_THE_NODES = 4.0  # as a resolution


def one_iteration(resolution: float = 1) -> tuple[Callable[[], object], int, float]:
    """An iteration to time, its nodes × steps, and the peak bytes that it allocates."""
    layout = layout_of(parse_parameters({"resolution": resolution}), 1.0, ())
    game = Game(layout, Budget(math.inf), with_fields=True)
    expectations = itertools.cycle([game.no_contagion, game.no_contagion + 1e-9])
    game.best_response(next(expectations))  # compiling must not count as memory
    tracemalloc.start()
    Game(layout, Budget(math.inf), with_fields=True).best_response(game.no_contagion)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # They take turns, since the same expectation again would need no backward pass.
    return lambda: game.best_response(next(expectations)), game.grid.points, peak


def measure() -> Iterator[Row]:
    (small, few, little), (large, many, much) = one_iteration(), one_iteration(TEN_TIMES_THE_NODES)
    seconds = race({"small": small, "large": large}, 3)
    yield Row("one iteration, for each node and step", 1e9 * seconds["small"] / few, "ns")
    growth = seconds["large"] / many / (seconds["small"] / few)
    yield Row("the same at 10 times the nodes", growth, "times that")
    yield Row("memory of a solve", little / 1e6, "MB")
    yield Row("the same at 10 times the nodes, with their time steps", much / 1e6, "MB")
