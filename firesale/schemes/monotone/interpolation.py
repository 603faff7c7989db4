"""From one set of nodes to another, mostly by Lagrange's cubic through the four nearest.

Points beyond the nodes take the value at the nearest end.
"""

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, load, padded_width, store


@kernel
def _cubic(nodes: np.ndarray, point: float, first: int) -> tuple[int, tuple[float, ...]]:
    """The first of the four nodes, searched from a guess, and their weights."""
    point = min(max(point, nodes[0]), nodes[nodes.size - 1])
    while first > 0 and nodes[first + 1] >= point:
        first -= 1
    while first < nodes.size - 4 and nodes[first + 2] < point:
        first += 1
    a, b, c, d = nodes[first], nodes[first + 1], nodes[first + 2], nodes[first + 3]
    pa, pb, pc, pd = point - a, point - b, point - c, point - d
    return first, (
        pb * pc * pd / ((a - b) * (a - c) * (a - d)),
        pa * pc * pd / ((b - a) * (b - c) * (b - d)),
        pa * pb * pd / ((c - a) * (c - b) * (c - d)),
        pa * pb * pc / ((d - a) * (d - b) * (d - c)),
    )


@entry_point
def _read_columns(nodes: np.ndarray, fields: np.ndarray, at: np.ndarray, out: np.ndarray) -> None:
    for i in range(at.shape[0]):
        first = 0
        for j in range(at.shape[1]):
            first, weights = _cubic(nodes, at[i, j], first)
            below = first + (nodes[first + 1] < at[i, j]) + (nodes[first + 2] < at[i, j])
            for n in range(0, fields.shape[2], WIDTH):
                value = weights[0] * load(fields, (i, first, n))
                for k in range(1, 4):
                    value += weights[k] * load(fields, (i, first + k, n))
                low, high = load(fields, (i, below, n)), load(fields, (i, below + 1, n))
                store(out, (i, j, n), min(max(value, min(low, high)), max(low, high)))


def read_columns(nodes: np.ndarray, fields: np.ndarray, at: np.ndarray) -> np.ndarray:
    """From [field, column, node] to [field, column, point], at points indexed [column, point].

    Each value is kept between those of its two neighbours, so that nothing rings beside a jump.
    """
    count, width = len(fields), padded_width(len(fields))  # the fields share a SIMD vector
    side_by_side, out = np.zeros((*fields.shape[1:], width)), np.empty((*at.shape, width))
    side_by_side[..., :count] = fields.transpose(1, 2, 0)
    _read_columns(np.ascontiguousarray(nodes), side_by_side, np.ascontiguousarray(at), out)
    return np.ascontiguousarray(out[..., :count].transpose(2, 0, 1))


def resample(times: np.ndarray, paths: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Paths indexed [path, time], at other times."""
    if times.size < 4:  # too few for a cubic
        return np.array([np.interp(wanted, times, path) for path in paths])
    return read_columns(times, paths[:, None], wanted[None])[:, 0]


def cell_means(times: np.ndarray, paths: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Unlike the values of `resample`, these move smoothly with the time of a jump in a path."""
    faces = np.concatenate([wanted[:1], (wanted[1:] + wanted[:-1]) / 2, wanted[-1:]])
    integral = np.zeros(paths.shape)
    integral[:, 1:] = (np.diff(times) * (paths[:, 1:] + paths[:, :-1]) / 2).cumsum(axis=1)
    last = np.clip(np.searchsorted(times, faces, "right") - 1, 0, times.size - 2)
    at_faces = np.array([np.interp(faces, times, path) for path in paths])
    rest = (faces - times[last]) * (paths[:, last] + at_faces) / 2
    means = np.diff(integral[:, last] + rest) / np.diff(faces)
    means[:, [0, -1]] = at_faces[:, [0, -1]]
    return means


@entry_point
def exchange(
    axes: tuple[np.ndarray, np.ndarray],
    points: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
    field: np.ndarray,
    spread: bool,
) -> None:
    """Add `field` at the points to `values`, or with `spread`, add `values` there to `field`."""
    row = column = 0
    for n in range(values.size):
        row, row_weights = _cubic(axes[0], points[0][n], row)
        column, column_weights = _cubic(axes[1], points[1][n], column)
        for j in range(4):
            for i in range(4):
                weight = row_weights[j] * column_weights[i]
                if spread:
                    field[row + j, column + i] += weight * values[n]
                else:
                    values[n] += weight * field[row + j, column + i]
