"""Smooth fields over a plane, from values on part of a grid."""

import numpy as np
import xarray as xr
from scipy.interpolate import NearestNDInterpolator, PchipInterpolator, RBFInterpolator
from scipy.ndimage import binary_dilation, gaussian_filter

from firesale.figures.marks import scale_of

FINE = 260  # nodes along each axis: a few points apart in print
RIM = 3  # gaps are filled from the points this many cells around them; more change nothing
_NO_POINTS = np.empty((0, 3))


class Plane:
    """A fine mesh over two axes, even as they are drawn. Arrays are indexed [up, across]."""

    def __init__(self, up: xr.DataArray, across: xr.DataArray) -> None:
        self.points = up.values, across.values
        self.logs = logs = [scale_of(axis) == "log" for axis in (up, across)]
        self.nodes = [
            np.log(axis.values) if log else axis.values.astype(float)
            for axis, log in zip((up, across), logs, strict=True)
        ]
        self.fine = [np.linspace(axis[0], axis[-1], FINE) for axis in self.nodes]
        self.y, self.x = (
            np.exp(axis) if log else axis for axis, log in zip(self.fine, logs, strict=True)
        )

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indices into a field, for rows of (x, y)."""
        pairs = ((points[:, 1], self.y), (points[:, 0], self.x))
        return tuple(np.interp(*pair, range(FINE)).round().astype(int) for pair in pairs)

    def surface(self, values: np.ndarray, more: np.ndarray = _NO_POINTS) -> np.ndarray:
        """By cubics that never overshoot, so the points themselves keep their values.

        Gaps are filled first, so that the field is good up to an edge that lies between two points.
        `more` has rows of (up, across, value) off the grid, which help to fill them.
        """
        more = np.log(more, where=[*self.logs, False], out=more.copy())
        filled = _filled(values, self.nodes, more)
        for n in (0, 1):
            filled = PchipInterpolator(self.nodes[n], filled, axis=n)(self.fine[n])
        return filled

    def region(self, inside: np.ndarray) -> np.ndarray:
        """Above 0 where the points say so. Its edge runs between them, without their steps."""
        field = inside - 0.5
        # Corners are rounded as far as they can be while every point stays on its side.
        rounded = gaussian_filter(field, 0.7, mode="nearest")
        return self.surface(np.sign(field) * np.maximum(np.sign(field) * rounded, 0.06))


def _filled(values: np.ndarray, nodes: list[np.ndarray], more: np.ndarray) -> np.ndarray:
    """Gaps carry on the points around them, with the highest trend that those determine."""
    gaps, filled = np.isnan(values), values.copy()
    if not gaps.any():
        return filled
    rim = binary_dilation(gaps, np.ones((3, 3)), iterations=RIM) & ~gaps
    places = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    spans = places[-1, -1] - places[0, 0]
    known, first = np.unique(np.vstack([places[rim], more[:, :2]]), axis=0, return_index=True)
    known, heights = (known - places[0, 0]) / spans, np.append(values[rim], more[:, 2])[first]
    if degree := _highest_degree(*known.T):
        surface = RBFInterpolator(known, heights, kernel="cubic", degree=degree)
    else:
        surface = NearestNDInterpolator(known, heights)
    filled[gaps] = surface((places[gaps] - places[0, 0]) / spans)
    return filled


def _highest_degree(y: np.ndarray, x: np.ndarray) -> int:
    """Of a polynomial that these points determine, up to 2."""
    terms = np.array([np.ones(x.size), x, y, x * x, x * y, y * y])
    if np.linalg.matrix_rank(terms) == 6:
        return 2
    return 1 if np.linalg.matrix_rank(terms[:3]) == 3 else 0
