"""The grid as the kernels see it: which nodes hold banks, and how far each is from the boundary.

Fields are indexed [x, q], so that solves along x run side by side across q. The outermost nodes
are ghosts: they carry values for the stencils and never any mass.
"""

from typing import NamedTuple

import numpy as np

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.numerics.grid import Grid, round_up
from firesale.numerics.jit import kernel

MOST_EQUITY_SUBSTEPS = 8


class Lattice(NamedTuple):
    q: np.ndarray
    x: np.ndarray
    live: np.ndarray  # 1 on inner nodes of the acceptance region, else 0
    requirement: np.ndarray  # by column
    x_variance: np.ndarray  # by column, in cells² a unit of time
    lowest: np.ndarray  # row of a column's lowest live node; 0 if it has none
    gap: np.ndarray  # cells from that node down to the boundary; 0 if the grid ends first
    cut_nodes: np.ndarray  # (row, column) of live nodes with a neighbour in q outside
    cut_gaps: np.ndarray  # their cells to the boundary (left, right); 0 if it is not that near
    open_edges: np.ndarray  # by row, whether the (left, right) ghost is in the acceptance region
    has_boundary: bool
    dq: float
    dx: float
    dt: float
    q_variance: float  # in cells² a step
    kappa: float
    speed_limit: float
    price_limit: float  # the price move that shifts the largest position by one cell
    equity_substeps: int  # steps in x for each half step


def _equity_substeps(p: Parameters, scales: Scales, grid: Grid, cut: bool) -> int:
    """Keep the variance of a step in x, in cells², where staying monotone costs little accuracy."""

    def variance(position: float) -> float:
        return p.equity_variance(position) * grid.dt / 2 / grid.dx**2

    typical = variance(scales.position + scales.q_spread / 2) / (0.5 if cut else 5 / 3)
    extreme = variance(scales.position + 2 * scales.q_spread) / 4
    return min(max(round_up(typical), round_up(extreme), 1), MOST_EQUITY_SUBSTEPS)


def build_lattice(p: Parameters, scales: Scales, grid: Grid) -> Lattice:
    q, x = grid.q, grid.x
    inside = grid.inside(p)
    live = np.zeros(inside.shape, bool)
    live[1:-1, 1:-1] = inside[1:-1, 1:-1]
    requirement = p.requirement(q) if p.regulated else np.zeros(q.size)
    lowest = live.argmax(axis=0)
    bounded = (lowest > 0) & ~inside[0]

    sides = np.stack([np.roll(~inside, 1, axis=1), np.roll(~inside, -1, axis=1)], axis=-1)
    rows, columns = np.nonzero(live & (sides[..., 0] | sides[..., 1]))
    allowed = (x[rows] - p.c) / (p.beta or 1)  # without β no node is cut
    room = np.stack([allowed + q[columns], allowed - q[columns]], axis=-1) / grid.dq

    gap = np.where(bounded, (x[lowest] - requirement) / grid.dx, 0.0)
    return Lattice(
        q=q,
        x=x,
        live=live.astype(np.float32),  # read in most loops, which are bound by the cache
        requirement=requirement,
        x_variance=p.equity_variance(q) / grid.dx**2,
        lowest=lowest,
        gap=gap,
        cut_nodes=np.stack([rows, columns], axis=-1),
        cut_gaps=np.where(sides[rows, columns], np.minimum(room, 1.0), 0.0),
        open_edges=np.ascontiguousarray(inside[:, [0, -1]]),
        has_boundary=not inside.all(),
        dq=grid.dq,
        dx=grid.dx,
        dt=grid.dt,
        q_variance=p.sigma_q**2 * grid.dt / grid.dq**2,
        kappa=p.kappa,
        speed_limit=scales.speed_limit,
        price_limit=grid.dx / grid.largest_position,
        equity_substeps=_equity_substeps(p, scales, grid, cut=bool((gap[bounded] < 0.99).any())),
    )


@kernel
def copy_field(source: np.ndarray, target: np.ndarray) -> None:
    """Slice assignment takes numba seconds to compile, and runs slower."""
    for j in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[j, i] = source[j, i]
