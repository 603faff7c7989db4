"""The grid as the kernels see it: inventory q across, and distance d to the boundary upwards.

With d = x − β|q| − c the boundary is row 0 in every column, so no cell is ever cut. Where it is
out of reach, d is x less the grid's lowest x. Fields are indexed [d, q], so that solves along d run
side by side across q. For the stencils they have `GHOSTS` more columns on each side and one more
row on top, and are padded to whole SIMD vectors. Outside the grid proper, every stencil is 0.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import aligned_zeros, padded_width
from firesale.model.dynamics import Coefficients, equity_variance, inventory_variance, requirement
from firesale.schemes.monotone.layout import Patch
from firesale.schemes.monotone.sizing import distance_axis, is_bounded

GHOSTS = 2
# Five-point differences: first and second derivative to fourth order, and the upwind bias.
FIRST = np.array([1, -8, 0, 8, -1]) / 12
SECOND = np.array([-1, 16, -30, 16, -1]) / 12
FOURTH = np.array([1, -4, 6, -4, 1]) / 12

# What `Lattice.columns` holds for each column. Kernels load them five at a time, in this order.
Q = 0
BASE = 1  # x at d = 0
PER_DQ = 2
TILT = 3  # slope of the base in q
BEND = 4  # its fourth difference over Δq, for the upwind bias; nil off q = 0
VARIANCE = 5  # of d, for a unit of time
KINK = 6  # drift of d from noise in q across q = 0; nil elsewhere
DIFFUSION = 7  # the first of the five weights of ½σ_Q²∂_qq
CROSS = 12  # and of those on ∂_d: noise in q moves d too

# What `Lattice.rows` holds for each row. Jump rates are (variance ∓ drift × the far gap) × weight.
D = 0
GAP_BELOW, GAP_ABOVE = 1, 2
DOWN_WEIGHT = 3  # 0 at a lower edge that reflects
UP_WEIGHT = 4  # 0 at the upper edge, which always does
FROM_BELOW, FROM_ABOVE = 5, 6  # the weights in ∂_d of the differences to those rows

_COEFFICIENTS = np.dtype((np.record, [(name, float) for name in Coefficients._fields]))


class Lattice(NamedTuple):
    """Of one group. A stack of them has one more axis, the group, on its first four fields."""

    columns: np.ndarray
    rows: np.ndarray
    coefficients: np.ndarray  # `Coefficients`, as the one record of an array
    bounded: Any  # whether row 0 is the boundary
    top: int  # the highest row
    right: int  # the last column; the first is `GHOSTS`

    @property
    def model(self) -> Any:
        return self.coefficients[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape[-1], self.columns.shape[-1]

    @property
    def across(self) -> slice:
        return slice(GHOSTS, self.right + 1)

    @property
    def q(self) -> np.ndarray:
        return self.columns[Q, self.across]

    @property
    def base(self) -> np.ndarray:
        return self.columns[BASE, self.across]

    @property
    def d(self) -> np.ndarray:
        return self.rows[D, :-1]


@kernel
def lattice_at(stack: Lattice, g: int) -> Lattice:
    columns, rows = stack.columns[g], stack.rows[g]
    return Lattice(columns, rows, stack.coefficients[g], stack.bounded[g], stack.top, stack.right)


def build_lattices(patches: Sequence[Patch]) -> Lattice:
    """As a stack, so the patches must have the same counts. The limit on trading is the cap."""
    count, n_q, n_x = len(patches), patches[0].grid.n_q, patches[0].grid.n_x
    models = [group.model._replace(max_trading_rate=own.speed_limit) for group, own, _ in patches]
    stack = Lattice(
        # In one aligned block, so that no SIMD load straddles two cache lines.
        columns=aligned_zeros(count, CROSS + len(FIRST), padded_width(n_q + 1 + 2 * GHOSTS)),
        rows=np.zeros((count, FROM_ABOVE + 1, n_x + 2)),
        coefficients=np.array(models, _COEFFICIENTS)[:, None],
        bounded=np.array([is_bounded(group.model, grid) for group, _, grid in patches]),
        top=n_x,
        right=GHOSTS + n_q,
    )
    for g, (group, scales, grid) in enumerate(patches):
        grading, top = distance_axis(group.model, scales, grid)
        _fill(lattice_at(stack, g), grid.q, grading.nodes(top, n_x), float(grid.x_min))
    return stack


@entry_point
def _fill(lattice: Lattice, q: np.ndarray, d: np.ndarray, x_min: float) -> None:
    columns, rows, model, top = lattice.columns, lattice.rows, lattice.coefficients[0], lattice.top
    for i in range(q.size + 2 * GHOSTS):  # the ghosts go on at the spacing of their edge
        cell = min(max(i - GHOSTS, 0), q.size - 2)
        ghost = q[cell] + (i - GHOSTS - cell) * (q[cell + 1] - q[cell])
        columns[Q, i] = q[i - GHOSTS] if GHOSTS <= i <= lattice.right else ghost
        columns[BASE, i] = requirement(model, columns[Q, i]) if lattice.bounded else x_min
    for i in range(GHOSTS, lattice.right + 1):
        _fill_column(columns, i, model)
    for j in range(top + 2):
        lower, upper = min(max(j - 1, 0), top - 1), min(j, top - 1)
        below, above = d[lower + 1] - d[lower], d[upper + 1] - d[upper]
        down = 1 / (below * (below + above)) if (0 if lattice.bounded else 1) < j <= top else 0.0
        up = 1 / (above * (below + above)) if 0 < j < top else 0.0
        rows[D, j], rows[GAP_BELOW, j], rows[GAP_ABOVE, j] = d[min(j, top)], below, above
        rows[DOWN_WEIGHT, j], rows[UP_WEIGHT, j] = down, up
        rows[FROM_BELOW, j], rows[FROM_ABOVE, j] = down * above, up * below


@kernel
def _fill_column(columns: np.ndarray, i: int, model: Coefficients) -> None:
    """Differences in q at fixed x, where u is smooth, rewritten by Taylor's formula in d.

    A neighbour whose base is higher by r has u(d − r) = u − r·u_d + r²·u_dd/2. Since r is taken
    from the boundary itself, its kink at q = 0 needs no case of its own.
    """
    dq = stretch = 0.0
    for n in range(len(FIRST)):
        offset = columns[Q, i + n - GHOSTS] - columns[Q, i]
        dq, stretch = dq + FIRST[n] * offset, stretch + SECOND[n] * offset
    columns[PER_DQ, i], columns[VARIANCE, i] = 1 / dq, equity_variance(model, columns[Q, i])
    for n in range(len(FIRST)):
        rise = columns[BASE, i + n - GHOSTS] - columns[BASE, i]
        weight = inventory_variance(model) / 2 * (SECOND[n] - stretch * FIRST[n] / dq) / (dq * dq)
        columns[DIFFUSION + n, i], columns[CROSS + n, i] = weight, -weight * rise
        columns[TILT, i] += FIRST[n] * rise / dq
        columns[BEND, i] += FOURTH[n] * rise / dq
        columns[VARIANCE, i] += weight * rise * rise
        columns[KINK, i] -= weight * rise
    columns[CROSS + GHOSTS, i] = -columns[KINK, i]
