"""Anderson mixing on the price path: from an expectation to a calm equilibrium near it, if any.

An equilibrium is calm if no path has a cascade.
"""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.impacts import Impacts
from firesale.equilibrium.response import Response
from firesale.equilibrium.stalling import StallDetector

MEMORY = 12  # iterations mixed; strong feedback through trading needs about that many
# Iterations near a calm equilibrium may have small cascades. One of this many times
# `cascade_share` is an overshoot, whose step is halved up to `BACKTRACKS` times.
OVERSHOOT, BACKTRACKS = 1.25, 2
PATIENCE = 10
ALIGNED = 0.99  # the cosine between two gaps at which a single slow mode is left
# One of several markets may crash without a cascade. A mix of crashes at different times is like
# none of them, so several groups take plain steps if a price jumps, or the residual is above this.
MIXING_RESIDUAL = 0.05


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
    tried: list[np.ndarray] = []
    gaps: list[np.ndarray] = []
    residuals: list[float] = []
    backtracks, stalls = 0, StallDetector(PATIENCE)
    for iteration in range(game.p.max_iterations):
        response = game.best_response(expected, strength, stopping_loss)
        gap = (response.impact - expected) * learns
        residuals.append(game.residual(gap))
        crashes = game.has_local_crash(response)
        worst_loss = max(window.loss for window in compress(response.later_windows, spared))
        if worst_loss >= stopping_loss:
            backtracks += 1
            if not tried or backtracks > BACKTRACKS:
                return Attempt("cascade", response, residuals)
            expected = (expected + tried[-1]) / 2
            continue
        if residuals[-1] <= max(tolerance, game.crash_tolerance(response) if crashes else 0):
            if worst_loss >= game.p.cascade_share:
                return Attempt("cascade", response, residuals)
            equilibrium = Impacts.planned(game.times, response.impact)
            return Attempt("equilibrium", response, residuals, equilibrium)
        if stalls.has_stalled(iteration, residuals[-1]):
            cycles = crashes and strength == 1 and worst_loss < game.p.cascade_share
            return Attempt("not_converged" if cycles else "cascade", response, residuals)
        tried.append(expected)
        gaps.append(gap)
        if crashes or (game.grid.groups > 1 and residuals[-1] > MIXING_RESIDUAL):
            overshot = len(gaps) > 1 and _cosine(gap, gaps[-2]) < 0
            tried, gaps, step = tried[-1:], gaps[-1:], gap / 2 if overshot else gap
        else:
            recent = (np.reshape(each[-MEMORY:], (-1, gap.size)) for each in (tried, gaps))
            step = _step(*recent).reshape(gap.shape)
        expected = expected + step
    return Attempt("not_converged", response, residuals)


def _step(tried: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """To that mix of the last iterations whose gap is least, and on along it (Walker and Ni, 2011).

    Where one slow mode is left and the gap grows along it, the mix lies behind: an unstable
    equilibrium, which banks that learn would never reach. The step then goes on, twice as far.
    """
    gap, changes, steps = gaps[-1], np.diff(gaps, axis=0), np.diff(tried, axis=0)
    if not changes.size:
        return gap
    # Sums are NumPy's, not BLAS's, which start threads and depend on how many.
    gram = np.einsum("it,jt->ij", changes, changes)
    sizes = np.sqrt(gram.diagonal()) + 1e-100
    scaled = gram / sizes / sizes[:, None] + 1e-8 * np.eye(sizes.size)  # solvable if gaps repeat
    weights = np.linalg.solve(scaled, (changes * gap).sum(axis=-1) / sizes) / sizes
    step = gap - (weights[:, None] * (steps + changes)).sum(axis=0)
    if _cosine(gap, gaps[-2]) > ALIGNED and _cosine(step, gap) < -ALIGNED:
        return max(2 * _length(steps[-1]) / _length(gap), 1) * gap
    return step


def _length(path: np.ndarray) -> float:
    return math.sqrt((path * path).sum()) + 1e-100


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float((first * second).sum()) / (_length(first) * _length(second))
