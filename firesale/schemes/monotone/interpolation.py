"""From one set of nodes to another, mostly by Lagrange's cubic through the four nearest.

Points beyond the nodes take the value at the nearest end.
"""

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, load, padded_width, store


@kernel
def cubic(
    nodes: np.ndarray, low: int, high: int, point: float, guess: int
) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes between `low` and `high`, searched from a guess, and their weights."""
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
    are_summed: bool,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """In `work`, the fields of one column lie side by side, and so share SIMD vectors."""
    count, known, found = np.uint64(out.shape[0]), work[0], work[1]
    for i in range(at.shape[0]):
        for j in range(nodes.size):
            row = fields[:, corner[0] + j, corner[1] + i]
            for n in range(count):  # unsigned, so it needs no check for a negative sign
                known[j, n] = row[n]
        for j in range(1, nodes.size if are_summed else 0):
            for n in range(0, out.shape[0], WIDTH):
                store(known, (j, n), load(known, (j, n)) + load(known, (j - 1, n)))
        first = 0
        for j in range(at.shape[1]):
            first, weights = cubic(nodes, 0, nodes.size - 1, at[i, j], first)
            below = first + (nodes[first + 1] < at[i, j]) + (nodes[first + 2] < at[i, j])
            for n in range(0, out.shape[0], WIDTH):
                value = weights[0] * load(known, (first, n)) + weights[1] * load(
                    known, (first + 1, n)
                )
                value += weights[2] * load(known, (first + 2, n)) + weights[3] * load(
                    known, (first + 3, n)
                )
                low, high = load(known, (below, n)), load(known, (below + 1, n))
                store(found, (j, n), min(max(value, min(low, high)), max(low, high)))
        for n in range(count):
            for j in range(at.shape[1]):
                out[n, i, j] = found[j, n]


def read_columns(
    nodes: np.ndarray,
    fields: np.ndarray,
    corner: tuple[int, int],
    at: np.ndarray,
    are_summed: bool = False,
) -> np.ndarray:
    """From [field, node, column], starting at `corner`, to points indexed [column, point].

    Each value is kept between those of its two neighbours, so that nothing rings beside a jump.
    If the fields `are_summed`, it is their sums up to each node that are read.
    """
    work = np.zeros((2, max(nodes.size, at.shape[1]), padded_width(len(fields))))
    out = np.empty((len(fields), *at.shape))
    _read_columns(np.ascontiguousarray(nodes), fields, corner, at, are_summed, work, out)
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
