"""The equilibrium past the onset, in which banks foresee the crash.

It is sought by damping. Where that cycles and the price paths do not fork, so that there is only
one crash to time, it is sought by bisection on that time.
"""

import itertools

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.impacts import ImpactPath, Impacts
from firesale.equilibrium.outcome import Cycle, Outcome
from firesale.equilibrium.response import Response
from firesale.equilibrium.stalling import StallDetector
from firesale.equilibrium.surprise import surprise

DAMPING = 0.6
PATIENCE = 6
CYCLE_PATIENCE = 20  # of a last try, long enough to see a whole cycle
# Times at which a crash is tried, over the cycle and this share of the horizon on each side.
SCANNED_TIMES, SCAN_MARGIN = 16, 0.05
HALVINGS, RESHAPINGS = 6, 2
GENTLE_DAMPING = 0.2  # from a root, which is one that full damping has failed to converge to


def past_onset(game: Game, start: Impacts | None) -> Outcome:
    """The surprise, or the foreseen crash if that is asked for. `start` is a coarser grid's."""
    p = game.p
    if p.foresight and start:
        return foreseen_crash(game, start)
    unforeseen = surprise(game)
    # A crash that carries on an opening leaves nothing to foresee, so it has an equilibrium.
    crashes = [window for window in unforeseen.response.later_windows if window.is_cascade(p)]
    at_once = all(crash.start < p.cascade_window * p.horizon for crash in crashes)
    continues_opening = at_once and (p.shock or p.bank_table)
    if unforeseen.status != "cascade" or not (p.foresight or continues_opening):
        return unforeseen
    foreseen = foreseen_crash(game, start or unforeseen.response.impacts)
    if p.foresight or foreseen.is_equilibrium:
        return foreseen
    return surprise(game)  # again, since the game now holds the fields of the search


def foreseen_crash(game: Game, start: Impacts) -> Outcome:
    """From prices with a crash, such as the surprise."""
    responses, residuals = _damped_iteration(game, start, DAMPING)
    p, tolerance = game.p, game.crash_tolerance(responses[-1])
    crashes = [response for response in responses if response.cascades(p).any()]
    if residuals[-1] > tolerance and p.foresight and crashes and len(responses) < p.max_iterations:
        stalled = Impacts.planned(game.times, responses[-1].expected)
        cycle = _cycle_of(game, responses[len(responses) // 2 :])
        if not game.tree.forks and (root := _root(game, crashes[-1], cycle)):
            responses, residuals = _damped_iteration(game, root, GENTLE_DAMPING)
        if not residuals[-1] <= tolerance:
            responses, residuals = _damped_iteration(game, stalled, DAMPING, CYCLE_PATIENCE)
    last = responses[-1]
    if residuals[-1] <= game.crash_tolerance(last):
        return Outcome(game, "equilibrium", last, residuals, last.impacts)
    cycle = _cycle_of(game, responses[len(responses) // 4 :])
    return Outcome(game, "not_converged", _respond(game, last.expected), residuals, cycle=cycle)


def _cycle_of(game: Game, responses: list[Response]) -> Cycle:
    p = game.p
    starts = [[window.start for window in response.later_windows] for response in responses]
    times = np.where([response.cascades(p) for response in responses], starts, p.horizon)
    path = int(np.ptp(times, axis=0).argmax())
    shares = [response.liquidated_by_path[path] for response in responses]
    return Cycle(path, times[:, path].min(), times[:, path].max(), min(shares), max(shares))


def _respond(game: Game, expected: np.ndarray) -> Response:
    game.banks.reset_steps()  # or the crash, as it moves, would leave short ones all along its way
    return game.best_response(expected)


def _damped_iteration(
    game: Game, start: Impacts, damping: float, patience: int = PATIENCE
) -> tuple[list[Response], list[float]]:
    expected, responses, residuals = start.cell_means(game.times), [], []
    stalls = StallDetector(patience)
    for iteration in range(game.p.max_iterations):
        responses.append(_respond(game, expected))
        gap = responses[-1].impacts.cell_means(game.times) - expected
        residuals.append(game.mean_residual(gap))
        tolerance = game.crash_tolerance(responses[-1])
        if not residuals[-1] > tolerance or stalls.has_stalled(iteration, residuals[-1]):
            break
        expected = expected + damping * gap
    return responses, residuals


class _CrashTiming:
    """Tries times of the crash. Each trial takes on the shape of the last crash that came."""

    def __init__(self, game: Game, crash: Response) -> None:
        self.game, self.crash, self.expected = game, crash, crash.impacts

    def is_late(self, time: float) -> bool:
        """Whether a crash that is expected at this time comes later, or not at all."""
        p = self.game.p
        for _ in range(RESHAPINGS):
            knots = [0, max(self.crash.later_windows[0].start, 1e-9 * p.horizon), p.horizon]
            self.expected = Impacts(
                [
                    ImpactPath(np.interp(t, knots, [0, time, p.horizon]), impact)
                    for t, impact in self.crash.impacts.paths
                ]
            )
            response = _respond(self.game, self.expected.cell_means(self.game.times))
            if not response.cascades(p).any():
                return True
            self.crash = response
        return self.crash.later_windows[0].start > time


def _root(game: Game, crash: Response, cycle: Cycle) -> Impacts | None:
    """Prices whose crash comes when it is expected, if the delay changes sign near the cycle."""
    p, timing = game.p, _CrashTiming(game, crash)
    margin = SCAN_MARGIN * p.horizon
    earliest = max(cycle.earliest - margin, cycle.earliest / 2)
    latest = min(cycle.latest + margin, p.horizon * (1 - 1.5 * p.cascade_window))  # a window fits
    first_is_late = timing.is_late(earliest)
    for low, high in itertools.pairwise(np.linspace(earliest, latest, SCANNED_TIMES)):
        if timing.is_late(high) == first_is_late:
            continue
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if timing.is_late(middle) == first_is_late else (low, middle)
        return timing.expected
    return None
