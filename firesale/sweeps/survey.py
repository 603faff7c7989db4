"""Check the points of a design and find their costs, without going through all of a large grid."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from firesale.costs import Cost, cost_of
from firesale.model.parameters import Parameters
from firesale.sweeps.design import Design, describe_point, grid_of
from firesale.tables.inputs import read_parameters

Found = TypeVar("Found")

# Of a grid, which takes a third of a second. The limits on parameters and on grids bind at its
# corners, and costs change slowly.
MOST_SURVEYED = 512


def at_point(point: dict[str, Any], check: Callable[[dict[str, Any]], Found]) -> Found:
    """Name the point in any error."""
    try:
        return check(point)
    except ValueError as error:
        raise ValueError(f"at {describe_point(point)}: {error}") from None


def along_axes(grid: Design, shared: dict[str, Any]) -> list[list[Parameters]]:
    """At each value of each axis, with the other axes at their first."""
    first = grid.point(0)
    return [
        [at_point(first | {name: x}, lambda point: read_parameters(shared | point)) for x in axis]
        for name, axis in grid.columns
    ]


def costs_of(design: Design, shared: dict[str, Any]) -> np.ndarray:
    """A row of `Cost` for each point. In a large grid, it is that of a point nearby."""

    def cost(point: dict[str, Any]) -> Cost:
        return cost_of(read_parameters(shared | point))

    if design.kind != "grid":
        return np.array([at_point(point, cost) for point in design.points()])
    sizes = list(design.sizes.values())
    most = min(max(sizes), MOST_SURVEYED)
    while most > 2 and math.prod(min(size, most) for size in sizes) > MOST_SURVEYED:
        most -= 1
    chosen = [np.linspace(0, size - 1, min(size, most)).round().astype(int) for size in sizes]
    pairs = zip(design.columns, chosen, strict=True)
    coarse = grid_of({name: [axis[n] for n in places] for (name, axis), places in pairs})
    costs = np.reshape(
        [at_point(point, cost) for point in coarse.points()], (*map(len, chosen), -1)
    )
    nearby = [places.searchsorted(range(size)) for places, size in zip(chosen, sizes, strict=True)]
    return costs[np.ix_(*nearby)].reshape(design.size, -1)
