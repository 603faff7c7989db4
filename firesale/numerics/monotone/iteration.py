"""Fixed-point iteration on the price impact that banks expect, on one grid."""

from typing import NamedTuple

import numpy as np

from firesale.numerics.monotone.response import Game, Round

LEAST_RELAXATION, MOST_RELAXATION = 0.2, 8.0
# Cascades to see before giving up, and the factor by which the last must shrink to go on.
PATIENCE, SHRINKING = 3, 0.97
COLLAPSE = 0.5  # a cascade of this share of the banks is far from any doubt


class Outcome(NamedTuple):
    """With status `cascade`, `round` is the first that had one; otherwise it is the last."""

    status: str
    round: Round
    residuals: list[float]
    collapsed: bool = False  # every cascade met on the way was a collapse


def iterate(
    game: Game, expected: np.ndarray, rounds: int, hurry: bool, forewarned: bool = False
) -> Outcome:
    """Look for a cascade-free equilibrium, starting from this expected impact.

    Steps are damped where they oscillate. With `hurry` they are also lengthened where they creep,
    and a cascade that is met on the way no longer need be the one that takes banks by surprise.
    `forewarned` says that another grid met only collapses, so that one more settles the matter.
    """
    p = game.p
    collapse = max(COLLAPSE, 2 * p.cascade_share)
    residuals: list[float] = []
    losses: list[float] = []
    surprise: Round | None = None
    relaxation, last_miss, creeping = 1.0, None, False
    for _ in range(rounds):
        played = game.play(expected)
        miss = played.impact - expected
        residuals.append(float(np.abs(miss).max()) / game.scales.price)
        if not np.isfinite([residuals[-1], played.value]).all():
            return Outcome("diverged", played, residuals)
        converged = residuals[-1] <= p.stopping_tolerance
        window = played.history.window
        if window.is_cascade(p):
            # Iterates that crept up on a collapse would have met any equilibrium on their way.
            hopeless = (creeping or forewarned) and not losses and window.loss >= collapse
            hopeless |= len(losses) >= PATIENCE - 1 and window.loss > SHRINKING * min(losses)
            surprise = surprise or played
            losses.append(window.loss)
            if converged or hopeless:
                return Outcome("cascade", surprise, residuals, min(losses) >= collapse)
        elif converged:
            return Outcome("equilibrium", played, residuals)
        if last_miss is not None:
            relaxation = _relaxation(miss, last_miss, relaxation, hurry and not losses)
            creeping = relaxation >= 1
        expected, last_miss = expected + relaxation * miss, miss
    return Outcome("not_converged", played, residuals)


def _relaxation(miss: np.ndarray, last_miss: np.ndarray, last: float, hurry: bool) -> float:
    """Aitken's step length: the secant method along the direction of the last step.

    Near the onset an unstable equilibrium lies just beyond the one we want. The miss is convex
    there, so a secant step falls short of both, provided that a single slow mode is left.
    """
    if last > 1:
        return 1.0  # let the fast modes that the long step stirred up die down
    change = miss - last_miss
    secant = -last * (last_miss @ change) / max(change @ change, 1e-300)
    if 0 <= secant <= 1:
        return max(secant, LEAST_RELAXATION)
    one_mode = miss @ last_miss > 0.999 * np.linalg.norm(miss) * np.linalg.norm(last_miss)
    if not (hurry and one_mode and last == 1):
        return 1.0
    # A negative secant means that the miss is growing again: the bottleneck lies behind us.
    return min(secant, MOST_RELAXATION) if secant > 0 else MOST_RELAXATION / 2


def resample(path: np.ndarray, steps: int) -> np.ndarray:
    """A path on another number of equal steps, by local cubics (importing SciPy's costs 0.4 s)."""
    place = np.linspace(0, path.size - 1, steps + 1)
    first = np.clip(place.astype(int) - 1, 0, path.size - 4)
    s = place - first
    return (
        -(s - 1) * (s - 2) * (s - 3) / 6 * path[first]
        + s * (s - 2) * (s - 3) / 2 * path[first + 1]
        - s * (s - 1) * (s - 3) / 2 * path[first + 2]
        + s * (s - 1) * (s - 2) / 6 * path[first + 3]
    )
