"""The map whose fixed points are the equilibria: from expected prices to those that come about."""

import numpy as np

from firesale.discretisation.market import market_of
from firesale.discretisation.monotone.interpolation import resample
from firesale.discretisation.monotone.layout import Layout
from firesale.discretisation.monotone.record import Entry, first_entry
from firesale.discretisation.monotone.system import BankSystem, Passage
from firesale.discretisation.monotone.tree_times import TreeTimes
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.impacts import ImpactPath
from firesale.equilibrium.response import Response
from firesale.equilibrium.solution import BlowUp
from firesale.model.asset_terms import weighted
from firesale.model.cascade import Window, worst_window
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters

# Differences in q of high order make some negative mass: at most 0.1 in 70 random ordinary models,
# even on the coarsest grid. An unstable pass makes ever more.
MOST_NEGATIVE_MASS = 0.25
# Of the residual at resolution 1. The time of a jump is known only so well on a grid, which leaves
# a noise of about a third of this.
LEAST_CRASH_TOLERANCE = 3e-3


class Game:
    """The game at one resolution: groups of banks, the markets that couple them, and its times."""

    def __init__(self, p: Parameters, layout: Layout, budget: Budget, level: float) -> None:
        """Below `level` 1 it only serves finer grids: it is solved loosely, and keeps no fields."""
        self.p, self.layout, self.budget, self.tree = p, layout, budget, p.tree
        self.scales, self.grid, self.level = layout.scales, layout.grid, level
        self.tolerance = p.stopping_tolerance / min(level, 1) ** 4
        self.times = TreeTimes(p, self.scales, self.grid)
        self.banks = BankSystem(p, layout, self.times, p.snapshots if level >= 1 else 0)
        self.markets = [market_of(p, steps.t, steps.path) for steps in self.times.planned]
        self._policy_for: bytes | None = None  # the expectation that the banks' policy answers
        self._value = np.nan
        self.opening = opening_of(p)
        self._first_entry = self._after_opening()

    def _after_opening(self) -> Entry:
        """From the banks themselves, and not from their mass on the lattices."""
        sums = [
            [(points.share * points.q).sum(), (points.share * points.x).sum()]
            for points in (group.points for group in self.banks.groups)
        ]
        held, equity = self.banks.share * np.transpose(sums)
        parked = self.opening.seized if self.p.unwind_time else np.zeros(self.opening.seized.size)
        return first_entry(equity.sum(), weighted(held, self.banks.mix), parked)

    @property
    def no_contagion(self) -> np.ndarray:
        return np.zeros((self.opening.fall.size, self.times.size))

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
            excess = self.banks.solve_backward(expected)
            self._value = float(self._first_entry.system["equity"]) + excess
            self._policy_for = expected.tobytes()
        markets = [market.scaled(strength) for market in self.markets]
        passage = self.banks.solve_forward(markets, self._first_entry, stopping_loss)
        records = passage.records
        self.budget.spend(self.grid.nodes * (self.grid.all_steps + sum(map(len, records))) // 2)
        windows, later_windows = self._checked_windows(passage)

        impacts = []
        for record, assets, steps in zip(records, passage.assets, self.times.planned, strict=True):
            record["liquidated"] += self.opening.share
            assets.seized[:] += self.opening.seized[:, None]
            impacts.append(self._at_planned_times(ImpactPath(record["t"], assets.impact), steps.t))
        impact = np.concatenate(impacts, axis=1)
        return Response(
            tree=self.tree,
            expected=expected,
            impact=impact,
            residual=self.residual(impact - expected),
            records=records,
            assets=passage.assets,
            windows=windows,
            later_windows=later_windows,
            value=self._value,
            beyond=passage.beyond,
        )

    def _at_planned_times(self, path: ImpactPath, t: np.ndarray) -> np.ndarray:
        """Several groups must allow for a crash in one market, which cell means can follow."""
        return resample(*path, t) if self.grid.groups == 1 else path.cell_means(t)

    def has_local_crash(self, response: Response) -> bool:
        """Whether the price of one of several groups jumps."""
        return self.grid.groups > 1 and any(each.jump.any() for each in response.assets)

    def crash_tolerance(self, response: Response) -> float:
        """For a residual, if prices jump. One thin market may fall by many times the scale."""
        p, size = self.p, self.felt(response.impact).max() if self.grid.groups > 1 else 1
        usual = max(p.accuracy / 2, LEAST_CRASH_TOLERANCE) / self.grid.resolution
        return p.tolerance or usual * max(float(size), 1)

    def felt(self, gap: np.ndarray) -> np.ndarray:
        """At each time, the most by which the price of any group's mix is off, in its scale."""
        return np.abs(weighted(self.banks.mix, gap)).max(axis=0) / self.scales.price

    def residual(self, gap: np.ndarray) -> float:
        return float(self.felt(gap).max()) if self.grid.groups == 1 else self.mean_residual(gap)

    def mean_residual(self, gap: np.ndarray) -> float:
        """The worst path's mean over time: a largest gap would not see a jump draw near."""
        return float(self.times.means_over_time(self.felt(gap)).max())

    def exploitability(self, response: Response) -> float:
        """What the mean bank would gain by the best response to the prices that came about.

        Both policies are valued by the same pass, so that its error cancels. The first is the last
        one found, which the game then no longer holds.
        """
        came_about = response.impacts.cell_means(self.times)
        if np.array_equal(came_about, response.expected):  # as without any price impact
            return 0.0
        kept_to = self.banks.mean_excess(came_about)
        self.reset_fields(0)
        self.banks.solve_backward(came_about)
        return max(self.banks.mean_excess(came_about) - kept_to, 0.0)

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
