"""The grid in (q, x) on which the fields of many runs meet, and the way onto it.

A cube keeps the grid of all its runs among its attributes, so every selection gets the same. Fields
are indexed [snapshot, q, x], and go along one axis at a time by cubics that never overshoot. SciPy
calls these PCHIP, but takes five times as long on arrays as small as ours.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from firesale.compiled.jit import entry_point, kernel

Settings = Mapping[str, Any]  # the attributes of a run

MOST_NODES = 1024  # of a common axis, so that one snapshot takes 4 MB at most
KEPT_AS = {"q": "common_q", "x": "common_x"}

Nodes = Sequence[np.ndarray]  # of q and of x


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


def interpolated(field: np.ndarray, old: Nodes, new: Nodes) -> np.ndarray:
    """NaN outside the old grid."""
    outside = []
    for axis, (known, wanted) in enumerate(zip(old, new, strict=True), 1):
        field = _along(axis, field, known, wanted, is_density=False)
        outside.append(np.abs(wanted - np.clip(wanted, known[0], known[-1])) > 1e-9 * np.ptp(known))
    return np.where(outside[0][:, None] | outside[1], np.nan, field)


def redistributed(density: np.ndarray, old: Nodes, new: Nodes) -> np.ndarray:
    """Each new cell gets the mass that lay within it, which is read off the cumulative mass."""
    for axis, (known, wanted) in enumerate(zip(old, new, strict=True), 1):
        density = _along(axis, density, _faces(known), _faces(wanted), is_density=True)
    return density * (np.abs(density) > 1e-12 * density.max())  # the rest is rounding


def _along(
    axis: int, field: np.ndarray, known: np.ndarray, wanted: np.ndarray, is_density: bool
) -> np.ndarray:
    """A density has a value between each two of the points, and any other field one at each."""
    first = field.swapaxes(0, axis)
    rows = np.ascontiguousarray(first).reshape(len(first), -1)
    inside = np.clip(wanted, known[0], known[-1])
    cells = np.minimum(np.searchsorted(known, inside, "right"), known.size - 1) - 1
    work = np.empty((3, known.size, rows.shape[1]))
    found = np.empty((wanted.size, rows.shape[1]))
    _resample(rows, known.copy(), wanted.copy(), inside, cells, is_density, work, found)
    return found[: wanted.size - is_density].reshape(-1, *first.shape[1:]).swapaxes(0, axis)


@entry_point
def _resample(
    rows: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
    inside: np.ndarray,
    cells: np.ndarray,
    is_density: bool,
    work: np.ndarray,
    found: np.ndarray,
) -> None:
    """All columns at once. Each wanted point lies in one of the `cells`, or is moved `inside`."""
    values, secants, slopes, columns = work[0], work[1], work[2], rows.shape[1]
    for k in range(columns):
        values[0, k] = 0.0 if is_density else rows[0, k]
    for i in range(known.size - 1):
        width = known[i + 1] - known[i]
        for k in range(columns):
            secants[i, k] = rows[i, k] if is_density else (rows[i + 1, k] - rows[i, k]) / width
            values[i + 1, k] = values[i, k] + width * rows[i, k] if is_density else rows[i + 1, k]
    _find_slopes(known, secants, slopes)
    for j in range(wanted.size):
        i = cells[j]
        step = inside[j] - known[i]
        share = step / (known[i + 1] - known[i])
        weights = share * (3 - 2 * share), (1 - share) ** 2, share * (share - 1)
        for k in range(columns):
            rate = weights[0] * secants[i, k] + weights[1] * slopes[i, k]
            found[j, k] = values[i, k] + step * (rate + weights[2] * slopes[i + 1, k])
    for j in range(wanted.size - 1 if is_density else 0):
        per_width = 1 / (wanted[j + 1] - wanted[j])
        for k in range(columns):
            found[j, k] = (found[j + 1, k] - found[j, k]) * per_width


@kernel
def _find_slopes(known: np.ndarray, secants: np.ndarray, slopes: np.ndarray) -> None:
    """A weighted harmonic mean of the secants on both sides, or 0 at a peak."""
    last = known.size - 1
    for i in range(1, last):
        before, after = known[i] - known[i - 1], known[i + 1] - known[i]
        left, right = 2 * after + before, after + 2 * before
        for k in range(secants.shape[1]):
            a, b = secants[i - 1, k], secants[i, k]
            slopes[i, k] = (left + right) * a * b / (left * b + right * a) if a * b > 0 else 0.0
    for end, near, far in ((0, 0, min(1, last - 1)), (last, last - 1, max(last - 2, 0))):
        own, other = known[near + 1] - known[near], known[far + 1] - known[far]
        for k in range(secants.shape[1]):
            a, b = secants[near, k], secants[far, k]
            slope = ((2 * own + other) * a - own * b) / (own + other)
            slopes[end, k] = 0.0 if slope * a <= 0 else 3 * a if abs(slope) > 3 * abs(a) else slope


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
