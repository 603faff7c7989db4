"""The equilibrium past the onset, in which banks foresee the crash.

First by damping. Where that cycles, by bisection on the time of the crash.
"""

import itertools
import math

import numpy as np

from firesale.numerics.monotone.anderson import Path
from firesale.numerics.monotone.game import Game, Round
from firesale.numerics.monotone.verdict import Cycle, Verdict

DAMPING = 0.6
PATIENCE = 6  # rounds in which the residual must fall by a tenth
CYCLE_ROUNDS = 20  # the patience of a last try, long enough to see a whole cycle
# Of the residual at resolution 1. The time of a jump is known only so well on a grid, which leaves
# a noise of about a third of this.
LEAST_TOLERANCE = 3e-3
# Times at which a crash is tried, over the cycle and this share of the horizon on each side.
SCANNED_TIMES, SCAN_MARGIN = 16, 0.05
HALVINGS, RESHAPINGS = 6, 2
GENTLE_DAMPING = 0.2  # from a root, which is one that full damping has failed to settle on


def tolerance_of(game: Game) -> float:
    return game.p.tolerance or max(game.p.accuracy / 2, LEAST_TOLERANCE) / game.grid.resolution


def path_of(played: Round) -> Path:
    return Path(played.record["t"], played.record["impact"])


def foresee(game: Game, start: Path) -> Verdict:
    """From a path with a crash, such as the surprise."""
    rounds, residuals = _damp(game, start, DAMPING)
    p, tolerance = game.p, tolerance_of(game)
    crashes = [own for own in rounds if own.later.is_cascade(p)]
    if residuals[-1] > tolerance and p.foresight and crashes and len(rounds) < p.max_iterations:
        stalled = Path(game.t, rounds[-1].expected)
        if root := _root(game, crashes[-1], _crash_times(game, rounds[len(rounds) // 2 :])):
            rounds, residuals = _damp(game, root, GENTLE_DAMPING)
        if not residuals[-1] <= tolerance:
            rounds, residuals = _damp(game, stalled, DAMPING, CYCLE_ROUNDS)
    if residuals[-1] <= tolerance:
        return Verdict(game, "equilibrium", rounds[-1], residuals, path_of(rounds[-1]))
    late = rounds[len(rounds) // 4 :]
    times = _crash_times(game, late)
    shares = [own.liquidated for own in late]
    cycle = Cycle(min(times), max(times), min(shares), max(shares))
    return Verdict(game, "not_converged", _play(game, rounds[-1].expected), residuals, cycle=cycle)


def _crash_times(game: Game, rounds: list[Round]) -> list[float]:
    return [own.later.start if own.later.is_cascade(game.p) else game.p.horizon for own in rounds]


def _play(game: Game, expected: np.ndarray) -> Round:
    # Or the crash, as it moves, would leave short steps all along its way.
    game.timetable = game.whole_steps
    return game.play(expected)


def _cell_means(path: Path, t: np.ndarray) -> np.ndarray:
    """Unlike its values at `t`, these move smoothly with the time of a jump in the path."""
    faces = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    integral = np.append(0, np.cumsum(np.diff(path.t) * (path.impact[1:] + path.impact[:-1]) / 2))
    last = np.clip(np.searchsorted(path.t, faces, "right") - 1, 0, path.t.size - 2)
    rest = (faces - path.t[last]) * (path.impact[last] + np.interp(faces, *path)) / 2
    means = np.diff(integral[last] + rest) / np.diff(faces)
    means[[0, -1]] = path.impact[[0, -1]]
    return means


def _damp(
    game: Game, start: Path, damping: float, patience: int = PATIENCE
) -> tuple[list[Round], list[float]]:
    """The residual is a mean over time: the largest gap would not see a jump come closer."""
    expected, rounds, residuals = _cell_means(start, game.t), [], []
    best, best_round = math.inf, 0
    for number in range(game.p.max_iterations):
        rounds.append(_play(game, expected))
        miss = _cell_means(path_of(rounds[-1]), game.t) - expected
        residuals.append(float(np.trapezoid(np.abs(miss), game.t / game.t[-1])) / game.scales.price)
        if residuals[-1] < 0.9 * best:
            best, best_round = residuals[-1], number
        if not residuals[-1] > tolerance_of(game) or number - best_round >= patience:
            break
        expected = expected + damping * miss
    return rounds, residuals


def _root(game: Game, crash: Round, cycle: list[float]) -> Path | None:
    """A path whose crash comes when it is expected, if the delay changes sign near the cycle."""
    p, path = game.p, path_of(crash)

    def is_late(time: float) -> bool:
        """Expect the last crash, stretched to this time, and take on the shape of the outcome."""
        nonlocal crash, path
        for _ in range(RESHAPINGS):
            knots = [0, max(crash.later.start, 1e-9 * p.horizon), p.horizon]
            path = path_of(crash)
            path = path._replace(t=np.interp(path.t, knots, [0, time, p.horizon]))
            played = _play(game, _cell_means(path, game.t))
            if not played.later.is_cascade(p):
                return True
            crash = played
        return crash.later.start > time

    last = p.horizon * (1 - 1.5 * p.cascade_window)  # a window must fit in after it
    margin = SCAN_MARGIN * p.horizon
    times = np.linspace(
        max(min(cycle) - margin, min(cycle) / 2), min(max(cycle) + margin, last), SCANNED_TIMES
    )
    first_is_late = is_late(times[0])
    for low, high in itertools.pairwise(times):
        if is_late(high) != first_is_late:
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if is_late(middle) == first_is_late else (low, middle)
            return path
    return None
