"""Solve on ever finer grids, each starting from the last, until the result is accurate enough."""

import itertools
import math
from collections.abc import Iterator

from firesale.equilibrium.branch import Branch
from firesale.equilibrium.budget import Budget, OutOfWork
from firesale.equilibrium.by_bank import with_banks
from firesale.equilibrium.calm import calm_or_end
from firesale.equilibrium.game import Game
from firesale.equilibrium.games import game_of
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.equilibrium.past_onset import past_onset
from firesale.equilibrium.picard import picard_iteration
from firesale.error_control.bounds import (
    RATIO,
    crash_may_vanish,
    errors_of,
    inaccurate_banks,
    settled_banks,
    status_is_sure,
)
from firesale.model.parameters import Parameters
from firesale.results.status import SOLVED
from firesale.schemes.grid import EDGE_LIMITS, BlowUp, memory_points
from firesale.schemes.monotone.layout import Layout, Widenings, layout_of

MOST_CAPPED_SHARE = 1e-3
MOST_WIDENINGS = 4  # of each edge by a third of the axis, or of the cap by half
# Mass that only ringing puts beside an edge fades as this power of the resolution, as measured.
RINGING_ORDER = 4.5

# The coarsest level still resolves the model, and costs a tenth of resolution 1.
LOWEST_RESOLUTION = 0.5
# A run may lie at any small distance from the onset. At this resolution, for accuracy 0.01, the
# onset is known to a tenth of a percent, and an unsure status alone refines no further. Nor does
# a single bank, which may lie at any small distance from the boundary.
FINEST_FOR_STATUS = 3.0
FAR_PAST_ONSET = 0.05  # of the strength: twice what the coarsest level usually misses the onset by
# Between two runs whose branches end before this one, all are far past the onset too, however
# roughly each would find its own end. They take this branch in its place.
FAR_END = Branch([], "collapse", 0.92)


class GridTooLarge(Exception):
    """The grid would pass `max_grid_points`."""


def affordable_layout(p: Parameters, level: float, widenings: Widenings) -> Layout:
    layout = layout_of(p, level, widenings)
    if memory_points(p, layout.grid) > p.max_grid_points:
        raise GridTooLarge
    return layout


def too_tight(outcome: Outcome) -> Widenings:
    """What banks reach, the user did not fix, and may yet be widened."""
    p, response = outcome.p, outcome.response
    if outcome.status not in SOLVED:
        return ()
    # A bank with terms of its own has few cells, and on a coarse grid they ring up to the edges.
    rings = p.bank_table and p.bank_table.has_unlike_terms
    left_at_level_1 = min(outcome.layout.level, 1) ** RINGING_ORDER if rings else 1
    tight = [
        edge
        for edge, mass in response.edge_mass.items()
        if mass * left_at_level_1 > EDGE_LIMITS[edge] and getattr(p, edge) is None
    ]
    # Banks that an unforeseen cascade has doomed would trade at any cap.
    if is_held_back(outcome) and not response.window.is_cascade(p):
        tight.append("speed")
    return tuple(name for name in tight if outcome.layout.widenings.count(name) < MOST_WIDENINGS)


def is_held_back(outcome: Outcome) -> bool:
    """By the solver's cap on ν, as opposed to the model's limit."""
    is_model_limit = outcome.layout.scales.speed_limit == outcome.p.max_trading_rate
    ever = max(record["capped"].max() for record in outcome.response.records)  # quick to find
    if is_model_limit or ever <= MOST_CAPPED_SHARE:
        return False
    return outcome.response.capped_by_path.max() > MOST_CAPPED_SHARE


def levels(p: Parameters) -> Iterator[float]:
    """Multiples of the grid that was asked for: at least two below 1, and more above if it may."""
    below = max(2, math.ceil(math.log((p.resolution or 1) / LOWEST_RESOLUTION, RATIO)))
    return (RATIO**n for n in (itertools.count(-below) if p.refines else range(-below, 1)))


def refine(
    p: Parameters,
    budget: Budget,
    by_bank: bool = True,
    with_sales: bool = False,
    is_far_past: bool = False,
) -> tuple[Game, list[Outcome], str | None]:
    """The finest game, the outcome at each level, and the limit that ended refinement, if one did.

    Without `by_bank`, the risks of single banks are neither found nor refined for.
    `with_sales` says that their sales will be wanted too, which can then share some of the work.
    `is_far_past` says that its branch need not be followed, since runs on both sides of it have.
    Raises BlowUp from level 1 on. A coarser level that blows up is only passed over.
    """
    outcomes: list[Outcome] = []
    widenings: Widenings = ()
    branch, blow_up, limit = None, None, None
    known = FAR_END if is_far_past else None
    for level in levels(p):
        start = _extrapolated(outcomes)
        try:
            while True:
                layout = affordable_layout(p, level, widenings)
                game = game_of(layout, budget, with_fields=level >= 1)
                outcome, branch = _classify(game.believed, outcomes, start, branch, known)
                known = known if branch else None  # it was calm after all
                outcome = _with_true_status(game.realised(outcome))
                if not (tight := too_tight(outcome)):
                    break
                widenings, start = widenings + tight, _extrapolated([outcome])
        except BlowUp as error:
            if level >= 1:
                raise
            outcomes, branch, blow_up = [], None, error
            continue
        except GridTooLarge:
            if blow_up and not outcomes:
                raise blow_up from None
            limit = "max_grid_points"
            break
        except OutOfWork:
            limit = "max_work"
            break
        if by_bank:
            settled = settled_banks(outcomes, outcome)
            outcome = with_banks(game, outcome, settled, with_sales and level >= 1)
        outcomes.append(outcome)
        if level >= 1 and _is_done(outcomes, level):
            break
    if not limit:
        return game, outcomes, None
    # The last level that was finished needs its game again, and its fields, whatever the budget.
    game = game_of(outcomes[-1].layout if outcomes else layout, Budget(math.inf), with_fields=True)
    if not outcomes:
        return game, [with_banks(game, game.realised(game.believed.first_response()))], limit
    finest = outcomes[-1]._replace(response=game.again(outcomes[-1].response))
    return game, [*outcomes[:-1], finest], limit


def _classify(
    game: Game,
    coarser: list[Outcome],
    start: Impact | None,
    branch: Branch | None,
    known: Branch | None,
) -> tuple[Outcome, Branch | None]:
    """The calm equilibrium if there is one, and what happens past the onset if its branch ends.

    `branch` is the last that was followed, and the one that is returned takes its place.
    """
    if game.p.is_picard:
        return picard_iteration(game), None
    if settled := game.settle(coarser[-1] if coarser else None):
        return settled, None
    if _agree_on_a_cascade(coarser):
        critical_strength = coarser[-1].critical_strength
    else:
        found = calm_or_end(game, start, branch, known=known)
        if isinstance(found, Outcome):
            return found, None
        # A branch that is lost says nothing, unless it bears out the end of a coarser one.
        confirms = branch and branch.has_ended and _are_far_past(branch.end, found.end)
        if not (found.has_ended or confirms):
            return game.first_response()._replace(lost_at=found.end), found
        branch, critical_strength = found, found.end
    crash = coarser[-1].equilibrium if coarser and coarser[-1].is_past_onset else None
    return past_onset(game, crash)._replace(critical_strength=critical_strength), branch


def _with_true_status(outcome: Outcome) -> Outcome:
    """An unforeseen rise may spare banks that had no equilibrium to play in the first place."""
    is_spared = outcome.p.is_unforeseen and not outcome.response.window.is_cascade(outcome.p)
    if is_spared and outcome.status == "cascade":
        return outcome._replace(status="not_converged")
    return outcome


def _agree_on_a_cascade(outcomes: list[Outcome]) -> bool:
    """So surely that a finer level can do without continuation."""
    if len(outcomes) < 2:
        return False
    if _are_far_past(*(outcome.critical_strength for outcome in outcomes[-2:])):
        return True
    return len(outcomes) > 2 and outcomes[-1].is_past_onset and status_is_sure(outcomes)


def lies_far_past_onset(outcomes: list[Outcome]) -> bool:
    """So far that other runs may rely on it. Under `max_work`, their saving would show."""
    ends = [outcome.critical_strength for outcome in outcomes[:2]]
    is_far = _agree_on_a_cascade(outcomes[:2]) and max(ends) <= FAR_END.end
    return is_far and not outcomes[0].p.max_work


def _are_far_past(earlier: float, last: float) -> bool:
    """Of the strengths at which the branches of two grids end."""
    return 1 - max(earlier, last) > FAR_PAST_ONSET + 4 * abs(last - earlier)


def _extrapolated(outcomes: list[Outcome]) -> Impact | None:
    """Start the next level where second order puts its equilibrium. One iteration often does."""
    calm = [None if each.is_past_onset else each.equilibrium for each in outcomes[-2:]]
    if len(calm) == 2 and calm[0] and calm[1]:
        return calm[1].towards(calm[0], -1 / RATIO**2)
    return calm[-1] if calm else None


def _is_done(outcomes: list[Outcome], level: float) -> bool:
    finest, p = outcomes[-1], outcomes[-1].p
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
    return accurate or (at_horizon and not finest.is_as_expected)
