"""One round of the game: banks respond to an expected price path, and a new path comes about."""

from typing import NamedTuple

import numpy as np

from firesale.model.cascade import worst_window
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.model.unregulated import curvature
from firesale.numerics.grid import EDGES, Grid
from firesale.numerics.initial import initial_mass
from firesale.numerics.market import market_of
from firesale.numerics.monotone import forward
from firesale.numerics.monotone.backward import sweep_backward
from firesale.numerics.monotone.equity_step import new_equity_step
from firesale.numerics.monotone.inventory_step import new_inventory_step
from firesale.numerics.monotone.lattice import build_lattice
from firesale.numerics.solution import History, Solution


class Round(NamedTuple):
    history: History
    impact: np.ndarray  # the price path that came about, without the exogenous trend
    series: np.ndarray
    value: float
    excess: np.ndarray
    mass: np.ndarray
    nu: np.ndarray


class Game:
    """The game on one grid, with the arrays that all its rounds share."""

    def __init__(self, p: Parameters, scales: Scales, grid: Grid, snapshots: int) -> None:
        self.p, self.scales, self.grid, self.t = p, scales, grid, grid.t
        self.lattice = build_lattice(p, scales, grid)
        self.steps = new_equity_step(self.lattice), new_inventory_step(self.lattice)
        self.mass, self.brink = initial_mass(p, grid)
        self.payoff_factor = p.payoff_factor(self.t)
        self.curvature = curvature(p, self.t)
        self.snapshot_steps = grid.snapshot_steps(snapshots)
        self.slots = np.full(grid.steps + 1, -1)
        self.slots[self.snapshot_steps] = np.arange(snapshots)
        # The only array that grows with nodes × steps; single precision is ample for ν.
        self.policy = np.empty((grid.steps + 1, *self.mass.shape), np.float32)
        # Parts of each half step. They only grow from round to round: were they free to switch
        # back, the iteration could cycle between two discretisations for ever.
        self.backward_parts = np.full(grid.steps, self.lattice.equity_substeps)
        self.forward_parts = np.full(2 * grid.steps, self.lattice.equity_substeps)

    def play(self, expected_impact: np.ndarray) -> Round:
        p, lattice, steps = self.p, self.lattice, self.grid.steps
        excesses, masses = np.empty((2, self.snapshot_steps.size, *self.mass.shape))
        at_boundary = (self.payoff_factor[-1] - 1) * lattice.requirement
        excess = at_boundary * (1 - lattice.live) - p.gamma * lattice.q**2
        nu = np.clip(-p.gamma / p.kappa * lattice.q, -lattice.speed_limit, lattice.speed_limit)
        nu = nu * lattice.live
        price_moves = np.diff(expected_impact) + p.mu_ex * lattice.dt
        cells = np.minimum(np.abs(price_moves) / (2 * lattice.price_limit), forward.TICKS)
        self.backward_parts = np.maximum(self.backward_parts, np.ceil(cells).astype(np.int64))
        sweep_backward(
            lattice, *self.steps, price_moves, self.backward_parts, self.payoff_factor,
            self.curvature, self.slots, excess, nu, self.policy, excesses,
        )  # fmt: skip

        market = market_of(p)
        series = np.empty((steps + 1, forward.SERIES))
        record = np.zeros(2 * steps * forward.TICKS + 1)
        forward.sweep_forward(
            lattice, *self.steps, market, self.policy, self.forward_parts, self.slots,
            self.mass.copy(), self.brink.copy(), nu, np.zeros(forward.LEDGER), series,
            record[1:].reshape(-1, forward.TICKS), masses,
        )  # fmt: skip

        inventory, seized = series[:, forward.INVENTORY], series[:, forward.SEIZED]
        history = History(
            liquidated=np.minimum(np.maximum.accumulate(series[:, forward.LIQUIDATED]), 1.0),
            inventory=inventory,
            equity=series[:, forward.EQUITY],
            traded=inventory - inventory[0] + seized,
            seized=seized,
            stock=series[:, forward.STOCK],
            window=worst_window(np.linspace(0, p.horizon, record.size), record, p),
        )
        value = float((self.mass * (excess + lattice.x[:, None])).sum())
        value += self.payoff_factor[0] * float(self.brink @ lattice.requirement)
        impact = history.impact(p)
        rates = self.policy[self.snapshot_steps]
        return Round(history, impact, series, value, excesses, masses, rates)

    def report(self, played: Round, status: str, residuals: list[float]) -> Solution:
        p, grid, lattice = self.p, self.grid, self.lattice
        inside = grid.inside(p)
        factor = self.payoff_factor[self.snapshot_steps, None, None]
        u = np.where(inside, played.excess + lattice.x[:, None], factor * lattice.requirement)
        nu = played.nu.copy()
        nu[:, 0], nu[:, -1] = nu[:, 1], nu[:, -2]
        change = self.curvature[self.snapshot_steps, None] * grid.dq / (2 * p.kappa)
        nu[..., 0], nu[..., -1] = nu[..., 1] + change, nu[..., -2] - change
        edge_mass = played.series[:, forward.EDGE_MASS :].max(axis=0)
        return Solution(
            grid=grid,
            status=status,
            history=played.history,
            residuals=residuals,
            value=played.value,
            u=u,
            m=played.mass / (grid.dq * grid.dx),
            nu=nu * inside,
            edge_mass=dict(zip(EDGES, edge_mass.tolist(), strict=True)),
            diagnostics={"capped_share": float(played.series[:, forward.CAPPED].mean())},
        )
