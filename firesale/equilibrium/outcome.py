"""Equilibrium or cascade, on one grid: continuation in the strength of the price impact."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.anderson import Attempt, Struck, anderson_iteration
from firesale.equilibrium.continuation import Branch
from firesale.equilibrium.game import Game
from firesale.equilibrium.impacts import Impacts
from firesale.equilibrium.response import Response

# The branch has ended when it is lost in a step of this share of the way that is left, or of
# this share of `accuracy`. Far from the onset, continuation thus takes few trials.
OF_THE_REST, OF_ACCURACY = 1 / 8, 1 / 20
# Just past a fold the residual cannot fall below about the distance to it. On the way, it need
# only be well below the step.
TOLERANCE_PER_STEP = 1 / 10


class Cycle(NamedTuple):
    """The range over which the search for a foreseen crash goes on moving."""

    path: int  # on which it moves the most
    earliest: float  # time of the crash
    latest: float  # the horizon, if some iterations have none
    fewest: float  # share liquidated
    most: float


@dataclass
class Outcome:
    game: Game  # which holds the fields of `response`
    status: str  # `equilibrium` for any fixed point, also one with a cascade
    response: Response
    residuals: list[float]
    equilibrium: Impacts | None = None
    critical_strength: float = 1.0  # at which the calm equilibrium ends, if it does
    cycle: Cycle | None = None
    # By bank. It is empty until refinement has asked for it.
    failure_probability: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def is_equilibrium(self) -> bool:
        return self.status == "equilibrium"

    @property
    def is_past_onset(self) -> bool:
        return self.critical_strength < 1

    @property
    def is_foreseen_crash(self) -> bool:
        return self.game.p.foresight and self.is_past_onset and self.is_equilibrium

    @property
    def kind(self) -> tuple[object, ...]:
        """What two grids must agree on before their numbers can be compared."""
        cascades = [window.is_cascade(self.game.p) for window in self.response.later_windows]
        return self.status, self.is_past_onset, cascades

    @property
    def reported_status(self) -> str:
        cascades = self.is_equilibrium and self.response.window.is_cascade(self.game.p)
        return "cascade" if cascades else self.status


def outcome_of(game: Game, attempt: Attempt) -> Outcome:
    return Outcome(game, attempt.status, attempt.response, attempt.residuals, attempt.equilibrium)


class _OutOfIterations(Exception):
    """A trial says nothing either way."""


def new_branch() -> Branch:
    """Believes in an equilibrium at full strength, which is therefore tried first."""
    return Branch([(0.0, None), (1.0, None)], [])


def continue_to_full_strength(
    game: Game, branch: Branch, struck: Struck | None = None
) -> Outcome | None:
    """Follow the calm equilibrium from no price impact. None if it ends on the way.

    `branch` holds what a coarser grid found, and is brought up to date.
    """
    attempts: list[Attempt] = []

    def width(strength: float) -> float:
        return max(OF_THE_REST * (1 - strength), OF_ACCURACY * game.p.accuracy)

    def trial(strength: float, start: Impacts | None) -> Impacts | None:
        if strength == 0:  # nothing to expect, so nothing to solve
            return Impacts.planned(game.times, game.no_contagion)
        on_the_way = TOLERANCE_PER_STEP * width(strength) if strength < 1 else 0.0
        tolerance = max(game.tolerance, on_the_way)
        attempts.append(anderson_iteration(game, start, strength, tolerance, struck))
        if attempts[-1].status == "not_converged":
            raise _OutOfIterations
        return attempts[-1].equilibrium

    try:
        branch.follow(trial, width)
    except _OutOfIterations:
        branch.calm, branch.lost = new_branch().calm, []
        return _not_converged(game)
    return None if branch.lost else outcome_of(game, attempts[-1])


def _not_converged(game: Game) -> Outcome:
    """The last iteration of an attempt at full strength, carried on to the horizon."""
    attempt = anderson_iteration(game, None, 1.0, game.tolerance)
    response = game.best_response(attempt.response.expected)
    return Outcome(game, "not_converged", response, attempt.residuals)
