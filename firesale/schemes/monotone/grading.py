"""A density of nodes that is high where they are needed, and smooth, which keeps the order."""

import math
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point


class Focus(NamedTuple):
    """Adds `weight` / √(`width`² + (z − `centre`)²) to the density of nodes."""

    centre: float
    width: float
    weight: float


class Grading(NamedTuple):
    """A density of nodes: `even`, plus that of each focus."""

    even: float
    foci: tuple[Focus, ...] = ()

    def least_density(self, low: float, high: float) -> float:
        """Or a little less."""
        return self.even + sum(
            weight / math.hypot(width, max(centre - low, high - centre))
            for centre, width, weight in self.foci
        )

    def cells(self, low: float, high: float) -> float:
        return self.even * (high - low) + sum(
            weight * (math.asinh((high - centre) / width) - math.asinh((low - centre) / width))
            for centre, width, weight in self.foci
        )

    def nodes(self, top: float, cells: int) -> np.ndarray:
        """From 0 to `top`, with the same integral of the density in every cell."""
        nodes, foci = np.zeros(cells + 1), np.array(self.foci, float).reshape(-1, 3)
        _march(float(self.even), foci, self.cells(0, top) / cells, float(top), nodes)
        return nodes


@entry_point
def _march(even: float, foci: np.ndarray, share: float, top: float, nodes: np.ndarray) -> None:
    """Each node by Newton's method from the last, kept within a bracket."""
    start = 0.0
    for focus in foci:
        start += focus[2] * math.asinh(-focus[0] / focus[1])
    for n in range(1, nodes.size - 1):
        low, high = nodes[n - 1], top
        z = low + (low - nodes[n - 2] if n > 1 else 0.0)
        for _ in range(100):
            gap, density = even * z - start - n * share, even
            for focus in foci:
                gap += focus[2] * math.asinh((z - focus[0]) / focus[1])
                density += focus[2] / math.hypot(focus[1], z - focus[0])
            low, high = (z, high) if gap < 0 else (low, z)
            z -= gap / density
            if abs(gap) < 1e-5 * share:  # so the step just taken has left about its square
                break
            z = z if low < z < high else (low + high) / 2
        nodes[n] = z
    nodes[nodes.size - 1] = top
