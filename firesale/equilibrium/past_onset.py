"""What happens where no calm equilibrium exists: a crash by surprise, or one that banks foresee.

The latter is sought by damping. Where that cycles and the price paths do not fork, so that there is
only one crash to time, it is sought by bisection on that time.
"""

import itertools
from dataclasses import replace

import numpy as np

from firesale.equilibrium.calm import Struck, calm_or_end, iterate_to_calm
from firesale.equilibrium.game import Game, mean_gap
from firesale.equilibrium.iteration import StallDetector
from firesale.equilibrium.outcome import Cycle, Impact, Outcome
from firesale.schemes.monotone.response import Response

# Iteration n expects the last impact, enlarged by n² times this. Without it, just past the onset,
# the iterations would creep through the remains of the equilibrium without end.
ACCELERATION = 1e-3

DAMPING = 0.6
PATIENCE = 6
CYCLE_PATIENCE = 20  # of a last try, long enough to see a whole cycle
# Times at which a crash is tried, over the cycle and this share of the horizon on each side.
SCANNED_TIMES, SCAN_MARGIN = 16, 0.05
HALVINGS, RESHAPINGS = 6, 2
GENTLE_DAMPING = 0.2  # from a root, which is one that full damping has failed to converge to


def surprise(game: Game) -> Outcome:
    """Banks first expect no contagion, and then the impact of the iteration before.

    They never learn of a cascade. On the other paths they go on learning, until each of those is
    struck too, or all are in equilibrium.
    """
    expected, parts, residuals = game.no_contagion, None, []
    struck, layout = np.zeros(len(game.p.tree.routes), bool), game.layout
    for iteration in range(game.p.max_iterations):
        response = game.best_response(expected, parts)
        impact, parts = game.impact_of(response), response.parts
        residuals.append(game.residual(impact - expected))
        struck, earlier = response.cascades(game.p), struck
        if struck.any() and residuals[-1] == 0:  # the outside move alone has caused it
            return Outcome(layout, "equilibrium", response, residuals, Impact.caused_by(response))
        if struck.all() and len(set(response.later_windows)) == 1:  # one cascade, on all paths
            return Outcome(layout, "cascade", response, residuals)
        if (struck & ~earlier).any() and (settled := _calm_elsewhere(game, response)):
            settled = _with_fewest_cascades(game, settled)
            residuals.append(game.residual(game.impact_of(settled) - settled.expected))
            return Outcome(layout, "cascade", settled, residuals)
        learnt = impact * (1 + ACCELERATION * iteration**2)
        expected = np.where(game.times.only_on(struck), expected, learnt)
    return Outcome(layout, "not_converged", response, residuals)


def _calm_elsewhere(game: Game, response: Response) -> Response | None:
    """With the paths that have no cascade in equilibrium, if they have one."""
    start = Impact.planned(game.times, response.expected)
    struck = Struck(response.cascades(game.p), response.expected)
    if struck.paths.all():
        return response
    calm = iterate_to_calm(game, start, game.tolerance, struck=struck)
    if not (calm.is_equilibrium and calm.response.cascades(game.p).any()):
        return None
    return game.again(calm.response)


def _with_fewest_cascades(game: Game, response: Response) -> Response:
    """A cascade in an early iteration decides nothing, on one path as on all.

    So the paths with the mildest cascade are spared if continuation finds their calm equilibrium,
    and then those with the next.
    """
    losses, best = np.array([each.loss for each in response.later_windows]), response
    for least in np.unique(losses[response.cascades(game.p)])[1:]:
        calm = calm_or_end(game, struck=Struck(losses >= least, best.expected))
        if not (isinstance(calm, Outcome) and calm.is_equilibrium):
            break
        if not calm.response.cascades(game.p).any():
            break
        best = calm.response
    return response if best is response else game.again(best)


def past_onset(game: Game, start: Impact | None) -> Outcome:
    """The surprise, or the foreseen crash if that is asked for. `start` is a coarser grid's."""
    p = game.p
    if p.foresight and start:
        return foreseen_crash(game, start)
    unforeseen = surprise(game)
    # A crash that carries on an opening leaves nothing to foresee, so it has an equilibrium.
    crashes = [window for window in unforeseen.response.later_windows if window.is_cascade(p)]
    at_once = all(crash.start < p.window_length for crash in crashes)
    continues_opening = at_once and (p.shock or p.bank_table or game.banks.opening.share)
    if unforeseen.status != "cascade" or not (p.foresight or continues_opening):
        return unforeseen
    foreseen = foreseen_crash(game, start or Impact.caused_by(unforeseen.response))
    return foreseen if p.foresight or foreseen.is_equilibrium else unforeseen


def foreseen_crash(game: Game, start: Impact) -> Outcome:
    """From prices with a crash, such as the surprise."""
    responses, residuals = _damped_iteration(game, start, DAMPING)
    p, tolerance = game.p, game.crash_tolerance(responses[-1])
    crashes = [response for response in responses if response.cascades(p).any()]
    if residuals[-1] > tolerance and p.foresight and crashes and len(responses) < p.max_iterations:
        stalled = Impact.planned(game.times, responses[-1].expected)
        cycle = _cycle_of(game, responses[len(responses) // 2 :])
        if not p.tree.forks and (root := _root(game, crashes[-1], cycle)):
            responses, residuals = _damped_iteration(game, root, GENTLE_DAMPING)
        if not residuals[-1] <= tolerance:
            responses, residuals = _damped_iteration(game, stalled, DAMPING, CYCLE_PATIENCE)
    last = responses[-1]
    if residuals[-1] <= game.crash_tolerance(last):
        return Outcome(game.layout, "equilibrium", last, residuals, Impact.caused_by(last))
    cycle = _cycle_of(game, responses[len(responses) // 4 :])
    return Outcome(game.layout, "not_converged", last, residuals, cycle=cycle)


def _cycle_of(game: Game, responses: list[Response]) -> Cycle:
    p = game.p
    starts = [[window.start for window in response.later_windows] for response in responses]
    times = np.where([response.cascades(p) for response in responses], starts, p.horizon)
    path = int(np.ptp(times, axis=0).argmax())
    shares = [response.liquidated_by_path[path] for response in responses]
    return Cycle(path, times[:, path].min(), times[:, path].max(), min(shares), max(shares))


def _damped_iteration(
    game: Game, start: Impact, damping: float, patience: int = PATIENCE
) -> tuple[list[Response], list[float]]:
    """Each response cuts its steps afresh, or the crash would leave short ones along its way."""
    expected, residuals = start.cell_means(game.times), []
    responses: list[Response] = []
    stalls = StallDetector(patience)
    for iteration in range(game.p.max_iterations):
        if responses:  # only the last one's fields can be wanted, and all would fill the memory
            responses[-1] = replace(responses[-1], snapshots=np.empty(0))
        responses.append(game.best_response(expected))
        gap = Impact.caused_by(responses[-1]).cell_means(game.times) - expected
        residuals.append(mean_gap(game.times, game.felt(gap)))
        tolerance = game.crash_tolerance(responses[-1])
        if not residuals[-1] > tolerance or stalls.has_stalled(iteration, residuals[-1]):
            break
        expected = expected + damping * gap
    return responses, residuals


class _CrashTiming:
    """Tries times of the crash. Each trial takes on the shape of the last crash that came."""

    def __init__(self, game: Game, crash: Response) -> None:
        self.game, self.crash, self.expected = game, crash, Impact.caused_by(crash)

    def is_late(self, time: float) -> bool:
        """Whether a crash that is expected at this time comes later, or not at all."""
        p = self.game.p
        for _ in range(RESHAPINGS):
            knots = [0, max(self.crash.later_windows[0].start, 1e-9 * p.horizon), p.horizon]
            times, values = Impact.caused_by(self.crash)
            self.expected = Impact(
                [np.interp(t, knots, [0, time, p.horizon]) for t in times], values
            )
            response = self.game.best_response(self.expected.cell_means(self.game.times))
            if not response.cascades(p).any():
                return True
            self.crash = response
        return self.crash.later_windows[0].start > time


def _root(game: Game, crash: Response, cycle: Cycle) -> Impact | None:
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
