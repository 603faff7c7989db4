"""From the same ratio for all to a better split of capital, by trials on a coarse grid.

Rules for splitting a budget are proposed at fixed prices. A trial, in which prices respond, then
decides whether a rule does better than the best split so far.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from firesale.banks.capital.candidates import System, Trial
from firesale.banks.capital.harms import harm_curves
from firesale.banks.capital.knapsack import Curves, Knapsack
from firesale.banks.capital.target import BUDGET_TOLERANCE, Target, least_budget

Split = Callable[[float], np.ndarray]  # from a budget to each bank's amount

# Most searches end after 100 to 200. A trial costs about a tenth of a plain solve.
MOST_TRIALS = 600
# At the prices of a poor split, banks look lost that a good one would save. So splits are also
# proposed at the prices that come about if all get this much of the first budget on top.
TOP_UPS = (0.0, 0.3, 1.5)
LARGEST_RECIPIENTS = 5  # these move prices by themselves, which proposals at fixed prices miss
SHIFTS = (0.3, 0.1, 0.03)  # of such a bank's amount
LEAST_GAIN = BUDGET_TOLERANCE  # relative, in the cost or in the losses
# Near the onset, a trial's surprise can lose a sixth less than a plain solve then does.
SURPRISE_FACTOR = 1.2


class Proposal(NamedTuple):
    curves: Curves
    source: Trial  # at whose prices they hold, and from which a trial of their split should start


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
        """Returns whether the best split has changed, as do `_try_shifts` and `_try`."""
        before, favourite = self.best, None
        for proposal in self._proposals(before):
            has_won = self._try(Knapsack(proposal.curves, self.best.cost), proposal.source)
            favourite = proposal if has_won or not favourite else favourite
        if favourite:
            self._try_giving_up(favourite)
        return self.best is not before

    def _proposals(self, around: Trial) -> Iterator[Proposal]:
        for top_up in TOP_UPS:
            amounts = around.amounts + self.system.uniform(top_up * self._first_budget)
            source = self.system.trial(amounts, around, follow_cascade=True)
            if source.outcome:
                for curves in harm_curves(self.system.table, amounts, source.outcome):
                    yield Proposal(curves, source)

    def _try_giving_up(self, proposal: Proposal) -> None:
        """Each large recipient in turn, so that its amount goes to others."""
        for bank in self._largest_recipients():
            without = Curves(proposal.curves.amount, proposal.curves.harm.copy())
            without.harm[bank] = 0.0
            self._try(Knapsack(without, self.best.cost), proposal.source)

    def _try_shifts(self, shift: float) -> bool:
        before = self.best
        for bank in self._largest_recipients():
            for change in (shift, -shift):
                amounts = self.best.amounts.copy()
                amounts[bank] = max(amounts[bank] + change * max(amounts[bank], amounts.mean()), 0)
                if amounts[bank] != self.best.amounts[bank]:
                    self._try(proportional(amounts), self.best)
        return self.best is not before

    def _largest_recipients(self) -> np.ndarray:
        return np.argsort(-self.best.amounts, kind="stable")[:LARGEST_RECIPIENTS]

    def _try(self, split: Split, near: Trial) -> bool:
        if self.system.solves >= self._last_trial:
            return False
        better = (
            self._cheaper(split, near, self.target) if self.target else self._safer(split, near)
        )
        self.best = better or self.best
        return better is not None

    def _cheaper(self, split: Split, near: Trial, target: Target) -> Trial | None:
        budget = self.best.cost * (1 - LEAST_GAIN)
        first = self.system.trial(split(budget), near, follow_cascade=False)
        if not (first.cost and target.is_met(first)):
            return None

        def solve(less: float) -> Trial:
            return first if less == budget else self.system.trial(split(less), first, False)

        # Failures tend to fall twice as fast as the budget grows, both in relative terms.
        stride = min(max(-target.excess(first) / 2, 0.01), 0.5)
        return least_budget(solve, target, budget, stride)

    def _safer(self, split: Split, near: Trial) -> Trial | None:
        trial = self.system.trial(split(self._first_budget), near, follow_cascade=True)
        is_safer = _likely_losses(trial) < _likely_losses(self.best) * (1 - LEAST_GAIN)
        return trial if trial.cost and is_safer else None


def _likely_losses(trial: Trial) -> float:
    if not (trial.is_usable and trial.outcome):
        return np.inf
    return trial.liquidated * (1 if trial.outcome.is_equilibrium else SURPRISE_FACTOR)
