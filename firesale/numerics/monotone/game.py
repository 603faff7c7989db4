"""One round of the game: banks respond to an expected price path, and a new path comes about."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from firesale.model.cascade import Window, worst_window
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.numerics.budget import Budget
from firesale.numerics.grid import Grid
from firesale.numerics.market import Market
from firesale.numerics.monotone.backward import Outlook, Plans, sweep_backward
from firesale.numerics.monotone.cubics import resample
from firesale.numerics.monotone.forward import RECORD, SHORTEST, Course, sweep_forward
from firesale.numerics.monotone.grid import time_axis
from firesale.numerics.monotone.lattice import build_lattice
from firesale.numerics.monotone.nodes import nodes_of
from firesale.numerics.monotone.outlook import Timetable
from firesale.numerics.monotone.placing import initial_points, read_at, spread_over
from firesale.numerics.monotone.stepping import new_workspace

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class Round(NamedTuple):
    expected: np.ndarray  # the impact that banks expected, at the game's times
    impact: np.ndarray  # and that which came about
    residual: float  # their largest gap, in units of `Scales.price`
    record: np.ndarray
    window: Window  # the worst, with the knock-on of the opening
    later: Window  # and without it
    value: float
    final_mass: np.ndarray

    @property
    def liquidated(self) -> float:
        return min(max(float(self.record["liquidated"].max()), 0.0), 1.0)

    @property
    def capped_share(self) -> float:
        t = self.record["t"]
        return max(float(np.trapezoid(self.record["capped"], t) / t[-1]), 0.0)


class Game:
    """The game on one grid. Its policy and its snapshots are those of the last round played."""

    def __init__(
        self, p: Parameters, scales: Scales, grid: Grid, budget: Budget, level: float
    ) -> None:
        """Below `level` 1 it only serves finer grids: it is solved loosely, and keeps no fields."""
        self.p, self.scales, self.grid, self.budget = p, scales, grid, budget
        self.t = nodes_of(time_axis(p, scales), p.horizon, grid.steps)
        self.lattice = lattice = build_lattice(p, scales, grid)
        self.space = new_workspace(lattice)
        self.opening = opening_of(p)
        self.points = initial_points(p, lattice)
        self.mass = spread_over(p, lattice, self.points)
        self.tolerance = p.stopping_tolerance / min(level, 1) ** 4
        self.reset_fields(p.snapshots if level >= 1 else 0)
        self.price_limit = MOVE_PER_STEP * scales.x_noise / scales.position / grid.resolution
        whole = np.ones(grid.steps, np.int64)
        self.timetable = self.whole_steps = Timetable(
            p, self.t, grid.stride, self.price_limit, whole
        )
        self.start = start = np.zeros((), RECORD)
        start["stock"] = self.opening.seized * (p.unwind_time > 0)
        start["inventory"] = (self.points.share * self.points.q).sum()
        start["equity"] = (self.points.share * self.points.x).sum()
        self.terminal = -p.gamma * lattice.columns.q**2

    @cached_property
    def policy(self) -> np.ndarray:
        """The only array that grows with nodes × steps; single precision is ample for ν."""
        p, grid, limit = self.p, self.grid, self.scales.speed_limit
        policy = np.empty((grid.steps // grid.stride + 1, *self.lattice.shape), np.float32)
        policy[:, [0, -1]] = 0
        policy[-1] = np.clip(-p.gamma / p.kappa * self.lattice.columns.q, -limit, limit)
        return policy

    def reset_fields(self, snapshots: int) -> None:
        """Free those of the last round. The next keeps this many snapshots."""
        vars(self).pop("policy", None)
        grid = self.grid
        self.snapshot_times = grid.t[grid.snapshot_steps(snapshots)] if snapshots else np.empty(0)
        self.excess, self.masses = np.empty((2, snapshots, *self.lattice.shape))
        self._planned: tuple[bytes, float] | None = None  # the policy's expectation, and its value

    def play(
        self, expected: np.ndarray, strength: float = 1.0, fatal_loss: float = np.inf
    ) -> Round:
        """`strength` scales both price impacts. A window with `fatal_loss` ends the round."""
        p, space = self.p, self.space
        self.budget.check(self.grid.points)
        # Trials of several strengths start from one expectation, and so from one policy.
        if not self._planned or self._planned[0] != expected.tobytes():
            space.now[:] = space.last[:] = self.terminal
            plans = Plans(True, self.policy, self.snapshot_times, self.excess)
            sweep_backward(self.lattice, space, self._outlook(expected), plans)
            value = float(self.start["equity"] + (self.mass * space.now).sum())
            self._planned = expected.tobytes(), value

        record = np.empty(round(self.grid.steps / SHORTEST) + 2, RECORD)
        record[0] = self.start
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
        t, lost = record["t"].copy(), record["liquidated"].copy()
        later, knock_on = worst_window(t, lost, p), self.opening.share - self.opening.direct
        window = worst_window(t, lost, p, knock_on) if knock_on else later
        record["liquidated"] += self.opening.share
        record["seized"] += self.opening.seized
        impact = resample(t, record["impact"], self.t)
        return Round(
            expected=expected,
            impact=impact,
            residual=float(np.abs(impact - expected).max()) / self.scales.price,
            record=record,
            window=window,
            later=later,
            value=self._planned[1],
            final_mass=space.now.copy(),
        )

    def mean_by_bank(self, played: Round, on_failure: float, per_asset: float) -> np.ndarray:
        """For each point, the mean of a payoff on failure plus one for each asset left at T.

        One backward pass serves them all. `played` must be the last round.
        """
        space, outlook = self.space, self._outlook(played.impact)
        ones = np.ones(outlook.t.size)
        outlook = outlook._replace(
            at_boundary=np.array([on_failure * ones, 0 * ones]),
            far_slope=per_asset * ones,
            far_curvature=0 * ones,
        )
        space.now[:] = per_asset * self.lattice.columns.q
        space.now[0] = on_failure
        space.last[:] = space.now
        no_snapshots = Plans(False, self.policy, self.snapshot_times[:0], self.excess)
        sweep_backward(self.lattice, space, outlook, no_snapshots)
        return read_at(self.p, self.lattice, self.points, space.now)

    def _outlook(self, expected: np.ndarray) -> Outlook:
        self.timetable = self.timetable.fit_for(expected)
        return self.timetable.outlook(expected)

    def policy_at(self, times: np.ndarray) -> np.ndarray:
        kept = self.t[:: self.grid.stride]
        later = np.clip(np.searchsorted(kept, times), 1, kept.size - 1)
        weights = (kept[later] - times) / (kept[later] - kept[later - 1])
        rates = np.empty((times.size, *self.lattice.shape))
        for own, n, weight in zip(rates, later, weights.tolist(), strict=True):
            own[:] = self.policy[n] * (1 - weight) + self.policy[n - 1] * weight
        return rates
