"""On which side of the onset, or of Picard's edge, each place on a map lies.

A cell lies between four neighbouring points. If a frontier covers it and agrees with all four, the
frontier decides. Otherwise it is on the side of its corners, and unknown if they differ.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from firesale.figures.surfaces import Plane
from firesale.sweeps.overlays import curve_of

SLACK = 0.01  # of an onset, which is known no better: a point so near may lie on either side


class Sides(NamedTuple):
    """Fields on the plane's fine mesh, and the cells that are unknown."""

    beyond: np.ndarray  # above 0 wherever it is not known to be safe
    is_unknown: np.ndarray
    traced: np.ma.MaskedArray  # the distance past the frontier, where that decides
    unknown_cells: list[Path]

    @property
    def unsafe(self) -> np.ndarray:
        return np.where(self.is_unknown, -1.0, self.beyond)

    def cover_unknown(self, axes: Axes, style: dict[str, Any]) -> None:
        if self.unknown_cells:
            axes.add_patch(PathPatch(Path.make_compound_path(*self.unknown_cells), **style))


def sides_of(
    plane: Plane,
    free: Sequence[str],
    unsafe: np.ndarray,
    safe: np.ndarray,
    frontier: xr.Dataset | None,
) -> Sides:
    """`unsafe` and `safe` are of the points. One that is not solved is neither."""
    up, across = plane.points
    gap, slack = _past(frontier, free, up, across)
    agrees = np.isfinite(gap) & ~(unsafe & (gap < -slack)) & ~(safe & (gap > slack))
    gap, _ = _past(frontier, free, plane.y, plane.x)
    cells = np.ix_(_cell_of(plane.y, up), _cell_of(plane.x, across))
    is_traced = _at_all_corners(agrees)
    np.logical_and.at(is_traced, cells, np.isfinite(gap))
    by_corners = _at_all_corners(unsafe).astype(float) - _at_all_corners(safe)
    is_unknown = ~is_traced & (by_corners == 0)
    outlines = [
        Path(np.c_[across[i + np.array([0, 1, 1, 0, 0])], up[j + np.array([0, 0, 1, 1, 0])]])
        for j, i in np.argwhere(is_unknown)
    ]
    beyond = np.where(is_traced[cells], gap, by_corners[cells] + 1e-9)
    return Sides(beyond, is_unknown[cells], np.ma.masked_where(~is_traced[cells], gap), outlines)


def _past(
    frontier: xr.Dataset | None, free: Sequence[str], up: np.ndarray, across: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each place lies on the frontier's unsafe side, or NaN; and how far it may be off."""
    sides = set() if frontier is None else set(frontier.unsafe_side.values.tolist()) - {""}
    if frontier is None or len(sides) != 1:
        return np.full((up.size, across.size), np.nan), np.zeros(1)
    if frontier.attrs["parameter"] == free[0]:
        searched, onset = up[:, None], curve_of(frontier, across)
    else:
        searched, onset = across, curve_of(frontier, up)[:, None]
    return (searched - onset) * (1 if sides == {"above"} else -1), SLACK * np.abs(onset)


def _cell_of(places: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return np.searchsorted(nodes[1:-1], places)


def _at_all_corners(points: np.ndarray) -> np.ndarray:
    return points[:-1, :-1] & points[1:, :-1] & points[:-1, 1:] & points[1:, 1:]
