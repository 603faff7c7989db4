"""Solve on ever finer grids, each starting from the last, until the result is accurate enough."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from firesale.model.parameters import Parameters
from firesale.numerics.budget import Budget, OutOfWork, budget_of
from firesale.numerics.monotone.continuation import Branch
from firesale.numerics.monotone.errors import RATIO, errors_of, status_is_sure
from firesale.numerics.monotone.game import Game
from firesale.numerics.monotone.report import report
from firesale.numerics.monotone.room import NoRoom, Room
from firesale.numerics.monotone.verdict import Verdict, judge, new_branch, surprise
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
        return report(*climb(p, budget))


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
        if len(rungs) > 1 and (coarse := rungs[-2].found) and (fine := rungs[-1].found):
            # Where second order puts the next equilibrium, which then often takes one round.
            branch.calm[-1] = 1.0, fine.towards(coarse, -1 / RATIO**2)
    return rungs, None


def _decider(rungs: list[Verdict], branch: Branch) -> Callable[[Game], Verdict]:
    """Continuation is left out once two rungs agree that the onset is far behind."""
    reaches = [rung.reach for rung in rungs[-2:] if rung.status == "cascade"]
    if len(reaches) == 2 and 1 - max(reaches) > FAR_BEHIND + 4 * abs(reaches[1] - reaches[0]):
        return lambda game: surprise(game, reaches[1])
    return lambda game: judge(game, branch)


def with_room(
    p: Parameters, level: float, room: Room, decide: Callable[[Game], Verdict]
) -> Verdict:
    """Decide again for as long as the room has to be widened."""
    while True:
        verdict = decide(room.game(p, level))
        if verdict.status not in SETTLED or not room.widen(verdict.game, verdict.round):
            return verdict


def _is_done(rungs: list[Verdict], level: float) -> bool:
    if rungs[-1].status not in SETTLED:
        return True
    finest = FINEST_FOR_STATUS * math.sqrt(0.01 / rungs[-1].game.p.accuracy)
    accurate = all(error.met for error in errors_of(rungs).values())
    return accurate and (status_is_sure(rungs) or level >= finest)


def _single_round(p: Parameters, level: float, room: Room) -> Verdict:
    """The least that can be returned, whatever the budget."""
    room.budget = Budget(math.inf)
    game = room.game(p, level)
    played = game.play(np.zeros(game.t.size))
    return Verdict(game, "not_converged", played, [played.residual])
