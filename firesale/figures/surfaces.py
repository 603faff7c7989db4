"""Smooth fields over a plane, from values on part of a grid."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import spsolve

from firesale.figures.marks import scale_of

FINE = 260  # nodes along each axis: a few points apart in print
# Weights of a plate's derivatives, by their orders. The slight pull to the slope of the best plane
# decides its tilt where the points, all on one line, do not.
_ENERGY = {(2, 0): 1.0, (1, 1): 2**0.5, (0, 2): 1.0, (1, 0): 0.03, (0, 1): 0.03}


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

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indices into a field, for rows of (x, y)."""
        pairs = ((points[:, 1], self.y), (points[:, 0], self.x))
        return tuple(np.interp(*pair, range(FINE)).round().astype(int) for pair in pairs)

    def surface(self, values: np.ndarray) -> np.ndarray:
        """By cubics that never overshoot, so the points themselves keep their values.

        Gaps are filled first, so that the field is good up to an edge that lies between two points.
        """
        filled = _filled(values, self.nodes)
        for n in (0, 1):
            filled = PchipInterpolator(self.nodes[n], filled, axis=n)(self.fine[n])
        return filled

    def region(self, inside: np.ndarray) -> np.ndarray:
        """Above 0 where the points say so. Its edge runs between them, without their steps."""
        field = inside - 0.5
        # Corners are rounded as far as they can be while every point stays on its side.
        rounded = gaussian_filter(field, 0.7, mode="nearest")
        return self.surface(np.sign(field) * np.maximum(np.sign(field) * rounded, 0.06))


def _filled(values: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
    """Gaps take the shape of a thin plate through the other points, bent as little as can be."""
    flat = values.flatten()
    gaps = np.isnan(flat)
    if gaps.any():
        up, across = (_derivatives(own) for own in nodes)
        terms = [weight * sparse.kron(up[i], across[j]) for (i, j), weight in _ENERGY.items()]
        strain, trend = sparse.vstack(terms).tocsc(), _best_plane(flat, nodes)
        free, held = strain[:, gaps], strain[:, ~gaps] @ (flat - trend)[~gaps]
        flat[gaps] = trend[gaps] + spsolve((free.T @ free).tocsc(), -free.T @ held)
    return flat.reshape(values.shape)


def _best_plane(flat: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
    known = ~np.isnan(flat)
    places = np.column_stack([own.ravel() for own in np.meshgrid(*nodes, indexing="ij")])
    places = (places - places[known].mean(axis=0)) / np.ptp(places, axis=0)
    mean = flat[known].mean()
    return mean + places @ np.linalg.lstsq(places[known], flat[known] - mean, rcond=1e-9)[0]


def _derivatives(nodes: np.ndarray) -> list[sparse.csr_matrix]:
    """Of order 0, 1 and 2 along an axis of length 1, weighted so that squares sum to integrals."""
    places, derivative, found = nodes / np.ptp(nodes), sparse.identity(nodes.size, format="csr"), []
    widths = np.gradient(places)
    for _ in range(3):
        found.append(derivative.multiply(widths[:, None] ** 0.5))
        widths, places = np.diff(places), (places[1:] + places[:-1]) / 2
        derivative = (derivative[1:] - derivative[:-1]).multiply(1 / widths[:, None]).tocsr()
    return found
