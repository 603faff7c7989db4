"""Time and memory of one round at 10 times the nodes, and whether the kernels use vectors."""

import re
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.timing import Row, python, race
from firesale.model.parameters import parse_parameters
from firesale.model.scales import scales_of
from firesale.numerics.monotone import backward, equity_step, forward, inventory_step
from firesale.numerics.monotone.response import Game
from firesale.numerics.planning import plan_grid

KERNELS = {
    equity_step: ("prepare_equity", "equity_backward", "equity_forward"),
    inventory_step: ("prepare_inventory", "inventory_backward", "inventory_forward"),
    backward: ("best_rate",),
    forward: ("_measure",),
}


def one_round(resolution: float = 1) -> tuple[Callable[[], object], int, float]:
    """A round to time, its nodes × steps, and the peak bytes that it allocates."""
    p = parse_parameters({"resolution": resolution})
    grid = plan_grid(p, scales_of(p))
    expected = np.zeros(grid.steps + 1)
    Game(p, scales_of(p), grid, 0).play(expected)  # compiling must not count as memory
    tracemalloc.start()
    game = Game(p, scales_of(p), grid, p.snapshots)
    game.play(expected)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return lambda: game.play(expected), grid.points, peak


def measure() -> Iterator[Row]:
    (small, few, little), (large, many, much) = one_round(), one_round(3.25)
    seconds = race({"small": small, "large": large}, 3)
    yield Row("one round, for each node and step", 1e9 * seconds["small"] / few, "ns")
    growth = seconds["large"] / many / (seconds["small"] / few)
    yield Row("the same at 10 times the nodes", growth, "times that", 1.5)
    yield Row("memory of a solve", little / 1e6, "MB")
    yield Row("the same at 10 times the nodes and steps", much / 1e6, "MB")

    def fresh(**environment: str) -> list[float]:
        with tempfile.TemporaryDirectory() as cache:
            output = python("-m", __name__, NUMBA_CACHE_DIR=cache, **environment)[1]
        return [float(word) for word in output.split()]

    (vector, unvectorised), (scalar, _) = fresh(), fresh(NUMBA_LOOP_VECTORIZE="0")
    yield Row("hot kernels without packed arithmetic in their assembly", unvectorised, "", 0)
    yield Row("a round with loop vectorisation switched off", scalar / vector, "times as long")


def _unvectorised_kernels() -> int:
    packed = re.compile(r"v(mul|add|div|fn?madd\d+)pd.*[yz]mm|f(mul|mla|add)\s+v\d+\.2d")
    kernels = [getattr(module, name) for module, names in KERNELS.items() for name in names]
    return sum(not packed.search(kernel.inspect_asm(kernel.signatures[0])) for kernel in kernels)


if __name__ == "__main__":
    # With an empty cache, since numba keeps no assembly of cached code. The vectorised loops sit
    # behind run-time checks for aliasing, so only the time shows that they are the ones that run.
    print(race({"round": one_round()[0]}, 15)["round"], _unvectorised_kernels())
