"""Anderson mixing on the price path: from an expectation to a calm equilibrium near it, if any."""

import math
from typing import NamedTuple

import numpy as np

from firesale.numerics.monotone.cubics import resample
from firesale.numerics.monotone.game import Game, Round

MEMORY = 12  # rounds mixed; strong feedback through trading needs about that many
# Rounds near a calm equilibrium may have small cascades. One of this many times `cascade_share`
# is an overshoot, which is halved up to `SETBACKS` times.
FATAL, SETBACKS = 1.25, 2
PATIENCE = 10  # rounds in which the residual must fall by a tenth
ALIGNED = 0.99  # the cosine between two misses at which a single slow mode is left


class Path(NamedTuple):
    """The cumulative price impact over time, without the exogenous trend."""

    t: np.ndarray
    impact: np.ndarray

    def at(self, t: np.ndarray) -> np.ndarray:
        """Times count as shares of the horizon."""
        return resample(self.t * (t[-1] / self.t[-1]), self.impact, t)

    def towards(self, other: "Path", share: float) -> "Path":
        return Path(self.t, self.impact + share * (other.at(self.t) - self.impact))


class Attempt(NamedTuple):
    outcome: str  # calm; lost, to a cascade or a stall; or unfinished, after max_iterations
    round: Round  # the last one played, which ends at its cascade if it has one
    residuals: list[float]
    found: Path | None = None  # the calm equilibrium


def settle(game: Game, start: Path | None, strength: float, tolerance: float) -> Attempt:
    """Without a `start`, banks first expect no contagion."""
    expected = start.at(game.t) if start else np.zeros(game.t.size)
    fatal_loss = FATAL * game.p.cascade_share
    tried: list[np.ndarray] = []
    misses: list[np.ndarray] = []
    residuals: list[float] = []
    setbacks, best, best_round = 0, math.inf, 0
    for number in range(game.p.max_iterations):
        played = game.play(expected, strength, fatal_loss)
        residuals.append(played.residual)
        if played.later.loss >= fatal_loss or not math.isfinite(played.residual):
            setbacks += 1
            if not tried or setbacks > SETBACKS:
                return Attempt("lost", played, residuals)
            expected = (expected + tried[-1]) / 2
            continue
        if played.residual <= tolerance:
            if played.later.is_cascade(game.p):
                return Attempt("lost", played, residuals)
            return Attempt("calm", played, residuals, Path(game.t, played.impact))
        if played.residual < 0.9 * best:
            best, best_round = played.residual, number
        elif number - best_round >= PATIENCE:
            return Attempt("lost", played, residuals)
        tried.append(expected)
        misses.append(played.impact - expected)
        expected = expected + _step(np.array(tried[-MEMORY:]), np.array(misses[-MEMORY:]))
    return Attempt("unfinished", played, residuals)


def _step(tried: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """To that mix of the last rounds whose miss is least, and on along it (Walker and Ni, 2011).

    Where one slow mode is left and the miss grows along it, the mix lies behind: an unstable
    equilibrium, which banks that learn would never reach. The step then goes on, twice as far.
    """
    miss, changes, steps = misses[-1], np.diff(misses, axis=0), np.diff(tried, axis=0)
    if not changes.size:
        return miss
    # Sums are NumPy's own, not BLAS's, which start threads and depend on how many.
    gram = np.einsum("it,jt->ij", changes, changes)
    sizes = np.sqrt(gram.diagonal()) + 1e-100
    scaled = gram / sizes / sizes[:, None] + 1e-8 * np.eye(sizes.size)  # solvable if rounds repeat
    weights = np.linalg.solve(scaled, (changes * miss).sum(axis=-1) / sizes) / sizes
    step = miss - (weights[:, None] * (steps + changes)).sum(axis=0)
    if _cosine(miss, misses[-2]) > ALIGNED and _cosine(step, miss) < -ALIGNED:
        return max(2 * _length(steps[-1]) / _length(miss), 1) * miss
    return step


def _length(path: np.ndarray) -> float:
    return math.sqrt((path * path).sum()) + 1e-100


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float((first * second).sum()) / (_length(first) * _length(second))
