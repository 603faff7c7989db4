"""The equilibrium past the onset, in which banks foresee the crash.

It is sought by damping and, where that cycles, by bisection on the time of the crash.
"""

import itertools

import numpy as np

from firesale.equilibrium.game import Game, ImpactPath, Response
from firesale.equilibrium.outcome import Cycle, Outcome, surprise
from firesale.equilibrium.stalling import StallDetector

DAMPING = 0.6
PATIENCE = 6
CYCLE_PATIENCE = 20  # of a last try, long enough to see a whole cycle
# Of the residual at resolution 1. The time of a jump is known only so well on a grid, which leaves
# a noise of about a third of this.
LEAST_TOLERANCE = 3e-3
# Times at which a crash is tried, over the cycle and this share of the horizon on each side.
SCANNED_TIMES, SCAN_MARGIN = 16, 0.05
HALVINGS, RESHAPINGS = 6, 2
GENTLE_DAMPING = 0.2  # from a root, which is one that full damping has failed to converge to


def tolerance_of(game: Game) -> float:
    return game.p.tolerance or max(game.p.accuracy / 2, LEAST_TOLERANCE) / game.grid.resolution


def past_onset(game: Game, start: ImpactPath | None) -> Outcome:
    """The surprise, or the foreseen crash if that is asked for. `start` is a coarser grid's."""
    p = game.p
    if p.foresight and start:
        return foreseen_crash(game, start)
    unforeseen = surprise(game)
    # A crash that carries on an opening leaves nothing to foresee, so it has an equilibrium.
    at_once = unforeseen.response.later_window.start < p.cascade_window * p.horizon
    continues_opening = at_once and (p.shock or p.bank_table)
    if unforeseen.status != "cascade" or not (p.foresight or continues_opening):
        return unforeseen
    foreseen = foreseen_crash(game, start or unforeseen.response.path)
    if p.foresight or foreseen.is_equilibrium:
        return foreseen
    return surprise(game)  # again, since the game now holds the fields of the search


def foreseen_crash(game: Game, start: ImpactPath) -> Outcome:
    """From a path with a crash, such as the surprise."""
    responses, residuals = _damped_iteration(game, start, DAMPING)
    p, tolerance = game.p, tolerance_of(game)
    crashes = [response for response in responses if response.later_window.is_cascade(p)]
    if residuals[-1] > tolerance and p.foresight and crashes and len(responses) < p.max_iterations:
        stalled = ImpactPath(game.t, responses[-1].expected)
        if root := _root(game, crashes[-1], _crash_times(game, responses[len(responses) // 2 :])):
            responses, residuals = _damped_iteration(game, root, GENTLE_DAMPING)
        if not residuals[-1] <= tolerance:
            responses, residuals = _damped_iteration(game, stalled, DAMPING, CYCLE_PATIENCE)
    last = responses[-1]
    if residuals[-1] <= tolerance:
        return Outcome(game, "equilibrium", last, residuals, last.path)
    late = responses[len(responses) // 4 :]
    times, shares = _crash_times(game, late), [response.liquidated for response in late]
    cycle = Cycle(min(times), max(times), min(shares), max(shares))
    return Outcome(game, "not_converged", _respond(game, last.expected), residuals, cycle=cycle)


def _crash_times(game: Game, responses: list[Response]) -> list[float]:
    windows = [response.later_window for response in responses]
    return [window.start if window.is_cascade(game.p) else game.p.horizon for window in windows]


def _respond(game: Game, expected: np.ndarray) -> Response:
    game.reset_time_grid()  # or the crash, as it moves, would leave short steps all along its way
    return game.best_response(expected)


def _cell_means(path: ImpactPath, t: np.ndarray) -> np.ndarray:
    """Unlike its values at `t`, these move smoothly with the time of a jump in the path."""
    faces = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    integral = np.append(0, np.cumsum(np.diff(path.t) * (path.impact[1:] + path.impact[:-1]) / 2))
    last = np.clip(np.searchsorted(path.t, faces, "right") - 1, 0, path.t.size - 2)
    rest = (faces - path.t[last]) * (path.impact[last] + np.interp(faces, *path)) / 2
    means = np.diff(integral[last] + rest) / np.diff(faces)
    means[[0, -1]] = path.impact[[0, -1]]
    return means


def _damped_iteration(
    game: Game, start: ImpactPath, damping: float, patience: int = PATIENCE
) -> tuple[list[Response], list[float]]:
    """The residual is a mean over time: the largest gap would not see a jump come closer."""
    expected, responses, residuals = _cell_means(start, game.t), [], []
    stalls = StallDetector(patience)
    for iteration in range(game.p.max_iterations):
        responses.append(_respond(game, expected))
        gap = _cell_means(responses[-1].path, game.t) - expected
        residuals.append(float(np.trapezoid(np.abs(gap), game.t / game.t[-1])) / game.scales.price)
        if not residuals[-1] > tolerance_of(game) or stalls.has_stalled(iteration, residuals[-1]):
            break
        expected = expected + damping * gap
    return responses, residuals


class _CrashTiming:
    """Tries times of the crash. Each trial takes on the shape of the last crash that came."""

    def __init__(self, game: Game, crash: Response) -> None:
        self.game, self.crash, self.expected = game, crash, crash.path

    def is_late(self, time: float) -> bool:
        """Whether a crash that is expected at this time comes later, or not at all."""
        p = self.game.p
        for _ in range(RESHAPINGS):
            knots = [0, max(self.crash.later_window.start, 1e-9 * p.horizon), p.horizon]
            t, impact = self.crash.path
            self.expected = ImpactPath(np.interp(t, knots, [0, time, p.horizon]), impact)
            response = _respond(self.game, _cell_means(self.expected, self.game.t))
            if not response.later_window.is_cascade(p):
                return True
            self.crash = response
        return self.crash.later_window.start > time


def _root(game: Game, crash: Response, cycle: list[float]) -> ImpactPath | None:
    """A path whose crash comes when it is expected, if the delay changes sign near the cycle."""
    p, timing = game.p, _CrashTiming(game, crash)
    margin = SCAN_MARGIN * p.horizon
    earliest = max(min(cycle) - margin, min(cycle) / 2)
    latest = min(max(cycle) + margin, p.horizon * (1 - 1.5 * p.cascade_window))  # a window must fit
    first_is_late = timing.is_late(earliest)
    for low, high in itertools.pairwise(np.linspace(earliest, latest, SCANNED_TIMES)):
        if timing.is_late(high) == first_is_late:
            continue
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if timing.is_late(middle) == first_is_late else (low, middle)
        return timing.expected
    return None
