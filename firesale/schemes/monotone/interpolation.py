"""From one set of nodes to another, mostly by Lagrange's cubic through the four nearest.

Points beyond the nodes take the value at the nearest end.
"""

import numpy as np

from firesale.compiled.jit import entry_point, kernel


@kernel
def cubic(
    nodes: np.ndarray, low: int, high: int, point: float, guess: int
) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes from `low` to `high`, searched from a guess, and their weights."""
    point, first = min(max(point, nodes[low]), nodes[high]), min(max(guess, low), high - 3)
    while first > low and nodes[first + 1] >= point:
        first -= 1
    while first < high - 3 and nodes[first + 2] < point:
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
def _read_columns(
    nodes: np.ndarray,
    fields: np.ndarray,
    corner: tuple[int, int],
    at: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """All fields share the cubics, so those come first, into `rows` and `weights`."""
    for i in range(at.shape[0]):
        first = 0
        for j in range(at.shape[1]):
            first, found = cubic(nodes, 0, nodes.size - 1, at[i, j], first)
            below = first + (nodes[first + 1] < at[i, j]) + (nodes[first + 2] < at[i, j])
            rows[i, j, 0], rows[i, j, 1] = corner[0] + first, corner[0] + below
            for k in range(4):
                weights[i, j, k] = found[k]
    one = np.uint32(1)  # unsigned indices need no check for a negative sign
    for n in range(out.shape[0]):
        for i in range(at.shape[0]):
            column = fields[n, :, corner[1] + i]
            for j in range(at.shape[1]):
                value = 0.0
                for k in range(4):
                    value += weights[i, j, k] * column[rows[i, j, 0] + np.uint32(k)]
                low, high = column[rows[i, j, 1]], column[rows[i, j, 1] + one]
                out[n, i, j] = min(max(value, min(low, high)), max(low, high))


def read_columns(
    nodes: np.ndarray, fields: np.ndarray, corner: tuple[int, int], at: np.ndarray
) -> np.ndarray:
    """From [field, node, column], starting at `corner`, to points indexed [column, point].

    Each value is kept between those of its two neighbours, so that nothing rings beside a jump.
    """
    rows, weights = np.empty((*at.shape, 2), np.uint32), np.empty((*at.shape, 4))
    out = np.empty((len(fields), *at.shape))
    _read_columns(np.ascontiguousarray(nodes), fields, corner, at, rows, weights, out)
    return out


def resample(times: np.ndarray, paths: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Paths indexed [path, time], at other times."""
    if times.size < 4:  # too few for a cubic
        return np.array([np.interp(wanted, times, path) for path in paths])
    fields = np.ascontiguousarray(paths).reshape(*paths.shape, 1)
    return read_columns(times, fields, (0, 0), wanted.reshape(1, -1))[:, 0]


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
