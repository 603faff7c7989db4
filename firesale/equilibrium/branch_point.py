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
# A gap in the impact moves the value by about the coupling times as much, each in its scale. A gap
# that is a mean over time may move it this many times as far.
LEVERAGE = 4.0
LARGEST_GAP = 0.2  # that an equilibrium may have, however roughly its value is wanted


class Guess(NamedTuple):
    size: float
    step: float  # in size, in which the danger is thought to double
    value: float
    slope: float  # of the value over the size, while the expectations stay as they are
    impact: Impact
    ceiling: float = 0.0  # on the danger, which may keep the point from its size
    # The size at a value of 0, if no more banks fail than have so far. Where fewer do, as when
    # they buy, the value alone thus leads.
    floor: float = -math.inf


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


class _Secant(NamedTuple):
    """What changes between two probes, for each unit by which they miss."""

    value: float
    size: float
    impact: np.ndarray

    @classmethod
    def between(cls, first: Probe, second: Probe, rise: float) -> "_Secant":
        impact = (second.impact - first.impact) / rise
        return cls((second.value - first.value) / rise, (second.size - first.size) / rise, impact)


class _Fit(NamedTuple):
    probe: Probe  # the nearest
    fitted: Probe  # the same, moved along the secant to where it would miss nothing
    stop: Stop
    secant: _Secant | None


def point_at(line: Line, guess: Guess) -> Point | None:
    """None if the iteration does not converge."""
    game = line.game_at(min(max(guess.value, line.origin), line.goal))

    def evaluate(expected: np.ndarray, last: _Fit | None) -> Evaluation[_Fit]:
        fit = _fit(line, game, expected, guess, last)
        value, response, gap = fit.fitted.value, fit.probe.response, fit.fitted.impact - expected
        crashes, residual = game.has_local_crash(response), game.residual(gap)
        if fit.stop == "goal":
            return Evaluation(gap, residual, game.tolerance_for(response), False, crashes, fit)
        precision = line.precision(value)
        allowed = min(precision / line.scale / game.p.coupling, LARGEST_GAP)
        # A spike leaves a large gap for a moment, which is harmless if the value stays put.
        if last and abs(value - last.fitted.value) <= precision:
            residual = min(residual, LEVERAGE * mean_gap(game.times, game.felt(gap)))
        if crashes:
            allowed = max(allowed, game.crash_tolerance(response))
        return Evaluation(gap, residual, allowed, False, crashes, fit)

    start, mixing = guess.impact.at(game.times), game.method.mixing()
    ending, last, residuals = find_fixed_point(evaluate, start, mixing, game.p.max_iterations)
    if ending != "converged":
        return None
    probe, fitted, stop, secant = last.result
    line.note(probe)
    # If a ceiling has cut the step short, the danger doubles sooner than was thought.
    shortfall = 0.0 if stop else min(max(guess.size - fitted.size, 0), 7 / 8 * guess.step)
    slope = secant.value if secant else guess.slope
    impact = Impact.planned(game.times, fitted.impact)
    found = Guess(
        fitted.size, guess.step - shortfall, fitted.value, slope, impact, 0.0, guess.floor
    )
    if guess.ceiling > 0 and probe.danger >= 0 and not stop:
        stop = "limit"
    return Point(found, stop, probe, residuals, fitted.limit)


def _fit(line: Line, game: Game, expected: np.ndarray, guess: Guess, last: _Fit | None) -> _Fit:
    """The highest value at which the response passes neither the size nor the ceiling.

    It takes secant steps. Without a bracket it goes on in one direction, and within one it halves
    where those gain little, so it always ends.
    """

    def miss_of(probe: Probe) -> float:
        beyond = (probe.danger - guess.ceiling) * guess.step / DOUBLING
        return max(probe.size - guess.size, beyond) if probe.danger < math.inf else math.inf

    value = last.fitted.value if last else guess.value
    probe, secant = (last.probe, last.secant) if last else (None, None)
    low = high = best = None
    stride, widths = 0.0, [math.inf] * 2
    while True:
        value = min(max(value, line.origin), line.goal)
        probe = line.probe(game, expected, value, probe)
        probe = probe._replace(size=max(probe.size, guess.floor + value / line.scale))
        miss, is_secant = miss_of(probe), False
        if value == (line.goal if miss < 0 else line.origin):
            is_goal = miss < 0 and probe.danger < 0
            return _Fit(probe, probe, "goal" if is_goal else "" if miss < 0 else "origin", secant)
        low, high = (probe, high) if miss < 0 else (low, probe)

        if math.isfinite(miss):
            if best and (rise := miss - miss_of(best)) * (value - best.value) > 0:
                secant, is_secant = _Secant.between(best, probe, rise), True
            best = best if is_secant and best and abs(miss_of(best)) < abs(miss) else probe
        slope = secant.value if secant else guess.slope
        off = miss_of(best) if best else math.nan
        aim = (best.value if best else value) - off * slope
        is_near = abs(off) <= NEAR * guess.step and abs(off * slope) <= line.precision(value)
        if best and secant and is_near and line.origin < aim < line.goal:
            is_limit = guess.ceiling == 0 and off > best.size - guess.size
            return _Fit(best, _moved(best, secant, off), "limit" if is_limit else "", secant)

        if low and high:
            widths.append(width := high.value - low.value)
            if width <= min(line.precision(low.value) / 2, JUMP * line.scale):
                if high.danger >= 0:
                    return _Fit(low, low._replace(limit=high.limit), "jump", secant)
                # Prices that stay safe as they jump, as in one market, are met part of the way.
                secant = _Secant.between(low, high, miss_of(high) - miss_of(low))
                return _Fit(low, _moved(low, secant, miss_of(low)), "", secant)
            gains = low.value < aim < high.value and width <= widths[-3] / 2
            value = aim if gains else low.value + width / 2
        else:
            reach = abs(miss * slope)
            if miss == math.inf:
                reach = max(NEAR * guess.step * slope, line.precision(value) / 4)
            stride = max(reach, 0 if is_secant else 2 * stride, 1e-6 * line.scale)
            value += stride if low else -stride


def _moved(probe: Probe, secant: _Secant, miss: float) -> Probe:
    value, size = probe.value - miss * secant.value, probe.size - miss * secant.size
    return probe._replace(value=value, size=size, impact=probe.impact - miss * secant.impact)
