"""The calm equilibrium on one grid, in which no path has a cascade, or where its branch ends."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.branch import Branch, follow, past_the_fold
from firesale.equilibrium.game import Game
from firesale.equilibrium.iteration import Evaluation, find_fixed_point
from firesale.equilibrium.line import COLLAPSE, Line, Probe, danger_of_spike
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.schemes.monotone.response import Response

# Iterations near a calm equilibrium may have small cascades. One of this many times
# `cascade_share` is an overshoot.
OVERSHOOT = 1.25
# The end of a branch is wanted to this share of its distance from full strength, so that a far
# cascade is cheap, but no more finely than to this share of `accuracy`.
OF_THE_REST, OF_ACCURACY = 1 / 16, 1 / 40


class Struck(NamedTuple):
    """Paths that a surprise has struck. Where they alone run, banks learn nothing."""

    paths: np.ndarray  # a mask
    expected: np.ndarray  # what banks go on expecting there


class StrengthLine(Line):
    """One game, with all price impact after the opening scaled from nothing to full strength."""

    origin, goal, scale = 0.0, 1.0, 1.0

    def __init__(self, game: Game, struck: Struck | None = None) -> None:
        self.game, self.struck = game, struck
        self.spared = ~struck.paths if struck else np.ones(len(game.p.tree.routes), bool)

    def game_at(self, value: float) -> Game:
        return self.game

    def probe(self, game: Game, expected: np.ndarray, value: float, last: Probe | None) -> Probe:
        parts = last.response.parts if last else None
        response = self.respond(expected, parts, value, COLLAPSE)
        later = response.liquidated_by_path[self.spared].mean() - game.banks.opening.share
        danger, limit = danger_of_spike(game.p, self.worst_loss(response))
        impact = self.as_believed(game.impact_of(response))
        size = self.size_of(value, later)
        return Probe(value, size, danger, limit, impact, response, game.layout)

    def precision(self, value: float) -> float:
        return max(OF_THE_REST * (1 - value), OF_ACCURACY * self.game.p.accuracy)

    def respond(
        self, expected: np.ndarray, parts: np.ndarray | None, strength: float, shares: float
    ) -> Response:
        """A path may end at a window of so many cascade `shares`."""
        stopping_loss = shares * self.game.p.cascade_share
        return self.game.best_response(self.as_believed(expected), parts, strength, stopping_loss)

    def as_believed(self, impact: np.ndarray) -> np.ndarray:
        if not self.struck:
            return impact
        return np.where(self.game.times.only_on(self.struck.paths), self.struck.expected, impact)

    def worst_loss(self, response: Response) -> float:
        return max(window.loss for window in compress(response.later_windows, self.spared))


def iterate_to_calm(
    game: Game, start: Impact | None, tolerance: float, struck: Struck | None = None
) -> Outcome:
    """Directly at full strength. Without a `start`, banks first expect no contagion.

    Paths that are `struck` may cascade. If it fails, that is no evidence of a cascade, so the
    status is `not_converged`. The response may then end at a spike.
    """
    p, line = game.p, StrengthLine(game, struck)

    def evaluate(expected: np.ndarray, last: Response | None) -> Evaluation[Response]:
        response = line.respond(expected, last.parts if last else None, 1.0, OVERSHOOT)
        gap = line.as_believed(game.impact_of(response)) - expected
        crashes = game.has_local_crash(response)
        allowed = max(tolerance, game.crash_tolerance(response)) if crashes else tolerance
        overshoots = line.worst_loss(response) >= OVERSHOOT * p.cascade_share
        return Evaluation(gap, game.residual(gap), allowed, overshoots, crashes, response)

    guess = line.as_believed(start.at(game.times) if start else game.no_contagion)
    ending, last, residuals = find_fixed_point(
        evaluate, guess, game.method.mixing(), p.max_iterations
    )
    response = last.result
    if ending == "converged" and line.worst_loss(response) < p.cascade_share:
        equilibrium = Impact.planned(game.times, response.expected + last.gap)
        return Outcome(game.layout, "equilibrium", response, residuals, equilibrium)
    return Outcome(game.layout, "not_converged", response, residuals)


def calm_or_end(
    game: Game,
    start: Impact | None = None,
    coarser: Branch | None = None,
    struck: Struck | None = None,
    known: Branch | None = None,
) -> Outcome | Branch:
    """The calm equilibrium, or else its branch, which has ended short of full strength or is lost.

    It is tried directly first, unless a `coarser` grid's branch has ended. An outcome is
    `not_converged` if that has used up `max_iterations`. A branch that is `known` is not followed.
    """
    if not (has_ended := coarser and coarser.has_ended):
        direct = iterate_to_calm(game, start, game.tolerance, struck)
        if direct.is_equilibrium:
            return direct
        if len(direct.residuals) == game.p.max_iterations:  # the user allows no more
            return direct._replace(response=game.again(direct.response))
    if known:
        return known
    line = StrengthLine(game, struck)
    branch = follow(line, coarser)
    # A coarser grid that ended has looked past its fold already.
    onwards = branch if has_ended else past_the_fold(line, branch)
    if onwards.ending != "goal":
        return onwards if onwards.has_ended else branch
    guess, _, probe, residuals, _ = onwards.points[-1]
    return Outcome(game.layout, "equilibrium", probe.response, residuals, guess.impact)
