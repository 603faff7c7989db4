"""The nodes of a graded axis."""

import math

import numpy as np

from firesale.discretisation.jit import entry_point
from firesale.discretisation.monotone.spacing import Grading


def nodes_of(grading: Grading, top: float, cells: int) -> np.ndarray:
    """From 0 to `top`, with the same integral of the density in every cell."""
    nodes = np.zeros(cells + 1)
    foci = np.array(grading.foci, float).reshape(-1, 3)
    _march(float(grading.even), foci, grading.cells(0, top) / cells, float(top), nodes)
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
