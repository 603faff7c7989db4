"""A density of nodes that is high where they are needed, and smooth, which keeps the order."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Focus(NamedTuple):
    """Adds `weight` / √(`width`² + (z − `centre`)²) to the density of nodes."""

    centre: float
    width: float
    weight: float


class Grading(NamedTuple):
    """A density of nodes: `even`, plus that of each focus."""

    even: float
    foci: Sequence[Focus] = ()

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
