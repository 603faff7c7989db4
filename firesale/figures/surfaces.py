"""Smooth fields over a plane, from values on part of a grid."""

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import distance_transform_edt, gaussian_filter

from firesale.figures.marks import scale_of

FINE = 260  # nodes along each axis: a few points apart in print


class Plane:
    """A fine mesh over two axes, even as they are drawn. Arrays are indexed [up, across]."""

    def __init__(self, up: xr.DataArray, across: xr.DataArray) -> None:
        logs = [scale_of(axis) == "log" for axis in (up, across)]
        self.nodes = [
            np.log(axis.values) if log else axis.values.astype(float)
            for axis, log in zip((up, across), logs, strict=True)
        ]
        self.fine = [np.linspace(own[0], own[-1], FINE) for own in self.nodes]
        self.y, self.x = (
            np.exp(own) if log else own for own, log in zip(self.fine, logs, strict=True)
        )

    def surface(self, values: np.ndarray, axis: int) -> np.ndarray:
        """By cubics that never overshoot, so the points themselves keep their values.

        Gaps are first filled along `axis`, by going on at the last slope for one point, so that
        the field is good up to an edge that lies between two points.
        """
        filled = np.apply_along_axis(_continued, axis, values, self.nodes[axis])
        nearest = distance_transform_edt(
            np.isnan(filled), return_distances=False, return_indices=True
        )
        filled = filled[tuple(nearest)]
        for n in (0, 1):
            filled = PchipInterpolator(self.nodes[n], filled, axis=n)(self.fine[n])
        return filled

    def region(self, inside: np.ndarray) -> np.ndarray:
        """Above 0 where the points say so. Its edge runs between them, without their steps."""
        field = inside - 0.5
        # Corners are rounded as far as they can be while every point stays on its side.
        rounded = gaussian_filter(field, 0.7, mode="nearest")
        return self.surface(np.sign(field) * np.maximum(np.sign(field) * rounded, 0.06), 0)


def _continued(line: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    known, line = np.isfinite(line), line.copy()
    for gap in np.flatnonzero(~known):
        for near, far in ((gap - 1, gap - 2), (gap + 1, gap + 2)):
            if 0 <= far < line.size and known[near] and known[far]:
                slope = (line[near] - line[far]) / (nodes[near] - nodes[far])
                line[gap] = line[near] + slope * (nodes[gap] - nodes[near])
    return line
