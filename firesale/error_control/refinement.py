"""Solve on ever finer grids, each starting from the last, until the result is accurate enough."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from firesale.equilibrium.budget import Budget, OutOfWork
from firesale.equilibrium.by_bank import failure_probability
from firesale.equilibrium.continuation import Branch
from firesale.equilibrium.foreseen_crash import past_onset
from firesale.equilibrium.game import Game
from firesale.equilibrium.outcome import Outcome, continue_to_full_strength, new_branch
from firesale.equilibrium.solution import SOLVED, BlowUp
from firesale.error_control.bounds import (
    RATIO,
    crash_may_vanish,
    errors_of,
    inaccurate_banks,
    status_is_sure,
)
from firesale.error_control.domain import Domain, GridTooLarge
from firesale.model.parameters import Parameters

# The coarsest level still resolves the model, and costs a tenth of resolution 1.
LOWEST_RESOLUTION = 0.5
# A run may lie at any small distance from the onset. At this resolution, for accuracy 0.01, the
# onset is known to a tenth of a percent, and an unsure status alone refines no further. Nor does
# a single bank, which may lie at any small distance from the boundary.
FINEST_FOR_STATUS = 3.0
FAR_PAST_ONSET = 0.05  # of the strength: twice what the coarsest level usually misses the onset by


def levels(p: Parameters) -> Iterator[float]:
    """Multiples of the grid that was asked for: at least two below 1, and more above if it may."""
    below = max(2, math.ceil(math.log((p.resolution or 1) / LOWEST_RESOLUTION, RATIO)))
    return (RATIO**n for n in (itertools.count(-below) if p.refines else range(-below, 1)))


def refine(p: Parameters, budget: Budget, by_bank: bool = True) -> tuple[list[Outcome], str | None]:
    """The outcome at each level, and the name of the limit that ended refinement, if one did.

    Without `by_bank`, the risks of single banks are neither found nor refined for.
    Raises BlowUp from level 1 on. A coarser level that blows up is only passed over.
    """
    domain, branch = Domain(budget), new_branch()
    outcomes: list[Outcome] = []
    blow_up: BlowUp | None = None
    for level in levels(p):
        try:
            outcome = domain.solve(p, level, partial(classify, outcomes, branch))
        except BlowUp as error:
            if level >= 1:
                raise
            outcomes, branch, blow_up = [], new_branch(), error
            continue
        except GridTooLarge:
            if blow_up and not outcomes:
                raise blow_up from None
            return outcomes, "max_grid_points"
        except OutOfWork:
            return outcomes or [_single_iteration(p, level, domain)], "max_work"
        outcomes.append(_with_banks(outcome) if by_bank else outcome)
        if level >= 1 and _is_done(outcomes, level):
            break
        _extrapolate(outcomes, branch)
    return outcomes, None


def _with_banks(outcome: Outcome) -> Outcome:
    """At once, since the next level frees this one's policy."""
    if table := outcome.game.p.bank_table:
        outcome.failure_probability = failure_probability(table, outcome)
    return outcome


def classify(coarser: list[Outcome], branch: Branch, game: Game) -> Outcome:
    """The calm equilibrium if there is one, and otherwise what happens past the onset."""
    if _agree_on_a_cascade(coarser):
        critical_strength = coarser[-1].critical_strength
    elif outcome := continue_to_full_strength(game, branch):
        return outcome
    else:
        critical_strength = sum(branch.ends) / 2
    crash = coarser[-1].equilibrium if coarser and coarser[-1].is_past_onset else None
    return replace(past_onset(game, crash), critical_strength=critical_strength)


def _agree_on_a_cascade(outcomes: list[Outcome]) -> bool:
    """So surely that a finer level can do without continuation."""
    if len(outcomes) < 2:
        return False
    earlier, last = (outcome.critical_strength for outcome in outcomes[-2:])
    if 1 - max(earlier, last) > FAR_PAST_ONSET + 4 * abs(last - earlier):
        return True
    return len(outcomes) > 2 and outcomes[-1].is_past_onset and status_is_sure(outcomes)


def _extrapolate(outcomes: list[Outcome], branch: Branch) -> None:
    """Start the next level where second order puts its equilibrium. One iteration often does."""
    calm = [
        outcome.equilibrium
        for outcome in outcomes[-2:]
        if outcome.equilibrium and not outcome.is_past_onset
    ]
    if len(calm) == 2:
        branch.calm[-1] = 1.0, calm[1].towards(calm[0], -1 / RATIO**2)


def _is_done(outcomes: list[Outcome], level: float) -> bool:
    finest, p = outcomes[-1], outcomes[-1].game.p
    if finest.status not in SOLVED:
        return True
    # A foreseen crash is always sought again on a grid that is finer than the usual one.
    if crash_may_vanish(outcomes) or (finest.is_foreseen_crash and level == 1):
        return False
    accurate = all(error.met for error in errors_of(outcomes).values())
    if level < FINEST_FOR_STATUS * math.sqrt(0.01 / p.accuracy):
        return accurate and status_is_sure(outcomes) and not inaccurate_banks(outcomes).size
    # How much of a surprise comes before the horizon is as delicate as the onset, and as flagged.
    at_horizon = finest.response.window.start > p.horizon * (1 - 2 * p.cascade_window)
    return accurate or (at_horizon and not finest.is_equilibrium)


def _single_iteration(p: Parameters, level: float, domain: Domain) -> Outcome:
    """The least that can be returned, whatever the budget."""
    domain.budget = Budget(math.inf)
    game = domain.game(p, level)
    response = game.best_response(game.no_contagion)
    return _with_banks(Outcome(game, "not_converged", response, [response.residual]))
