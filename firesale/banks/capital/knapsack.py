"""Split a budget among banks, so that the sum of their harms is least.

A bank's harm is S-shaped in what it gets: a little does nothing for one that is far gone. So this
is a knapsack problem. Dynamic programming solves it for the banks that can do the most harm. Each
of the others is so small a part that they can take turns, by the harm that a unit of money averts.
"""

from typing import NamedTuple

import numpy as np

# With twice as many of either, the example's rescues come out the same to within the grid's noise.
LARGE_BANKS, BUDGET_STEPS = 32, 400


class Curves(NamedTuple):
    """Both are indexed [bank, knot]. Harm is linear between knots, and constant after the last."""

    amount: np.ndarray  # rising from 0
    harm: np.ndarray


class _Turns(NamedTuple):
    """Increments of capital for the small banks, the best first."""

    bank: np.ndarray
    amount: np.ndarray
    averted: np.ndarray


class Knapsack:
    """Call it with any budget up to `most`, to get each bank's amount."""

    def __init__(self, curves: Curves, most: float) -> None:
        self._count, self._step = len(curves.harm), most / BUDGET_STEPS
        order = np.argsort(curves.harm[:, -1] - curves.harm[:, 0], kind="stable")
        self._large, small = order[:LARGE_BANKS], order[LARGE_BANKS:]
        self._turns = _turns_of(curves, small)
        steps = np.arange(BUDGET_STEPS + 1)
        budgets = self._step * steps
        self._turns_paid = np.searchsorted(np.cumsum(self._turns.amount), budgets, "right")
        least_harm = -np.cumsum([0, *self._turns.averted])[self._turns_paid]

        left = steps[:, None] - steps  # [budget, what the next bank gets of it]
        self._choices = []
        for bank in self._large:
            harm = np.interp(budgets, curves.amount[bank], curves.harm[bank])
            totals = np.where(left >= 0, least_harm[left] + harm, np.inf)
            self._choices.append(totals.argmin(axis=1))
            least_harm = totals.min(axis=1)

    def __call__(self, budget: float) -> np.ndarray:
        """They sum to the budget, or are all 0 if it can avert nothing."""
        amounts, left = np.zeros(self._count), min(round(budget / self._step), BUDGET_STEPS)
        for bank, choices in zip(self._large[::-1], self._choices[::-1], strict=True):
            amounts[bank] = choices[left] * self._step
            left -= choices[left]
        paid = slice(self._turns_paid[left])
        np.add.at(amounts, self._turns.bank[paid], self._turns.amount[paid])
        return amounts * (budget / (amounts.sum() or 1))


def _turns_of(curves: Curves, banks: np.ndarray) -> _Turns:
    """A bank's first increment reaches the knot that averts the most for each unit of money."""
    amount, averted = curves.amount[banks], curves.harm[banks, :1] - curves.harm[banks]
    first = _ratio(averted, amount).argmax(axis=1)
    skipped = np.arange(amount.shape[1]) < first[:, None]
    amount, averted = (np.diff(np.where(skipped, 0.0, each)) for each in (amount, averted))
    # No increment may come before an earlier one of its bank.
    worth = np.minimum.accumulate(np.where(amount > 0, _ratio(averted, amount), np.inf), axis=1)
    rows, knots = np.nonzero((amount > 0) & (worth > 0))
    order = np.argsort(-worth[rows, knots], kind="stable")
    rows, knots = rows[order], knots[order]
    return _Turns(banks[rows], amount[rows, knots], averted[rows, knots])


def _ratio(averted: np.ndarray, amount: np.ndarray) -> np.ndarray:
    return np.divide(averted, amount, out=np.zeros(amount.shape), where=amount > 0)
