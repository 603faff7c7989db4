"""The grid as the kernels see it: inventory q across, and distance d to the boundary upwards.

With d = x − β|q| − c the boundary is row 0 in every column, so no cell is ever cut. Where it is
out of reach, d is x less the grid's lowest x. Fields are indexed [d, q], so that solves along d run
side by side across q. For the stencils they have `GHOSTS` more columns on each side and one more
row on top, and are padded to whole SIMD vectors. Outside the grid proper, every coefficient is 0.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.jit import kernel
from firesale.discretisation.monotone.nodes import nodes_of
from firesale.discretisation.monotone.sizing import distance_axis, is_bounded
from firesale.discretisation.simd import aligned_zeros, padded_width
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales

GHOSTS = 2
# Five-point differences: first and second derivative to fourth order, and the upwind bias.
FIRST = np.array([1, -8, 0, 8, -1]) / 12
SECOND = np.array([-1, 16, -30, 16, -1]) / 12
FOURTH = np.array([1, -4, 6, -4, 1]) / 12
COLUMN_ROWS = 7 + 4 * len(FIRST)  # `Columns` has seven coefficients and four stencils


class Columns(NamedTuple):
    """The stencils are indexed [neighbour, column]."""

    q: np.ndarray
    base: np.ndarray  # x at d = 0
    per_dq: np.ndarray
    tilt: np.ndarray  # slope of `base` in q
    bend: np.ndarray  # its fourth difference over Δq, for the upwind bias; nil off q = 0
    variance: np.ndarray  # of d, for a unit of time
    kink: np.ndarray  # drift of d from noise in q across q = 0; nil elsewhere
    diffusion: np.ndarray  # stencil of ½σ_Q²∂_qq
    cross: np.ndarray  # stencil on ∂_d: noise in q moves d too
    diffusion_from: np.ndarray  # their transposes
    cross_from: np.ndarray


class Rows(NamedTuple):
    """Jump rates are (variance ∓ drift × the opposite gap) × weight."""

    d: np.ndarray
    gap_below: np.ndarray
    gap_above: np.ndarray
    down_weight: np.ndarray  # 0 at a lower edge that reflects
    up_weight: np.ndarray  # 0 at the upper edge, which always does


class Lattice(NamedTuple):
    columns: Columns
    rows: Rows
    top: int  # the highest row
    right: int  # the last column; the first is `GHOSTS`
    ghost_offsets: np.ndarray  # q of the ghosts less that of their edge, from left to right
    bounded: bool
    kappa: float
    speed_limit: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.d.size, self.columns.q.size

    @property
    def across(self) -> slice:
        return slice(GHOSTS, self.right + 1)

    @property
    def q(self) -> np.ndarray:
        return self.columns.q[self.across]

    @property
    def d(self) -> np.ndarray:
        return self.rows.d[:-1]


class Lattices(NamedTuple):
    """Several of one shape, for a kernel to loop over. The first axis of each array picks one."""

    columns: np.ndarray  # the fields of `Columns`, one below the other
    rows: np.ndarray
    ghost_offsets: np.ndarray
    bounded: np.ndarray
    top: int
    right: int
    kappa: float
    speed_limit: float


def stacked(lattices: list[Lattice]) -> Lattices:
    first = lattices[0]
    columns = aligned_zeros(len(lattices), COLUMN_ROWS, first.shape[1])
    columns[:] = [np.vstack(each.columns) for each in lattices]
    return Lattices(
        columns=columns,
        rows=np.array([each.rows for each in lattices]),
        ghost_offsets=np.array([each.ghost_offsets for each in lattices]),
        bounded=np.array([each.bounded for each in lattices]),
        top=first.top,
        right=first.right,
        kappa=first.kappa,
        speed_limit=first.speed_limit,
    )


@kernel
def lattice_at(lattices: Lattices, n: int) -> Lattice:
    c, r = lattices.columns[n], lattices.rows[n]
    return Lattice(
        Columns(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7:12], c[12:17], c[17:22], c[22:27]),
        Rows(r[0], r[1], r[2], r[3], r[4]),
        lattices.top,
        lattices.right,
        lattices.ghost_offsets[n],
        lattices.bounded[n],
        lattices.kappa,
        lattices.speed_limit,
    )


def build_lattice(p: Parameters, scales: Scales, grid: Grid) -> Lattice:
    bounded = is_bounded(p, grid)
    inner = grid.q
    outward = np.arange(1, GHOSTS + 1)
    left, right = (inner[0] - inner[1]) * outward[::-1], (inner[-1] - inner[-2]) * outward
    q = np.concatenate([inner[0] + left, inner, inner[-1] + right])
    base = p.requirement(q) if bounded else np.full(q.size, grid.x_min)
    grading, top = distance_axis(p, scales, grid)
    return Lattice(
        columns=_columns(p, q, base),
        rows=_rows(nodes_of(grading, top, grid.n_x), bounded),
        top=grid.n_x,
        right=GHOSTS + grid.n_q,
        ghost_offsets=np.concatenate([left, right]),
        bounded=bounded,
        kappa=p.kappa,
        speed_limit=scales.speed_limit,
    )


def _columns(p: Parameters, q: np.ndarray, base: np.ndarray) -> Columns:
    """Differences in q at fixed x, where u is smooth, rewritten by Taylor's formula in d.

    A neighbour whose base is higher by r has u(d − r) = u − r·u_d + r²·u_dd/2. Since r is taken
    from the boundary itself, its kink at q = 0 needs no case of its own.
    """
    around = np.arange(q.size - 2 * GHOSTS) + np.arange(2 * GHOSTS + 1)[:, None]
    inner, width = slice(GHOSTS, q.size - GHOSTS), padded_width(q.size)
    offset, rise = q[around] - q[inner], base[around] - base[inner]
    dq = FIRST @ offset
    first = FIRST[:, None] / dq
    diffusion = p.sigma_q**2 / 2 * (SECOND[:, None] - (SECOND @ offset) * first) / dq**2
    cross = -diffusion * rise
    kink = cross.sum(axis=0)
    cross[GHOSTS] = -kink

    # In one aligned block, so that no SIMD load straddles two cache lines.
    block = aligned_zeros(COLUMN_ROWS, width)
    columns = Columns(*block[:7], *block[7:].reshape(4, len(FIRST), width))
    columns.q[inner], columns.base[inner], columns.per_dq[inner] = q[inner], base[inner], 1 / dq
    columns.tilt[inner] = (first * rise).sum(axis=0)
    columns.bend[inner] = FOURTH @ rise / dq
    columns.variance[inner] = p.equity_variance(q[inner]) + (diffusion * rise**2).sum(axis=0)
    columns.kink[inner] = kink
    columns.diffusion[:, inner], columns.cross[:, inner] = diffusion, cross
    transposed = np.arange(len(FIRST))[::-1, None], around
    columns.diffusion_from[transposed], columns.cross_from[transposed] = diffusion, cross
    return columns


def _rows(d: np.ndarray, bounded: bool) -> Rows:
    gaps = np.diff(d)
    gaps = np.concatenate([gaps[:1], gaps, gaps[-1:], gaps[-1:]])
    below, above = gaps[:-1], gaps[1:]
    down, up = 1 / (below * (below + above)), 1 / (above * (below + above))
    down[[0, -1]] = up[[0, -2, -1]] = 0
    if not bounded:
        down[1] = 0
    return Rows(np.append(d, d[-1]), below, above, down, up)
