"""The map whose fixed points are the equilibria: from expected prices to those that come about."""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.market import market_of
from firesale.discretisation.monotone.backward import Expectation
from firesale.discretisation.monotone.forward import StepControl, first_entry
from firesale.discretisation.monotone.group import BankGroup
from firesale.discretisation.monotone.interpolation import resample
from firesale.discretisation.monotone.nodes import nodes_of
from firesale.discretisation.monotone.sizing import time_axis
from firesale.discretisation.monotone.time_grid import TimeGrid
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.solution import BlowUp
from firesale.model.cascade import Window, worst_window
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60
# Differences in q of high order make some negative mass: at most 0.1 in 70 random ordinary models,
# even on the coarsest grid. An unstable pass makes ever more.
MOST_NEGATIVE_MASS = 0.25


class ImpactPath(NamedTuple):
    """The cumulative price impact over time, without the price's outside move."""

    t: np.ndarray
    impact: np.ndarray

    def at(self, t: np.ndarray) -> np.ndarray:
        """Times count as shares of the horizon."""
        return resample(self.t * (t[-1] / self.t[-1]), self.impact, t)

    def towards(self, other: "ImpactPath", share: float) -> "ImpactPath":
        return ImpactPath(self.t, self.impact + share * (other.at(self.t) - self.impact))


class Response(NamedTuple):
    """What happens if all banks do their best against one expectation."""

    expected: np.ndarray  # the impact that banks expected, at the game's times
    impact: np.ndarray  # and that which came about
    residual: float  # their largest gap, in units of `Scales.price`
    record: np.ndarray
    window: Window  # the worst, with the knock-on of the opening
    later_window: Window  # and without it
    value: float
    final_mass: np.ndarray

    @property
    def path(self) -> ImpactPath:
        """At the times of the forward pass, which resolve a crash."""
        return ImpactPath(self.record["t"], self.record["impact"])

    @property
    def liquidated(self) -> float:
        return min(max(float(self.record["liquidated"].max()), 0.0), 1.0)

    @property
    def capped_share(self) -> float:
        t = self.record["t"]
        return min(max(float(np.trapezoid(self.record["capped"], t) / t[-1]), 0.0), 1.0)


class Game:
    """The game on one grid: a group of banks, the market that couples them, and its times."""

    def __init__(
        self, p: Parameters, scales: Scales, grid: Grid, budget: Budget, level: float
    ) -> None:
        """Below `level` 1 it only serves finer grids: it is solved loosely, and keeps no fields."""
        self.p, self.scales, self.grid, self.budget = p, scales, grid, budget
        self.tolerance = p.stopping_tolerance / min(level, 1) ** 4
        self.banks = BankGroup(p, scales, grid, p.snapshots if level >= 1 else 0)
        self.t = nodes_of(time_axis(p, scales), p.horizon, grid.steps)
        self.market = market_of(p, self.t)
        self.largest_move = MOVE_PER_STEP * scales.x_noise / scales.position / grid.resolution
        one_part = np.ones(grid.steps, np.int64)
        self._whole_steps = TimeGrid(p, self.t, grid.stride, self.largest_move, one_part)
        self._time_grid = self._whole_steps
        self._policy_for: bytes | None = None  # the expectation that the banks' policy answers
        self._value = np.nan

        self.opening = opening_of(p)
        parked = self.opening.seized if p.unwind_time else 0.0
        self._first_entry = first_entry(self.banks.points, parked)

    def reset_fields(self, snapshots: int) -> None:
        self.banks.reset_fields(snapshots)
        self._policy_for = None

    def reset_time_grid(self) -> None:
        """Drop the short steps that earlier expectations called for."""
        self._time_grid = self._whole_steps

    def expectation(self, expected: np.ndarray) -> Expectation:
        self._time_grid = self._time_grid.refined_for(expected)
        return self._time_grid.expectation(expected)

    def best_response(
        self, expected: np.ndarray, strength: float = 1.0, stopping_loss: float = np.inf
    ) -> Response:
        """`strength` scales both price impacts. A window with `stopping_loss` ends it early.

        Raises BlowUp if the grid cannot carry it.
        """
        p, banks = self.p, self.banks
        self.budget.check(self.grid.points)
        # Trials of several strengths start from one expectation, and so from one policy.
        if self._policy_for != expected.tobytes():
            excess = banks.solve_backward(self.expectation(expected), banks.terminal_excess)
            self._value = float(self._first_entry["equity"] + (banks.initial_mass * excess).sum())
            self._policy_for = expected.tobytes()
        window_length = p.cascade_window * p.horizon
        record, final_mass = banks.solve_forward(
            self.market.scaled(strength),
            StepControl(self.t, self.largest_move, window_length, stopping_loss),
            banks.initial_mass,
            self._first_entry,
        )
        self.budget.spend(self.grid.nodes * (self.grid.steps + record.size) // 2)
        self._check_stability(record, final_mass)

        t, lost = record["t"].copy(), record["liquidated"].copy()
        later_window = worst_window(t, lost, p)
        knock_on = self.opening.share - self.opening.direct
        record["liquidated"] += self.opening.share
        record["seized"] += self.opening.seized
        impact = resample(t, record["impact"], self.t)
        return Response(
            expected=expected,
            impact=impact,
            residual=float(np.abs(impact - expected).max()) / self.scales.price,
            record=record,
            window=worst_window(t, lost, p, knock_on) if knock_on else later_window,
            later_window=later_window,
            value=self._value,
            final_mass=final_mass,
        )

    def mean_payoffs(
        self, response: Response, on_failure: float = 0.0, per_asset: float = 0.0
    ) -> np.ndarray:
        """For each bank, under the last policy and the prices that came about."""
        if response.record["jump"].any():  # which the planned times would smear
            prices = self._time_grid.retraced(response.record)
        else:
            prices = self._time_grid.refined_for(response.impact).expectation(response.impact)
        return self.banks.mean_payoffs(prices, on_failure, per_asset)

    def _check_stability(self, record: np.ndarray, final_mass: np.ndarray) -> None:
        """Failures that are taken back count as negative mass too."""
        lost = record["liquidated"]
        taken_back = (np.maximum.accumulate(lost) - lost).max()
        negative = (np.abs(final_mass).sum() - np.abs(self.banks.initial_mass).sum()) / 2
        if not (negative + taken_back <= MOST_NEGATIVE_MASS and np.isfinite(self._value)):
            cause = f"the density blew up at resolution {self.grid.resolution:.2g}"
            raise BlowUp(cause, self.grid)
