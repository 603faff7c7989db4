"""One point of a branch: the equilibrium of a given size, and the value at which it exists.

Each iteration fits the value to the size, and then moves the expectations. That takes away the one
way in which failures can run off, so it converges at a fold and on both sides of it.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from firesale.equilibrium.game import Game, mean_gap
from firesale.equilibrium.iteration import Evaluation, find_fixed_point
from firesale.equilibrium.line import Line, Probe
from firesale.equilibrium.outcome import Impact

# What kept a point from its size: an end of the line, a limit that it just meets, or prices that
# jump past that limit at any higher value.
Stop = Literal["", "origin", "goal", "limit", "jump"]

DOUBLING = math.log(2)
NEAR = 0.2  # of a step in size. From there, a secant takes a probe the rest of the way
JUMP = 2e-3  # of the scale: if a safe probe and an unsafe one are this close, prices jump between
# A gap in the impact moves the value by up to this many times as much, relative to the coupling.
LEVERAGE = 4.0
LARGEST_GAP = 0.05  # that an equilibrium may have, however roughly its value is wanted
DEBUG=0
COUNT=[0]


class Guess(NamedTuple):
    size: float
    step: float  # in size, in which the danger is thought to double
    value: float
    slope: float  # of the value over the size, while the expectations stay as they are
    impact: Impact
    # Whether the iterations are held within the limits. Where a spike hangs on exactly when it is
    # expected, that throws them off.
    is_held: bool = True


class Point(NamedTuple):
    guess: Guess  # as it turned out
    stop: Stop
    probe: Probe  # the last, which lies near it
    residuals: list[float]
    limit: str  # that stopped it, or "collapse"

    @property
    def size(self) -> float:
        return self.guess.size

    @property
    def value(self) -> float:
        return self.guess.value


class _Fit(NamedTuple):
    probe: Probe
    stop: Stop
    limit: str
    miss: float  # of the probe, in size. The fit lies this far back along a secant
    slope: float  # of that secant, in the value
    change: np.ndarray | None  # and in the impact

    @property
    def value(self) -> float:
        return self.probe.value - self.miss * self.slope

    @property
    def impact(self) -> np.ndarray:
        impact = self.probe.impact
        return impact if self.change is None else impact - self.miss * self.change


def point_at(line: Line, guess: Guess) -> Point | None:
    """None if the iteration does not converge."""
    game = line.game_at(min(max(guess.value, line.origin), line.goal))

    def evaluate(expected: np.ndarray, last: _Fit | None) -> Evaluation[_Fit]:
        fit = _fit(line, game, expected, guess, last)
        gap, response = fit.impact - expected, fit.probe.response
        crashes, precision = game.has_local_crash(response), line.precision(fit.value)
        if fit.stop == "goal" and line.solves_goal:
            residual, allowed = game.residual(gap), game.tolerance_for(response)
        else:
            residual = mean_gap(game.times, game.felt(gap))
            allowed = min(precision / line.scale / LEVERAGE / game.p.coupling, LARGEST_GAP)
            allowed = max(allowed, game.crash_tolerance(response)) if crashes else allowed
        is_fitted = abs(fit.value - fit.probe.value) <= precision
        return Evaluation(gap, residual, allowed if is_fitted else -1.0, False, crashes, fit)

    start, mixing = guess.impact.at(game.times), game.method.mixing()
    ending, last, residuals = find_fixed_point(evaluate, start, mixing, game.p.max_iterations)
    if DEBUG: print(f"  size={guess.size:.3f} step={guess.step:.3f} -> {last.result.probe.size:.3f} v={last.result.value:.5f} W={0.1*math.exp(last.result.probe.danger):.4f} L={last.result.probe.response.liquidated:.4f} {last.result.stop} {ending} {len(residuals)} n={COUNT[0]} res={game.grid.resolution:.2f}"); COUNT[0]=0
    if ending != "converged":
        return None
    fit = last.result
    line.note(fit.probe)
    impact = Impact.planned(game.times, fit.impact)
    found = Guess(fit.probe.size - fit.miss, guess.step, fit.value, fit.slope, impact)
    stop = fit.stop or ("limit" if fit.probe.danger >= 0 and not guess.is_held else "")
    return Point(found, stop, fit.probe, residuals, fit.limit)


def _fit(line: Line, game: Game, expected: np.ndarray, guess: Guess, last: _Fit | None) -> _Fit:
    """The highest value at which the response passes neither the size nor a limit.

    It takes secant steps. Without a bracket it goes on in one direction, and within one it halves
    where a step would gain little, so it always ends.
    """

    def miss_of(probe: Probe) -> float:
        counts = guess.is_held or probe.danger == math.inf
        beyond = probe.danger * guess.step / DOUBLING if counts else -math.inf
        return max(probe.size - guess.size, beyond)

    value, slope = (last.value, last.slope) if last else (guess.value, guess.slope)
    probe, change = (last.probe, last.change) if last else (None, None)
    low = high = before = None
    stride, widths = 0.0, [math.inf] * 2
    while True:
        value = min(max(value, line.origin), line.goal)
        probe = line.probe(game, expected, value, probe)
        miss = miss_of(probe)
        COUNT[0]+=1
        if DEBUG>1: print(f"        v={value:.5f} miss={miss/guess.step:.3f} danger={probe.danger:.3f}")
        if value == (line.goal if miss < 0 else line.origin):
            limit = probe.limit if probe.danger < math.inf else "collapse"
            return _Fit(probe, "goal" if miss < 0 else "origin", limit, 0.0, slope, change)
        low, high = (probe, high) if miss < 0 else (low, probe)

        is_secant = False
        if math.isfinite(miss):
            if before and (rise := miss - miss_of(before)) * (value - before.value) > 0:
                slope, change = (value - before.value) / rise, (probe.impact - before.impact) / rise
                is_secant = True
            stop: Stop = "" if miss == probe.size - guess.size else "limit"
            fit, before = _Fit(probe, stop, probe.limit, miss, slope, change), probe
            is_near = abs(miss) <= NEAR * guess.step and line.origin < fit.value < line.goal
            if is_near and (change is not None or miss == 0):
                return fit

        if low and high:
            width = high.value - low.value
            if width <= min(line.precision(low.value) / 2, JUMP * line.scale):
                return _across_a_jump(low, high, miss_of(low), miss_of(high), slope)
            aim = fit.value if before else math.nan
            widths.append(width)
            gains = before is probe and low.value < aim < high.value and width <= widths[-3] / 2
            value = aim if gains else low.value + width / 2
        else:
            reach = abs(miss) if math.isfinite(miss) else NEAR * guess.step
            stride = max(reach * slope, 0 if is_secant else 2 * stride, 1e-9 * line.scale)
            value += stride if low else -stride


def _across_a_jump(low: Probe, high: Probe, below: float, above: float, slope: float) -> _Fit:
    """Prices that stay safe as they jump, as where one market crashes, are met part of the way."""
    if high.danger >= 0:
        limit = high.limit if math.isfinite(high.danger) else "collapse"
        return _Fit(low, "jump", limit, 0.0, slope, None)
    rise = above - below
    slope, change = (high.value - low.value) / rise, (high.impact - low.impact) / rise
    return _Fit(low, "", "", below, slope, change)
