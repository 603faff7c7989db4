"""The map whose fixed points are the equilibria: from expected prices to those that come about."""

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.market import market_of
from firesale.discretisation.monotone.forward import first_entry
from firesale.discretisation.monotone.group import BankGroup, Passage
from firesale.discretisation.monotone.interpolation import resample
from firesale.discretisation.monotone.tree_times import TreeTimes
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.response import Response
from firesale.equilibrium.solution import BlowUp
from firesale.model.cascade import Window, worst_window
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales

# Differences in q of high order make some negative mass: at most 0.1 in 70 random ordinary models,
# even on the coarsest grid. An unstable pass makes ever more.
MOST_NEGATIVE_MASS = 0.25


class Game:
    """The game on one grid: a group of banks, the market that couples them, and its times."""

    def __init__(
        self, p: Parameters, scales: Scales, grid: Grid, budget: Budget, level: float
    ) -> None:
        """Below `level` 1 it only serves finer grids: it is solved loosely, and keeps no fields."""
        self.p, self.scales, self.grid, self.budget, self.tree = p, scales, grid, budget, p.tree
        self.tolerance = p.stopping_tolerance / min(level, 1) ** 4
        self.times = TreeTimes(p, scales, grid)
        self.banks = BankGroup(
            p, scales, grid, self.times.planned, p.snapshots if level >= 1 else 0
        )
        self.markets = [market_of(p, steps.t, steps.path) for steps in self.times.planned]
        self._policy_for: bytes | None = None  # the expectation that the banks' policy answers
        self._value = np.nan

        self.opening = opening_of(p)
        parked = self.opening.seized if p.unwind_time else 0.0
        self._first_entry = first_entry(self.banks.points, parked)

    @property
    def no_contagion(self) -> np.ndarray:
        return np.zeros(self.times.size)

    def reset_fields(self, snapshots: int) -> None:
        self.banks.reset_fields(snapshots)
        self._policy_for = None

    def best_response(
        self, expected: np.ndarray, strength: float = 1.0, stopping_loss: float = np.inf
    ) -> Response:
        """`strength` scales both price impacts. A window with `stopping_loss` may end a path early.

        Raises BlowUp if the grid cannot carry it.
        """
        self.budget.check(self.grid.points)
        # Trials of several strengths start from one expectation, and so from one policy.
        if self._policy_for != expected.tobytes():
            excess = self.banks.solve_backward(self.times.expectations(expected))
            self._value = float(self._first_entry["equity"]) + excess
            self._policy_for = expected.tobytes()
        markets = [market.scaled(strength) for market in self.markets]
        passage = self.banks.solve_forward(markets, self._first_entry, stopping_loss)
        records = passage.records
        self.budget.spend(self.grid.nodes * (self.grid.all_steps + sum(map(len, records))) // 2)
        windows, later_windows = self._checked_windows(passage)

        impacts = []
        for record, steps in zip(records, self.times.planned, strict=True):
            record["liquidated"] += self.opening.share
            record["seized"] += self.opening.seized
            impacts.append(resample(record["t"], record["impact"], steps.t))
        impact = np.concatenate(impacts)
        return Response(
            tree=self.tree,
            expected=expected,
            impact=impact,
            residual=self.residual(impact - expected),
            records=records,
            windows=windows,
            later_windows=later_windows,
            value=self._value,
            final_mass=passage.final_mass,
        )

    def residual(self, gap: np.ndarray) -> float:
        return float(np.abs(gap).max()) / self.scales.price

    def mean_payoffs(
        self, response: Response, on_failure: float = 0.0, per_asset: float = 0.0
    ) -> np.ndarray:
        """For each bank, under the last policy and the prices that came about."""
        prices = self.times.as_it_went(response.records, response.impact)
        return self.banks.mean_payoffs(prices, on_failure, per_asset)

    def exploitability(self, response: Response) -> float:
        """What the mean bank would gain by the best response to the prices that came about.

        Both policies are valued by the same pass, so that its error cancels. The first is the last
        one found, which the game then no longer holds.
        """
        came_about = response.impacts.cell_means(self.times)
        if np.array_equal(came_about, response.expected):  # as without any price impact
            return 0.0
        prices = self.times.expectations(came_about)
        kept_to = self.banks.mean_excess(prices)
        self.reset_fields(0)
        self.banks.solve_backward(prices)
        return max(self.banks.mean_excess(prices) - kept_to, 0.0)

    def _checked_windows(self, passage: Passage) -> tuple[list[Window], list[Window]]:
        """The worst of each path, with the opening's knock-on and without. Raises BlowUp."""
        times, losses = (
            self.tree.by_path([record[name].copy() for record in passage.records])
            for name in ("t", "liquidated")
        )
        knock_on, windows, later = self.opening.share - self.opening.direct, [], []
        for t, lost in zip(times, losses, strict=True):
            # Failures that are taken back count as negative mass too.
            negative = passage.negative_mass + (np.maximum.accumulate(lost) - lost).max()
            if not (negative <= MOST_NEGATIVE_MASS and np.isfinite(self._value)):
                cause = f"the density blew up at resolution {self.grid.resolution:.2g}"
                raise BlowUp(cause, self.grid)
            later.append(worst_window(t, lost, self.p))
            windows.append(worst_window(t, lost, self.p, knock_on) if knock_on else later[-1])
        return windows, later
