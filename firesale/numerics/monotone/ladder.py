"""Solve on ever finer grids, each starting from the last, until the result is accurate enough."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firesale.model.parameters import Parameters
from firesale.numerics.budget import Budget, OutOfWork, budget_of
from firesale.numerics.monotone.by_bank import by_bank
from firesale.numerics.monotone.continuation import Branch
from firesale.numerics.monotone.errors import RATIO, errors_of, status_is_sure
from firesale.numerics.monotone.foresight import foresee, path_of
from firesale.numerics.monotone.game import Game
from firesale.numerics.monotone.report import report
from firesale.numerics.monotone.room import NoRoom, Room
from firesale.numerics.monotone.verdict import Decider, Verdict, judge, new_branch, surprise
from firesale.numerics.solution import SETTLED, Solution

# The lowest rung still resolves the model, and costs a tenth of resolution 1.
LOWEST_RESOLUTION = 0.5
# A run may lie at any small distance from the onset. At this resolution, for accuracy 0.01, the
# onset is known to a tenth of a percent, and a doubt about the status alone refines no further.
FINEST_FOR_STATUS = 3.0
FAR_BEHIND = 0.05  # of the strength: twice what the lowest rung usually misses the onset by


def levels(p: Parameters) -> Iterator[float]:
    """Multiples of the grid that was asked for: at least two below 1, and more above if it may."""
    below = max(2, math.ceil(math.log((p.resolution or 1) / LOWEST_RESOLUTION, RATIO)))
    return (RATIO**n for n in (itertools.count(-below) if p.refines else range(-below, 1)))


def solve_monotone(p: Parameters) -> Solution:
    with budget_of(p) as budget:
        rungs, limit = climb(p, budget)
        solution = report(rungs, limit)
        if p.bank_table:
            alone = rungs
            if p.active_impact or p.liquidation_impact:
                budget.limit += budget.limit / 10  # one round on each rung, even if all is spent
                calm = p.replace(
                    alpha=0, alpha_active=None, alpha_liq=None, snapshots=0, foresight=False
                )
                alone, limit = climb(calm, budget)
                doubts = report(alone, limit).warnings
                solution.warnings += [
                    f"without price impact, {doubt}"
                    for doubt in doubts
                    if doubt not in solution.warnings
                ]
            solution.by_bank = by_bank(p.bank_table, rungs[-1], alone[-1])
        return solution


def climb(p: Parameters, budget: Budget) -> tuple[list[Verdict], str | None]:
    """The verdict on each rung, and the name of the limit that ended the climb, if one did."""
    room, branch = Room(budget), new_branch()
    rungs: list[Verdict] = []
    for level in levels(p):
        try:
            rungs.append(with_room(p, level, room, _decider(rungs, branch)))
        except NoRoom:
            return rungs, "max_grid_points"
        except OutOfWork:
            return rungs or [_single_round(p, level, room)], "max_work"
        if level >= 1 and _is_done(rungs, level):
            break
        calm = [rung.found for rung in rungs[-2:] if rung.found and rung.reach == 1]
        if len(calm) == 2:
            # Where second order puts the next equilibrium, which then often takes one round.
            branch.calm[-1] = 1.0, calm[1].towards(calm[0], -1 / RATIO**2)
    return rungs, None


def _decider(rungs: list[Verdict], branch: Branch) -> Decider:
    """Continuation is left out once the rungs so far agree that the onset is behind."""

    def beyond(game: Game) -> Verdict:
        p = game.p
        if (start := rungs[-1].found if rungs and rungs[-1].reach < 1 else None) and p.foresight:
            return foresee(game, start)
        first = surprise(game)
        # A crash that carries on an opening leaves nothing to foresee, so it has an equilibrium.
        at_once = (
            p.shock or p.bank_table
        ) and first.round.later.start < p.cascade_window * p.horizon
        if first.status != "cascade" or not (p.foresight or at_once):
            return first
        foreseen = foresee(game, start or path_of(first.round))
        return foreseen if p.foresight or foreseen.is_equilibrium else surprise(game)

    reaches = [rung.reach for rung in rungs[-2:]]
    far = len(reaches) == 2 and 1 - max(reaches) > FAR_BEHIND + 4 * abs(reaches[1] - reaches[0])
    if far or (len(rungs) > 2 and reaches[1] < 1 and status_is_sure(rungs)):
        return lambda game: replace(beyond(game), reach=reaches[1])
    return lambda game: judge(game, branch, beyond)


def with_room(p: Parameters, level: float, room: Room, decide: Decider) -> Verdict:
    """Decide again for as long as the room has to be widened."""
    while True:
        verdict = decide(room.game(p, level))
        if verdict.status not in SETTLED or not room.widen(verdict.game, verdict.round):
            return verdict


def _is_done(rungs: list[Verdict], level: float) -> bool:
    last, p = rungs[-1], rungs[-1].game.p
    if last.status not in SETTLED:
        return True
    fine = level >= FINEST_FOR_STATUS * math.sqrt(0.01 / p.accuracy)
    # How much of a surprise comes before the horizon is as delicate as the onset, and as flagged.
    cut_short = not last.is_equilibrium and last.round.window.start > p.horizon * (
        1 - 2 * p.cascade_window
    )
    accurate = all(error.met for error in errors_of(rungs).values())
    return (accurate and status_is_sure(rungs)) or (fine and (accurate or cut_short))


def _single_round(p: Parameters, level: float, room: Room) -> Verdict:
    """The least that can be returned, whatever the budget."""
    room.budget = Budget(math.inf)
    game = room.game(p, level)
    played = game.play(np.zeros(game.t.size))
    return Verdict(game, "not_converged", played, [played.residual])
