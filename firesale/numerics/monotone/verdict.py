"""Equilibrium or cascade, on one grid: continuation in the strength of the price impact."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from firesale.numerics.monotone.anderson import Attempt, Path, settle
from firesale.numerics.monotone.continuation import Branch
from firesale.numerics.monotone.game import Game, Round

# The branch has ended when it is lost in a step of this share of the way that is left, or of
# this share of `accuracy`. Far from the onset the verdict thus takes few trials.
OF_THE_REST, OF_ACCURACY = 1 / 8, 1 / 20
# Just past a fold the residual cannot fall below about the distance to it. On the way, it need
# only be well below the step.
TOLERANCE_PER_STEP = 1 / 10
# Round n of a surprise expects the last outcome, enlarged by n² times this. Without it, rounds
# would creep through the remains of the equilibrium without end, just past the onset.
IMPATIENCE = 1e-3


class Cycle(NamedTuple):
    """Over which rounds that look for a foreseen crash go on moving."""

    earliest: float  # time of the crash
    latest: float  # the horizon, if some rounds have none
    fewest: float  # share liquidated
    most: float


@dataclass
class Verdict:
    game: Game  # which holds the fields of `round`
    status: str  # `equilibrium` for any fixed point, also one with a cascade
    round: Round
    residuals: list[float]
    found: Path | None = None  # the equilibrium, to start from
    reach: float = 1.0  # the strength at which the calm equilibrium ends, if it does
    cycle: Cycle | None = None

    @property
    def is_equilibrium(self) -> bool:
        return self.status == "equilibrium"

    @property
    def public_status(self) -> str:
        cascades = self.is_equilibrium and self.round.window.is_cascade(self.game.p)
        return "cascade" if cascades else self.status


Decider = Callable[[Game], Verdict]


class _Unfinished(Exception):
    """A trial ran out of rounds, so it says nothing either way."""


def new_branch(start: Path | None = None) -> Branch:
    """Believes in an equilibrium at full strength, which is therefore tried first."""
    return Branch([(0.0, None), (1.0, start)], [])


def judge(game: Game, branch: Branch, beyond: Decider | None = None) -> Verdict:
    """`branch` holds what a coarser grid found, and is brought up to date.

    `beyond` says what happens past the onset: by default, the surprise.
    """
    p = game.p
    attempts: list[Attempt] = []

    def width(strength: float) -> float:
        return max(OF_THE_REST * (1 - strength), OF_ACCURACY * p.accuracy)

    def trial(strength: float, start: Path | None) -> Path | None:
        if strength == 0:  # nothing to expect, so nothing to solve
            return Path(game.t, np.zeros(game.t.size))
        loose = TOLERANCE_PER_STEP * width(strength) * (strength < 1)
        attempt = settle(game, start, strength, max(game.tolerance, loose))
        attempts.append(attempt)
        if attempt.outcome == "unfinished":
            raise _Unfinished
        return attempt.found

    try:
        branch.follow(trial, width)
    except _Unfinished:
        branch.calm, branch.lost = new_branch().calm, []
        return _unfinished(game)
    if not branch.lost:
        return Verdict(game, "equilibrium", *attempts[-1][1:])
    return replace((beyond or surprise)(game), reach=sum(branch.ends) / 2)


def _unfinished(game: Game) -> Verdict:
    """The last round of an attempt at full strength, played to the horizon."""
    attempt = settle(game, None, 1.0, game.tolerance)
    return Verdict(game, "not_converged", game.play(attempt.round.expected), attempt.residuals)


def surprise(game: Game) -> Verdict:
    """The first cascade that befalls banks who expect no contagion, and then what they last saw."""
    expected, residuals, status = np.zeros(game.t.size), [], "not_converged"
    game.timetable = game.whole_steps  # the spikes of earlier trials are no longer expected
    for number in range(game.p.max_iterations):
        played = game.play(expected)
        residuals.append(played.residual)
        if played.later.is_cascade(game.p) or not math.isfinite(played.residual):
            status = "cascade"
            break
        expected = played.impact * (1 + IMPATIENCE * number**2)
    finite = math.isfinite(played.residual + played.value)
    return Verdict(game, status if finite else "diverged", played, residuals)
