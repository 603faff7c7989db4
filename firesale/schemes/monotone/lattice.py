"""The grid as the kernels see it: inventory q across, and distance d to the boundary upwards.

With d = x − β|q| − c the boundary is row 0 in every column, so no cell is ever cut. Where it is
out of reach, d is x less the grid's lowest x. Fields are indexed [d, q], so that solves along d run
side by side across q. For the stencils they have `GHOSTS` more columns on each side and one more
row on top, and are padded to whole SIMD vectors. Outside the grid proper, every stencil is 0.
"""

from typing import Any, NamedTuple

import numpy as np

from firesale.compiled.jit import kernel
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
    def d(self) -> np.ndarray:
        return self.rows[D, :-1]


def stacked(lattices: list[Lattice]) -> Lattice:
    """For a kernel to loop over. They have one shape."""
    columns, rows, coefficients, bounded, top, right = zip(*lattices, strict=True)
    block = aligned_zeros(len(lattices), *columns[0].shape)
    block[:] = columns
    return Lattice(
        block, np.array(rows), np.array(coefficients), np.array(bounded), top[0], right[0]
    )


@kernel
def lattice_at(stack: Lattice, g: int) -> Lattice:
    columns, rows = stack.columns[g], stack.rows[g]
    return Lattice(columns, rows, stack.coefficients[g], stack.bounded[g], stack.top, stack.right)


def build_lattice(patch: Patch) -> Lattice:
    """Its limit on trading is the solver's cap."""
    group, scales, grid = patch
    model = group.model._replace(max_trading_rate=scales.speed_limit)
    bounded, inner, outward = is_bounded(model, grid), grid.q, np.arange(1, GHOSTS + 1)
    left, right = (inner[0] - inner[1]) * outward[::-1], (inner[-1] - inner[-2]) * outward
    q = np.concatenate([inner[0] + left, inner, inner[-1] + right])
    base = requirement(model, q) if bounded else np.full(q.size, grid.x_min)
    grading, top = distance_axis(model, scales, grid)
    return Lattice(
        columns=_columns(model, q, base),
        rows=_rows(grading.nodes(top, grid.n_x), bounded),
        coefficients=np.array([model], _COEFFICIENTS),
        bounded=bounded,
        top=grid.n_x,
        right=GHOSTS + grid.n_q,
    )


def _columns(model: Coefficients, q: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Differences in q at fixed x, where u is smooth, rewritten by Taylor's formula in d.

    A neighbour whose base is higher by r has u(d − r) = u − r·u_d + r²·u_dd/2. Since r is taken
    from the boundary itself, its kink at q = 0 needs no case of its own.
    """
    around = np.arange(q.size - 2 * GHOSTS) + np.arange(2 * GHOSTS + 1)[:, None]
    inner = slice(GHOSTS, q.size - GHOSTS)
    offset, rise = q[around] - q[inner], base[around] - base[inner]
    dq = FIRST @ offset
    second = SECOND[:, None] - SECOND @ offset / dq * FIRST[:, None]
    diffusion = inventory_variance(model) / 2 / dq**2 * second
    cross = -diffusion * rise

    # In one aligned block, so that no SIMD load straddles two cache lines.
    block = aligned_zeros(CROSS + len(FIRST), padded_width(q.size))
    block[Q, : q.size], columns = q, block[:, inner]
    columns[BASE], columns[PER_DQ] = base[inner], 1 / dq
    columns[TILT], columns[BEND] = FIRST @ rise / dq, FOURTH @ rise / dq
    columns[VARIANCE] = equity_variance(model, q[inner]) - (cross * rise).sum(axis=0)
    columns[KINK] = cross.sum(axis=0)
    columns[DIFFUSION:CROSS], columns[CROSS:] = diffusion, cross
    columns[CROSS + GHOSTS] = -columns[KINK]
    return block


def _rows(d: np.ndarray, bounded: bool) -> np.ndarray:
    gaps = d[1:] - d[:-1]
    gaps = np.concatenate([gaps[:1], gaps, gaps[-1:], gaps[-1:]])
    below, above = gaps[:-1], gaps[1:]
    down, up = 1 / (below * (below + above)), 1 / (above * (below + above))
    down[: 1 if bounded else 2] = down[-1] = up[0] = up[-2:] = 0
    return np.array([np.concatenate([d, d[-1:]]), below, above, down, up, down * above, up * below])
