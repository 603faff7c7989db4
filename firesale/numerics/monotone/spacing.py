"""Nodes that crowd where they are needed, and smoothly so, which keeps the order of a scheme."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Focus(NamedTuple):
    """Adds `weight` / √(`width`² + (z − `centre`)²) to the density of nodes."""

    centre: float
    width: float
    weight: float


class Grading(NamedTuple):
    """A density of nodes: `even`, plus that of each focus."""

    even: float
    foci: Sequence[Focus] = ()

    def position(self, z: np.ndarray | float) -> np.ndarray:
        """The integral of the density."""
        total = self.even * np.asarray(z, float)
        for centre, width, weight in self.foci:
            total = total + weight * np.arcsinh((z - centre) / width)
        return total

    def density(self, z: np.ndarray | float) -> np.ndarray:
        total = self.even + 0 * np.asarray(z, float)
        for centre, width, weight in self.foci:
            total = total + weight / np.hypot(width, z - centre)
        return total

    def cells(self, low: float, high: float) -> float:
        return float(self.position(high) - self.position(low))

    def nodes(self, low: float, high: float, cells: int) -> np.ndarray:
        """From `low` to `high`, with the same integral of the density in every cell."""
        if not self.foci:
            return np.linspace(low, high, cells + 1)
        # A table that is dense at each focus gives a start; Newton's method removes its kinks.
        shares = np.linspace(0, 1, 65)
        table = [low + (high - low) * shares]
        for centre, width, _ in self.foci:
            first, last = np.arcsinh((np.array([low, high]) - centre) / width)
            table.append(centre + width * np.sinh(first + (last - first) * shares))
        known = np.sort(np.concatenate(table))
        positions = self.position(known)
        wanted = np.linspace(positions[0], positions[-1], cells + 1)
        z = np.interp(wanted, positions, known)
        for _ in range(2):
            z -= (self.position(z) - wanted) / self.density(z)
        z[0], z[-1] = low, high
        return z
