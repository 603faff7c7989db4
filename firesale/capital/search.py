"""From the same ratio for all to a better split of capital, by trials on a coarse grid.

Rules for splitting a budget are proposed at fixed prices. A trial, in which prices respond, then
decides whether a rule does better than the best split so far.
"""

from collections.abc import Callable

import numpy as np

from firesale.capital.candidates import System, Trial
from firesale.capital.harms import harm_curves
from firesale.capital.knapsack import Curves, Knapsack
from firesale.capital.target import BUDGET_TOLERANCE, Target, least_budget

Split = Callable[[float], np.ndarray]  # from a budget to each bank's amount

# Most searches end after 100 to 200. A trial costs about a tenth of a plain solve.
MOST_TRIALS = 600
# At the prices of a poor split, banks look lost that a good one would save. So splits are also
# proposed at the prices that come about if all get this much of the first budget on top.
TOP_UPS = (0.0, 0.3, 1.5)
LARGEST_RECIPIENTS = 5  # these move prices by themselves, which proposals at fixed prices miss
SHIFTS = (0.3, 0.1, 0.03)  # of such a bank's amount
LEAST_GAIN = BUDGET_TOLERANCE  # relative, in the cost or in the losses


def proportional(amounts: np.ndarray) -> Split:
    return lambda budget: amounts * (budget / (amounts.sum() or 1))


class Search:
    """With a target, it lowers the cost. Without one, it lowers the losses at the first cost."""

    def __init__(self, system: System, uniform: Trial, target: Target | None) -> None:
        self.system, self.best, self.target = system, uniform, target
        self._first_budget, self._last_trial = uniform.cost, system.solves + MOST_TRIALS

    def run(self) -> Trial:
        while self._try_knapsacks():
            pass
        for shift in SHIFTS:
            while self._try_shifts(shift):
                pass
        return self.best

    def _try_knapsacks(self) -> bool:
        """Like the other attempts, it returns whether the best split has changed."""
        before, proposals = self.best, self._proposals()
        winners = [curves for curves in proposals if self._try(Knapsack(curves, self.best.cost))]
        for amount, harm in winners[-1:] or proposals[1:2]:
            # What if a large recipient were given up, and its share went to others?
            for bank in self._largest_recipients():
                without = Curves(amount, harm.copy())
                without.harm[bank] = 0.0
                self._try(Knapsack(without, self.best.cost))
        return self.best is not before

    def _proposals(self) -> list[Curves]:
        proposals = []
        for top_up in TOP_UPS:
            amounts = self.best.amounts + self.system.uniform(top_up * self._first_budget)
            trial = self.system.trial(amounts, self.best, follow_cascade=True)
            if trial.outcome:
                proposals += harm_curves(self.system.table, amounts, trial.outcome)
        return proposals

    def _try_shifts(self, shift: float) -> bool:
        before = self.best
        for bank in self._largest_recipients():
            for change in (shift, -shift):
                amounts = self.best.amounts.copy()
                amounts[bank] = max(amounts[bank] + change * max(amounts[bank], amounts.mean()), 0)
                if amounts[bank] != self.best.amounts[bank]:
                    self._try(proportional(amounts))
        return self.best is not before

    def _largest_recipients(self) -> np.ndarray:
        return np.argsort(-self.best.amounts, kind="stable")[:LARGEST_RECIPIENTS]

    def _try(self, split: Split) -> bool:
        if self.system.solves >= self._last_trial:
            return False
        better = self._cheaper(split, self.target) if self.target else self._safer(split)
        self.best = better or self.best
        return better is not None

    def _cheaper(self, split: Split, target: Target) -> Trial | None:
        budget = self.best.cost * (1 - LEAST_GAIN)
        first = self.system.trial(split(budget), self.best, follow_cascade=False)
        if not (first.cost and target.is_met(first)):
            return None

        def solve(less: float) -> Trial:
            return first if less == budget else self.system.trial(split(less), first, False)

        # Failures tend to fall twice as fast as the budget grows, both in relative terms.
        stride = min(max(-target.excess(first) / 2, 0.01), 0.5)
        return least_budget(solve, target, budget, stride)

    def _safer(self, split: Split) -> Trial | None:
        trial = self.system.trial(split(self._first_budget), self.best, not self.best.is_calm)
        to_beat = self.best.liquidated * (1 - LEAST_GAIN) if self.best.is_usable else np.inf
        return trial if trial.cost and trial.is_usable and trial.liquidated < to_beat else None
