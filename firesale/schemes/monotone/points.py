"""The banks at time 0 as weighted points, and the way between points and the lattice."""

import math
from typing import NamedTuple

import numpy as np

from firesale.model.dynamics import Coefficients, boundary, requirement
from firesale.model.gaussian import share_above
from firesale.model.groups import Group
from firesale.model.opening import Opening, opening_of
from firesale.model.parameters import Parameters
from firesale.schemes.monotone.interpolation import exchange
from firesale.schemes.monotone.lattice import BASE, GHOSTS, Lattice

# The midpoint rule on this many standard deviations each way has a Gaussian's moments to 1e-7.
SCORES, FEWEST_POINTS = 6, 16
POINTS_PER_CELL = 1.5


class Points(NamedTuple):
    q: np.ndarray
    x: np.ndarray
    share: np.ndarray


def _midpoints(spread: float, spacing: float, most: int) -> np.ndarray:
    """From 0 to 1, to cover a Gaussian with this spread on cells of this spacing."""
    cells = min(2 * SCORES * spread / spacing, most)
    count = max(math.ceil(POINTS_PER_CELL * cells), FEWEST_POINTS) if spread else 1
    return (np.arange(count) + 0.5) / count


def initial_points(p: Parameters, group: Group, lattice: Lattice) -> Points:
    """A group's banks after the opening, with their shares of it. Any that failed have none.

    Each of a table keeps its own distance to the boundary, even if its β is not quite the group's.
    """
    opening, table, rows = opening_of(p), p.bank_table, group.rows
    if table is None:
        return _gaussian_points(p, group.model, lattice, opening)
    x = opening.distance[rows] + requirement(group.model, table.q[rows])
    share = np.where(opening.failed[rows], 0.0, table.share[rows] / group.share)
    return Points(table.q[rows], x, share)


def _gaussian_points(
    p: Parameters, model: Coefficients, lattice: Lattice, opening: Opening
) -> Points:
    """A quadrature of what is left of the Gaussian, along the line at which it was cut."""
    d = lattice.d
    q_spread, x_spread = math.sqrt(p.var_q), math.sqrt(p.var_x)
    # A narrow spread of equity makes the cut a step in q, which must be resolved as well.
    dq = min(lattice.q[1] - lattice.q[0], max(d[1], x_spread) / p.beta if p.beta else np.inf)
    scores = SCORES * (2 * _midpoints(q_spread, dq, d.size) - 1)
    q = p.mean_q + q_spread * scores
    needed = boundary(model, q) + opening.loss(q, p.shock)
    by_column = np.exp(-(scores**2) / 2) * share_above(needed, p.capital, p.var_x)

    # The cells of the banks that are nearest to the boundary, three standard deviations down.
    nearest = (p.capital - 3 * x_spread - needed).min() if lattice.bounded else 0.0
    dx = np.diff(d)[min(int(np.searchsorted(d, nearest)), d.size - 2)]
    lowest = np.clip((needed - p.capital) / (x_spread or 1), -SCORES, SCORES)[:, None]
    scores = lowest + (SCORES - lowest) * _midpoints(x_spread, dx, d.size)
    within = np.exp(-(scores**2) / 2)
    by_column *= (1 - opening.share) / max(by_column.sum(), 1e-300)
    share = within * (by_column / within.sum(axis=1))[:, None]
    x = p.capital + x_spread * scores - opening.fall * q[:, None]
    return Points(np.repeat(q, scores.shape[1]), x.ravel(), share.ravel())


def spread_over(lattice: Lattice, points: Points) -> np.ndarray:
    """The points' mass on the nodes, by the transpose of cubic interpolation.

    Any cubic in q and d thus has the same mean over the nodes as over the points, however narrow
    their distribution. The price is that a few weights are negative.
    """
    mass = np.zeros(lattice.shape)
    _exchange(lattice, points, points.share, mass, spread=True)
    return mass


def read_at(lattice: Lattice, points: Points, field: np.ndarray) -> np.ndarray:
    values = np.zeros(points.q.size)
    _exchange(lattice, points, values, field, spread=False)
    return values


def _exchange(
    lattice: Lattice,
    points: Points,
    values: np.ndarray,
    field: np.ndarray,
    spread: bool,
) -> None:
    first, q = 0 if lattice.bounded else 1, lattice.q
    d = points.x - (
        requirement(lattice.model, points.q) if lattice.bounded else lattice.columns[BASE, GHOSTS]
    )
    sides = [(slice(None), np.full(d.size, True))]
    # At fixed d, u has the kink of the boundary, which no cubic should reach across.
    kink = int(np.abs(q).argmin())
    if lattice.bounded and 3 <= kink < q.size - 3 and abs(q[kink]) < 1e-9 * (q[-1] - q[0]):
        sides = [(slice(kink + 1), points.q < 0), (slice(kink, None), points.q >= 0)]
    for columns, on_side in sides:
        part, nodes = values[on_side], field[first:, lattice.across][:, columns]
        exchange(
            (lattice.d[first:], q[columns]), (d[on_side], points.q[on_side]), part, nodes, spread
        )
        values[on_side] = part
