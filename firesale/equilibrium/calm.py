"""The calm equilibrium on one grid, in which no path has a cascade, or where it ends."""

import math
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.iteration import Evaluation, find_fixed_point
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.schemes.monotone.response import Response

Calm = tuple[float, Impact | None]  # a value of the parameter, and the equilibrium there

# Iterations near a calm equilibrium may have small cascades. One of this many times
# `cascade_share` is an overshoot.
OVERSHOOT = 1.25
# The branch has ended when it is lost in a step of this share of the way that is left, or of
# this share of `accuracy`. Far from the onset, continuation thus takes few trials.
OF_THE_REST, OF_ACCURACY = 1 / 8, 1 / 20
# Farther still, a step of up to this length will do, if its very first response has a cascade. Any
# other loss may be the iteration's own, as where trading is fast.
LONG_STEP = 1 / 8
# Just past a fold the residual cannot fall below about the distance to it. On the way, it need
# only be well below the step.
TOLERANCE_PER_STEP = 1 / 10
# A coarser grid's branch that ends below this strength only has its loss checked. That is six times
# as far from full strength as the coarsest grid usually misses the onset by.
CLEARLY_PAST_ONSET = 0.85


class Branch(NamedTuple):
    """What is believed of a branch. `followed` checks it, so one grid can hand it to the next."""

    calm: tuple[Calm, ...] = ()  # from the origin onwards
    lost: tuple[float, ...] = ()  # from the goal backwards

    @property
    def ends(self) -> tuple[float, float]:
        """The last calm value, and the first lost one."""
        return self.calm[-1][0], self.lost[-1]

    def around(self, centre: float, step: float) -> "Branch":
        """The belief that the end lies within a step of `centre`, or else within a few more."""
        origin, goal = self.calm[0][0], self.lost[0]
        way = math.copysign(1, goal - origin)

        def start_for(value: float) -> Impact | None:
            return [path for known, path in self.calm if way * (value - known) >= 0][-1]

        def between(side: int) -> list[float]:
            values = (centre + side * way * step * factor for factor in (16, 4, 1))
            return [value for value in values if (value - origin) * (goal - value) > 0]

        calm = [(value, start_for(value)) for value in between(-1)]
        return Branch((self.calm[0], *calm), (goal, *between(1)))

    def followed(
        self,
        solve: Callable[[float, Impact | None], Impact | None],
        width: Callable[[float], float],
        trust_calm: bool = False,
    ) -> "Branch":
        """Bisect, always starting from the last calm value, which is checked unless it is trusted.

        `solve` gives the equilibrium at a value from a start, or None if it is lost there. A loss
        proves little after a long step, so only one within `width` ends the branch. If nothing is
        lost, the goal was reached; if nothing is calm, not even the origin was.
        """
        calm, lost = list(self.calm), list(self.lost)
        while calm and not trust_calm:
            value, start = calm.pop()
            if found := solve(value, start):
                calm.append((value, found))
                break
            lost.append(value)
        checked = len(calm) if trust_calm else len(calm) - 1
        while calm and lost:
            safe, far = calm[-1][0], lost[-1]
            value = far if abs(far - safe) <= width(safe) else (safe + far) / 2
            if value == far:
                lost.pop()
            if found := solve(value, _predicted(value, calm[checked:] or calm[-1:])):
                calm.append((value, found))
                continue
            lost.append(value)
            if abs(value - safe) <= width(safe):
                break
        return Branch(tuple(calm), tuple(lost))


def _predicted(value: float, calm: list[Calm]) -> Impact | None:
    """Along the secant of the last two equilibria."""
    last, impact = calm[-1]
    if len(calm) < 2 or not impact or not (earlier := calm[-2][1]):
        return impact
    # No farther than the secant is long, since the branch bends towards its end.
    return impact.towards(earlier, -min((value - last) / (last - calm[-2][0]), 1))


# Believes in an equilibrium at full strength, which is therefore tried first.
UNTRIED = Branch(calm=((0.0, None), (1.0, None)))


class Struck(NamedTuple):
    """Paths that a surprise has struck. Where they alone run, banks learn nothing."""

    paths: np.ndarray  # a mask
    expected: np.ndarray  # what banks go on expecting there


def iterate_to_calm(
    game: Game,
    start: Impact | None,
    tolerance: float,
    strength: float = 1.0,
    struck: Struck | None = None,
) -> Outcome:
    """Without a `start`, banks first expect no contagion. Paths that are `struck` may cascade.

    The status is `cascade` if there is no calm equilibrium near the start. The response may then
    end at its cascade.
    """
    p, times = game.p, game.times
    stopping_loss = OVERSHOOT * p.cascade_share
    guess = start.at(times) if start else game.no_contagion
    if struck:
        frozen = times.only_on(struck.paths)
        guess[:, frozen] = struck.expected[:, frozen]

    def worst_loss(response: Response) -> float:
        windows = response.later_windows
        spared = compress(windows, ~struck.paths) if struck else windows
        return max(window.loss for window in spared)

    def evaluate(expected: np.ndarray, last: Response | None) -> Evaluation[Response]:
        parts = last.parts if last else None
        response = game.best_response(expected, parts, strength, stopping_loss)
        gap, crashes = game.impact_of(response) - expected, game.has_local_crash(response)
        if struck:
            gap[:, frozen] = 0.0
        allowed = max(tolerance, game.crash_tolerance(response)) if crashes else tolerance
        overshoots = worst_loss(response) >= stopping_loss
        return Evaluation(gap, game.residual(gap), allowed, overshoots, crashes, response)

    ending, last, residuals = find_fixed_point(
        evaluate, guess, game.method.mixing(), p.max_iterations
    )
    response = last.result
    is_calm = worst_loss(response) < p.cascade_share
    if ending == "converged" and is_calm:
        equilibrium = Impact.planned(times, response.expected + last.gap)
        return Outcome(game.layout, "equilibrium", response, residuals, equilibrium)
    # Below full strength, a local crash that will not settle only ends the continuation.
    cycles = ending == "stalled" and last.is_rough and is_calm and strength == 1
    status = "not_converged" if cycles or ending == "exhausted" else "cascade"
    return Outcome(game.layout, status, response, residuals)


class _OutOfIterations(Exception):
    """An iteration says nothing either way."""


def continue_to_full_strength(
    game: Game, branch: Branch = UNTRIED, struck: Struck | None = None
) -> tuple[Outcome | None, Branch]:
    """Follow the calm equilibrium from no price impact. There is no outcome if it ends on the way.

    `branch` is what a coarser grid found. The one returned is this grid's.
    """
    latest: Outcome | None = None

    def width(strength: float) -> float:
        return max(OF_THE_REST * (1 - strength), OF_ACCURACY * game.p.accuracy)

    def long_width(strength: float) -> float:
        return max(min((1 - strength) ** 2 / 2, LONG_STEP), width(strength))

    def solve(strength: float, start: Impact | None) -> Impact | None:
        nonlocal latest
        if strength == 0:  # nothing to expect, so nothing to solve
            return Impact.planned(game.times, game.no_contagion)
        on_the_way = TOLERANCE_PER_STEP * width(strength) if strength < 1 else 0.0
        latest = iterate_to_calm(game, start, max(game.tolerance, on_the_way), strength, struck)
        if latest.status == "not_converged":
            raise _OutOfIterations
        return latest.equilibrium

    trust_calm = min(branch.lost, default=1) < CLEARLY_PAST_ONSET
    try:
        branch = branch.followed(solve, long_width, trust_calm)
        if branch.lost and latest and len(latest.residuals) > 1:  # see LONG_STEP
            safe, far = branch.ends
            if far - safe > width(safe):
                branch = branch.followed(solve, width, trust_calm=True)
    except _OutOfIterations:
        last = iterate_to_calm(game, None, game.tolerance)
        whole = game.again(last.response)
        return Outcome(game.layout, "not_converged", whole, last.residuals), UNTRIED
    return None if branch.lost else latest, branch
