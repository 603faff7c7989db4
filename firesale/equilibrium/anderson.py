"""Anderson mixing on the price path: from an expectation to a calm equilibrium near it, if any.

An equilibrium is calm if no path has a cascade.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.impacts import Impacts
from firesale.equilibrium.response import Response
from firesale.equilibrium.steps import Learning, Mixing

# Iterations near a calm equilibrium may have small cascades. One of this many times
# `cascade_share` is an overshoot, whose step is halved up to `BACKTRACKS` times.
OVERSHOOT, BACKTRACKS = 1.25, 2


class Attempt(NamedTuple):
    status: str  # equilibrium; cascade, also for a stall; or not_converged, also for a cycle
    response: Response  # the last one, which ends at its cascade if it has one
    residuals: list[float]
    equilibrium: Impacts | None = None


class Struck(NamedTuple):
    """Paths that a surprise has struck. Where they alone run, banks learn nothing."""

    paths: np.ndarray  # a mask
    expected: np.ndarray  # what banks go on expecting there


def anderson_iteration(
    game: Game,
    start: Impacts | None,
    strength: float,
    tolerance: float,
    struck: Struck | None = None,
) -> Attempt:
    """Without a `start`, banks first expect no contagion. Paths that are `struck` may cascade."""
    struck = struck or Struck(np.zeros(len(game.tree.routes), bool), game.no_contagion)
    spared, learns = ~struck.paths, ~game.times.only_on(struck.paths)
    expected = np.where(learns, start.at(game.times) if start else 0.0, struck.expected)
    stopping_loss = OVERSHOOT * game.p.cascade_share
    residuals: list[float] = []
    backtracks, steps = 0, Mixing() if game.grid.groups == 1 else Learning()
    for iteration in range(game.p.max_iterations):
        response = game.best_response(expected, strength, stopping_loss)
        gap = (response.impact - expected) * learns
        residuals.append(game.residual(gap))
        crashes = game.has_local_crash(response)
        worst_loss = max(window.loss for window in compress(response.later_windows, spared))
        if worst_loss >= stopping_loss:
            backtracks += 1
            if not steps.tried or backtracks > BACKTRACKS:
                return Attempt("cascade", response, residuals)
            expected = (expected + steps.tried[-1]) / 2
            continue
        allowed = max(tolerance, game.crash_tolerance(response)) if crashes else tolerance
        if residuals[-1] <= allowed:
            if worst_loss >= game.p.cascade_share:
                return Attempt("cascade", response, residuals)
            equilibrium = Impacts.planned(game.times, response.impact)
            return Attempt("equilibrium", response, residuals, equilibrium)
        if steps.has_stalled(iteration, residuals[-1], crashes):
            # Below full strength it only ends the continuation, which a cascade has called for.
            cycles = crashes and strength == 1 and worst_loss < game.p.cascade_share
            return Attempt("not_converged" if cycles else "cascade", response, residuals)
        expected = expected + steps.step(expected, gap, residuals[-1], crashes)
    return Attempt("not_converged", response, residuals)
