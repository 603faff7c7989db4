"""Fields from one grid in (q, x) to another. Arrays are indexed [snapshot, q, x].

Both methods go along one axis at a time, by cubics that never overshoot.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

Nodes = Sequence[np.ndarray]  # of q and of x


def interpolated(field: np.ndarray, old: Nodes, new: Nodes) -> np.ndarray:
    """NaN outside the old grid."""
    outside = []
    for axis, (known, wanted) in enumerate(zip(old, new, strict=True), 1):
        inside = np.clip(wanted, known[0], known[-1])
        field = PchipInterpolator(known, field, axis)(inside)
        outside.append(np.abs(wanted - inside) > 1e-9 * np.ptp(known))
    return np.where(outside[0][:, None] | outside[1], np.nan, field)


def redistributed(density: np.ndarray, old: Nodes, new: Nodes) -> np.ndarray:
    """Each new cell gets the mass that lay within it, which is read off the cumulative mass."""
    for known, wanted in zip(old, new, strict=True):
        density, faces, new_faces = density.swapaxes(1, 2), _faces(known), _faces(wanted)
        below = np.pad(np.cumsum(density * np.diff(faces), axis=2), ((0, 0), (0, 0), (1, 0)))
        below = PchipInterpolator(faces, below, axis=2)(np.clip(new_faces, faces[0], faces[-1]))
        density = np.diff(below, axis=2) / np.diff(new_faces)
    return np.where(np.abs(density) > 1e-12 * density.max(), density, 0.0)  # the rest is rounding


def mass_of(density: np.ndarray, nodes: Nodes) -> np.ndarray:
    """At each snapshot, by the trapezoidal rule."""
    return np.einsum("sqx,q,x->s", density, *(np.diff(_faces(axis)) for axis in nodes))


def displaced_mass(density: np.ndarray, old: Nodes, new: Nodes) -> np.ndarray:
    """At each snapshot, the mass that is lost or in another cell after going there and back."""
    back = redistributed(redistributed(density, old, new), new, old)
    return mass_of(np.maximum(density - back, 0), old)


def _faces(nodes: np.ndarray) -> np.ndarray:
    """Of the cells that the trapezoidal rule gives the nodes."""
    return np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
