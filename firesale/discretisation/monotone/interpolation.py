"""Interpolation by Lagrange's cubic through the four nearest nodes, and its transpose.

Points beyond the nodes take the value at the nearest end.
"""

import numpy as np

from firesale.discretisation.jit import entry_point, kernel


@kernel
def _cubic(nodes: np.ndarray, point: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes, and their weights."""
    point = min(max(point, nodes[0]), nodes[nodes.size - 1])
    first, last = 0, nodes.size - 4
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if nodes[middle + 2] < point else (first, middle)
    a, b, c, d = nodes[first], nodes[first + 1], nodes[first + 2], nodes[first + 3]
    pa, pb, pc, pd = point - a, point - b, point - c, point - d
    return first, (
        pb * pc * pd / ((a - b) * (a - c) * (a - d)),
        pa * pc * pd / ((b - a) * (b - c) * (b - d)),
        pa * pb * pd / ((c - a) * (c - b) * (c - d)),
        pa * pb * pc / ((d - a) * (d - b) * (d - c)),
    )


@entry_point
def read_columns(
    nodes: np.ndarray, fields: np.ndarray, corner: tuple[int, int], at: np.ndarray, out: np.ndarray
) -> None:
    """Fields indexed [field, node, column] from `corner` on, at points indexed [point, column].

    Each value is kept between those of its two neighbours, so that nothing rings beside a jump.
    """
    for j in range(at.shape[0]):
        for i in range(at.shape[1]):
            first, weights = _cubic(nodes, at[j, i])
            below = first + (nodes[first + 1] < at[j, i]) + (nodes[first + 2] < at[j, i])
            # Unsigned indices need no check for a negative sign.
            row, near = np.uint64(corner[0] + first), np.uint64(corner[0] + below)
            column, one = np.uint64(corner[1] + i), np.uint64(1)
            for n in range(out.shape[0]):
                total = 0.0
                for k in range(4):
                    total += weights[k] * fields[n, row + np.uint64(k), column]
                low, high = fields[n, near, column], fields[n, near + one, column]
                out[n, j, i] = min(max(total, min(low, high)), max(low, high))


def resample(times: np.ndarray, paths: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """One path or several, along their last axis, at other times."""
    if times.size < 4:  # too few for a cubic
        return np.apply_along_axis(lambda path: np.interp(wanted, times, path), -1, paths)
    fields = np.ascontiguousarray(paths).reshape(-1, times.size, 1)
    out = np.empty((len(fields), wanted.size, 1))
    read_columns(np.ascontiguousarray(times), fields, (0, 0), wanted.reshape(-1, 1), out)
    return out.reshape(*paths.shape[:-1], wanted.size)


@entry_point
def exchange(
    axes: tuple[np.ndarray, np.ndarray],
    points: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
    field: np.ndarray,
    spread: bool,
) -> None:
    """Add `field` at the points to `values`, or with `spread`, add `values` there to `field`."""
    for n in range(values.size):
        row, row_weights = _cubic(axes[0], points[0][n])
        column, column_weights = _cubic(axes[1], points[1][n])
        for j in range(4):
            for i in range(4):
                weight = row_weights[j] * column_weights[i]
                if spread:
                    field[row + j, column + i] += weight * values[n]
                else:
                    values[n] += weight * field[row + j, column + i]
