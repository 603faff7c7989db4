"""The search for the cheapest rescue: a knapsack over a model of each bank's harm.

A bank's harm is S-shaped in what it gets: a little does nothing for one that is far gone. So this
is a knapsack problem. Dynamic programming solves it for the banks that can do the most harm. Each
of the others is so small a part that they can take turns, by the harm that a unit of money averts.

Rules for splitting a budget are proposed at fixed prices. A trial, in which prices respond, then
decides whether a rule does better than the best split so far.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import bisect, brentq

from firesale.banks.candidates import Candidate, System, Trial
from firesale.equilibrium.by_bank import risks_by_distance
from firesale.equilibrium.outcome import Outcome
from firesale.model.opening import opening_of
from firesale.model.tables import BankTable, weighted

# With twice as many of either, the example's rescues come out the same to within the grid's noise.
LARGE_BANKS, BUDGET_STEPS = 32, 400

Solved = TypeVar("Solved", bound=Candidate)

BUDGET_TOLERANCE = 2e-3  # relative; the grid's error in a cost is about as large
BLOCKED = 10.0  # the excess of a cascade, or of a solve that says nothing
# Each stride towards a bracket is four times the last, up to a factor of four in the budget.
STRIDE_GROWTH, LONGEST_STRIDE, MOST_STRIDES = 4, 3, 12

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


def harm_curves(table: BankTable, added: np.ndarray, outcome: Outcome) -> list[Curves]:
    """Three measures of harm, in pairs and alone. `outcome` is of the table with capital `added`.

    A failure counts by its size towards the target. Its forced sale makes others fail. And if it
    comes before the end of the worst window, on that window's path, it feeds a cascade.
    """
    unaided = opening_of(outcome.p).distance - added / table.size
    distance, risk, early_risk = risks_by_distance(table, outcome, unaided)
    amount = (distance - unaided[:, None]) * table.size[:, None]
    at_present = np.array([np.interp(*row) for row in zip(added, amount, risk, strict=True)])
    sale = _harm_of_sale(table, at_present, outcome)
    measures = [table.size[:, None] * risk, sale[:, None] * risk, sale[:, None] * early_risk]
    measures = [harm / (harm[:, 0].sum() or 1) for harm in measures]
    blends = [first + second for first, second in combinations(measures, 2)]
    return [Curves(amount, harm) for harm in blends + measures]


def _harm_of_sale(table: BankTable, risk: np.ndarray, outcome: Outcome) -> np.ndarray:
    """A bank's holdings, weighted by how thin each market is and by who else is exposed to it."""
    undecided = risk * (1 - risk) + 1e-9  # a move of the price changes nothing for the others
    exposure = weighted(undecided, table.by_asset)
    return weighted(table.by_asset, outcome.p.asset_terms.illiquidity * exposure)


class Target(NamedTuple):
    share: float
    may_cascade: bool = False

    def seems_met(self, candidate: Candidate) -> bool:
        """Whether or not the solver vouches for it."""
        return self._allows(candidate) and candidate.liquidated <= self.share

    def is_met(self, candidate: Candidate) -> bool:
        return candidate.is_usable and self.seems_met(candidate)

    def excess(self, candidate: Candidate) -> float:
        """Above 0 if it is missed. The logarithm of the failures is nearly linear in a budget."""
        if not (candidate.is_usable and self._allows(candidate)):
            return BLOCKED
        return math.log(min(max(candidate.liquidated / self.share, 1e-3), 1e3))

    def _allows(self, candidate: Candidate) -> bool:
        return candidate.is_calm or (self.may_cascade and candidate.status == "cascade")


def least_budget(
    solve: Callable[[float], Solved],
    target: Target,
    guess: float,
    stride: float,
    most: float = math.inf,
    onset_tolerance: float = BUDGET_TOLERANCE,
) -> Solved | None:
    """Stride from the guess to a bracket, and narrow that. The first `stride` is relative.

    Returns the cheapest of all solves that met the target, since more capital can do worse.
    `onset_tolerance` takes the place of the usual one where less capital brings a cascade.
    """
    cheapest: Solved | None = None
    excesses: dict[float, float] = {}

    def excess(budget: float) -> float:
        nonlocal cheapest
        if budget not in excesses:
            candidate = solve(budget)
            excesses[budget] = target.excess(candidate)
            if target.is_met(candidate) and (not cheapest or candidate.cost < cheapest.cost):
                cheapest = candidate
        return excesses[budget]

    last = min(guess, most)
    is_enough = excess(last) <= 0
    stride = max(stride, onset_tolerance) if excess(last) == BLOCKED else stride
    for _ in range(MOST_STRIDES):
        budget = last / (1 + stride) if is_enough else min(last * (1 + stride), most)
        if (excess(budget) <= 0) != is_enough:
            low, high = sorted((last, budget))
            if excess(low) == BLOCKED:  # a secant would only creep towards the jump
                bisect(excess, low, high, xtol=onset_tolerance * high)
            else:
                brentq(excess, low, high, xtol=BUDGET_TOLERANCE * high)
            break
        last, stride = budget, min(STRIDE_GROWTH * stride, LONGEST_STRIDE)
    return cheapest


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
