"""A density of nodes that is high where they are needed, and smooth, which keeps the order."""

import math
from typing import NamedTuple

import numpy as np

NEWTON_STEPS = 2  # from a tenth of a cell's error, they leave about 1e-7 of it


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
        shares = np.arange(cells + 1) / cells
        if not self.foci:
            return top * shares
        centre, width, weight = np.array(self.foci, float).T[..., None]

        def integral(z: np.ndarray) -> np.ndarray:
            return self.even * z + (weight * np.arcsinh((z - centre) / width)).sum(axis=0)

        # Interpolation among the nodes that each focus would have alone starts Newton's method.
        first, last = np.arcsinh(-centre / width), np.arcsinh((top - centre) / width)
        table = np.sort(centre + width * np.sinh(first + (last - first) * shares), axis=None)
        known = integral(table)
        wanted = known[0] + (known[-1] - known[0]) * shares
        z = np.interp(wanted, known, table)
        for _ in range(NEWTON_STEPS):
            density = self.even + (weight / np.hypot(width, z - centre)).sum(axis=0)
            z -= (integral(z) - wanted) / density
        z[0], z[-1] = 0.0, top
        return z
