"""A limit on failures, and the least budget that meets it if that is split by a given rule."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from scipy.optimize import bisect, brentq

from firesale.banks.capital.candidates import Candidate

Solved = TypeVar("Solved", bound=Candidate)

BUDGET_TOLERANCE = 2e-3  # relative; the grid's error in a cost is about as large
BLOCKED = 10.0  # the excess of a cascade, or of a solve that says nothing
# Each stride towards a bracket is four times the last, up to a factor of four in the budget.
STRIDE_GROWTH, LONGEST_STRIDE, MOST_STRIDES = 4, 3, 12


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
