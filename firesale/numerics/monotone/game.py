"""One round of the game: banks respond to an expected price path, and a new path comes about."""

from typing import NamedTuple

import numpy as np

from firesale.model.cascade import Window, worst_window
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.model.unregulated import curvature
from firesale.numerics.budget import Budget
from firesale.numerics.grid import Grid
from firesale.numerics.market import Market
from firesale.numerics.monotone.backward import Outlook, Plans, sweep_backward
from firesale.numerics.monotone.cubics import resample
from firesale.numerics.monotone.forward import RECORD, SHORTEST, Course, sweep_forward
from firesale.numerics.monotone.grid import time_axis
from firesale.numerics.monotone.lattice import build_lattice
from firesale.numerics.monotone.placing import gaussian_points, spread_over
from firesale.numerics.monotone.stepping import new_workspace

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class Round(NamedTuple):
    expected: np.ndarray  # the impact that banks expected, at the game's times
    impact: np.ndarray  # and that which came about
    residual: float  # their largest gap, in units of `Scales.price`
    record: np.ndarray
    window: Window
    value: float
    final_mass: np.ndarray

    @property
    def liquidated(self) -> float:
        return float(np.clip(self.record["liquidated"].max(), 0, 1))

    @property
    def capped_share(self) -> float:
        t = self.record["t"]
        return max(float(np.trapezoid(self.record["capped"], t) / t[-1]), 0.0)


class Game:
    """The game on one grid. Its policy and its snapshots are those of the last round played."""

    def __init__(self, p: Parameters, scales: Scales, grid: Grid, budget: Budget) -> None:
        self.p, self.scales, self.grid, self.budget = p, scales, grid, budget
        self.t = time_axis(p, scales).nodes(0, p.horizon, grid.steps)
        self.lattice = lattice = build_lattice(p, scales, grid)
        self.space = new_workspace(lattice)
        self.points = gaussian_points(p, lattice)
        self.mass = spread_over(p, lattice, self.points)
        # Parts of each backward step. They only grow from round to round: were they free to
        # switch back, the iteration could cycle between two discretisations for ever.
        self.parts = np.ones(grid.steps, np.int64)
        self.snapshot_times = grid.t[grid.snapshot_steps(p.snapshots)]
        self.excess, self.masses = np.empty((2, p.snapshots, *lattice.shape))
        self.price_limit = MOVE_PER_STEP * scales.x_noise / scales.position / grid.resolution
        q = lattice.columns.q
        # The only array that grows with nodes × steps; single precision is ample for ν.
        self.policy = np.zeros((grid.steps // grid.stride + 1, *lattice.shape), np.float32)
        self.policy[-1] = np.clip(-p.gamma / p.kappa * q, -scales.speed_limit, scales.speed_limit)

    def play(
        self, expected: np.ndarray, strength: float = 1.0, fatal_loss: float = np.inf
    ) -> Round:
        """`strength` scales both price impacts. A window with `fatal_loss` ends the round."""
        p, space = self.p, self.space
        self.budget.check(self.grid.points)
        space.now[:] = space.last[:] = -p.gamma * self.lattice.columns.q**2
        plans = Plans(self.policy, self.snapshot_times, self.excess)
        sweep_backward(self.lattice, space, self._outlook(expected), plans)
        equity = float((self.points.share * self.points.x).sum())
        value = equity + float((self.mass * space.now).sum())

        record = np.empty(round(self.grid.steps / SHORTEST) + 2, RECORD)
        record[0] = 0
        record[0]["inventory"], record[0]["equity"] = (
            (self.points.share * self.points.q).sum(),
            equity,
        )
        space.now[:] = space.last[:] = self.mass
        market = Market(
            p.mu_ex, strength * p.active_impact, strength * p.liquidation_impact, p.unwind_time
        )
        course = Course(
            t=self.t,
            stride=self.grid.stride,
            policy=self.policy,
            price_limit=self.price_limit,
            window=p.cascade_window * p.horizon,
            fatal_loss=fatal_loss,
            snapshot_times=self.snapshot_times,
            mass=self.masses,
        )
        record = record[: sweep_forward(self.lattice, space, market, course, record)].copy()
        self.budget.spend(self.grid.nodes * (self.grid.steps + record.size) // 2)
        impact = resample(record["t"], record["impact"], self.t)
        return Round(
            expected=expected,
            impact=impact,
            residual=float(np.abs(impact - expected).max()) / self.scales.price,
            record=record,
            window=worst_window(record["t"], record["liquidated"], p),
            value=value,
            final_mass=space.now.copy(),
        )

    def _outlook(self, expected: np.ndarray) -> Outlook:
        """The planned steps, in parts where the price is expected to move fast."""
        p, reach = self.p, self.price_limit
        wanted = np.minimum(np.ceil(np.abs(np.diff(expected)) / reach), 1 / SHORTEST)
        if (wanted > self.parts).any():
            self.parts = np.maximum(self.parts, _graded(wanted))
        starts = np.append(0, np.cumsum(self.parts))
        places = np.interp(np.arange(starts[-1] + 1), starts, np.arange(starts.size))
        t = np.interp(places, np.arange(self.t.size), self.t)
        impact = np.diff(np.interp(t, self.t, expected))
        carried, trend = np.clip(impact, -reach, reach), p.mu_ex * np.diff(t)
        # h₁(t) is the price move still to come, weighted by how much of q will then be left.
        left = p.kappa + p.gamma * (p.horizon - t)
        to_come = np.cumsum(((impact + trend) * (left[1:] + left[:-1]) / 2)[::-1])[::-1]
        return Outlook(
            t=t,
            slots=places.astype(np.int64) // self.grid.stride,
            moves=carried + trend,
            jumps=impact - carried,
            payoff_factor=p.capped_payoff_factor(t),
            far_slope=np.append(to_come, 0) / left,
            far_curvature=curvature(p, t),
        )

    def policy_at(self, times: np.ndarray) -> np.ndarray:
        kept = self.t[:: self.grid.stride]
        later = np.clip(np.searchsorted(kept, times), 1, kept.size - 1)
        weight = (kept[later] - times) / (kept[later] - kept[later - 1])
        weight = weight.astype(np.float32)[:, None, None]
        return self.policy[later] * (1 - weight) + self.policy[later - 1] * weight


def _graded(parts: np.ndarray) -> np.ndarray:
    """The least counts, no lower than these, of which none is over twice its neighbour."""
    levels, places = np.log2(np.maximum(parts, 1)), np.arange(parts.size)
    rising = np.maximum.accumulate(levels + places) - places
    falling = np.maximum.accumulate((levels - places)[::-1])[::-1] + places
    return np.ceil(2 ** np.maximum(rising, falling) - 1e-9).astype(np.int64)
