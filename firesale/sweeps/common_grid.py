"""The grid in (q, x) on which the fields of many runs meet.

A cube keeps that of all its runs among its attributes, so every selection from it gets the same.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

Settings = Mapping[str, Any]  # the attributes of a run

MOST_NODES = 1024  # of a common axis, so that one snapshot takes 4 MB at most
KEPT_AS = {"q": "common_q", "x": "common_x"}


def has_fields(run: Settings) -> bool:
    return bool(run["snapshots"] and run.get("groups", 1) == 1)


def grid_attributes(
    runs: Sequence[Settings], nodes_of: Callable[[int, str], np.ndarray]
) -> dict[str, np.ndarray]:
    """From the run with the median spacing. `nodes_of` takes a run's place and an axis."""
    grid = {}
    for axis, attribute in KEPT_AS.items() if runs else ():
        low, high, cells = extents(runs, axis)
        typical = np.argsort((high - low) / cells, kind="stable")[(len(runs) - 1) // 2]
        grid[attribute] = carried_on(nodes_of(typical, axis), low.min(), high.max())
    return grid


def extents(runs: Sequence[Settings], axis: str) -> np.ndarray:
    """A row each for the runs' lower ends, their upper ends and their numbers of cells."""
    names = f"{axis}_min", f"{axis}_max", f"n_{axis}"
    return np.array([[run[name] for run in runs] for name in names])


def carried_on(nodes: np.ndarray, low: float, high: float) -> np.ndarray:
    """At their outermost spacing, until they reach both ends."""
    first, last = np.diff(nodes)[[0, -1]]
    below = max(math.ceil((nodes[0] - low) / first - 1e-6), 0)
    above = max(math.ceil((high - nodes[-1]) / last - 1e-6), 0)
    if below + nodes.size + above > MOST_NODES:
        return np.linspace(min(low, nodes[0]), max(high, nodes[-1]), MOST_NODES)
    lower, upper = np.arange(-below, 0) * first, np.arange(1, above + 1) * last
    return np.concatenate([nodes[0] + lower, nodes, nodes[-1] + upper])
