"""Follow the calm equilibria along a line of games, and find where they end.

The value cannot lead the way, since the branch may turn back in it. The size of the failures grows
all along the branch, so that leads. It ends at a fold, or else where it meets a limit.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from firesale.equilibrium.branch_point import DOUBLING, JUMP, NEAR, Guess, Point, point_at
from firesale.equilibrium.line import Line
from firesale.equilibrium.outcome import Impact
from firesale.schemes.grid import BlowUp

# A step doubles the danger, or covers this part of the way to the limit if that is more. Where the
# end is wanted no better than to this share of the scale, it is twice as long.
STRIDES, ROUGH = 3, 0.01
HARD = 5  # iterations, after which the next step is no longer than the last
# The branch is lost after so many steps have failed, or after fewer near the end that a coarser
# grid found, since it starts with short ones there.
FAILURES, FAILURES_NEAR_AN_END = 7, 3
FLAT = 0.05  # a slope at which a long step may have passed over a fold, and is taken back
UPRIGHT = 3  # times the precision, which is half of the error that an onset may have
SAME_SPIKE = 0.15  # of the horizon: one step moves a spike by less
MOST_STEPS = 200  # along a branch. A diagram takes about 40
# A parabola finds the top of a fold to a tenth of its fall on either side, in units of the
# precision. Points closer than this along the arc would only show their own errors.
DEEPEST_FALL, CLOSEST = 6, 0.03


class Branch(NamedTuple):
    points: list[Point]  # by size
    # "goal", "lost", or what ends the safe side: "collapse", "threshold" or "target".
    ending: str
    end: float  # the highest value that was reached

    @property
    def has_ended(self) -> bool:
        return self.ending not in ("goal", "lost")

    @property
    def highest(self) -> Point:
        return _highest(self.points)


def follow(line: Line, coarser: Branch | None = None, longest_step: float = math.inf) -> Branch:
    """From the origin, or else only around the end that a `coarser` grid found.

    With several groups, one market may fold while the system stands, so it goes on past folds.
    """
    walk = _Walk(line, longest_step)
    if coarser and coarser.has_ended and walk.start_like(coarser):
        return walk.to_the_end("near")
    if not walk.start_at_origin():
        return Branch([], "lost", line.origin)
    return walk.to_the_end("limit" if walk.points[0].probe.layout.grid.groups > 1 else "fold")


def past_the_fold(line: Line, branch: Branch, longest_step: float = math.inf) -> Branch:
    """It may turn again, and lead to calm equilibria with more failures at higher values."""
    if not branch.has_ended or _is_last(branch.points[-1]):
        return branch
    walk = _Walk(line, longest_step)
    walk.points = branch.points
    return walk.to_the_end("limit")


class _Walk:
    def __init__(self, line: Line, longest_step: float) -> None:
        self.line, self.longest_step = line, longest_step
        self.points: list[Point] = []
        self.failures = 0
        self.shortening = 1.0  # of the next step, which is halved for each failure in a row

    def start_at_origin(self) -> bool:
        line, game = self.line, self.line.game_at(self.line.origin)
        start = line.start or Impact.planned(game.times, game.no_contagion)
        self.points, self.failures, self.shortening = [], 0, 1.0
        return self._add(Guess(-math.inf, math.inf, line.origin, line.scale / 2, start))

    def start_like(self, coarser: Branch) -> bool:
        """At its limit, or at the top of its fold. Each point tells how far the next has moved."""
        highest, shift = coarser.highest, 0.0
        is_flat = coarser.ending == "collapse" or highest.stop == "jump"
        needs_three = is_flat and not self._is_rough(highest)
        for old in _top_three(coarser.points) if needs_three else [highest]:
            guess = old.guess._replace(value=old.value + shift)
            if old.stop == "origin":
                guess = guess._replace(size=-math.inf)
            elif old is highest and old.stop:
                guess = guess._replace(size=old.size + DOUBLING)
            if not self._add(guess):
                return False
            if _is_last(self.points[-1]):
                break
            shift = self.points[-1].value - old.value
        return True

    def to_the_end(self, reach: Literal["near", "fold", "limit"]) -> Branch:
        """It steps on only while it rises, or until it has clearly folded, or as far as it can."""
        most_failures = FAILURES_NEAR_AN_END if reach == "near" else FAILURES
        for _ in range(MOST_STEPS):
            count, last = len(self.points), self.points[-1]
            if last.stop == "goal" or self.failures > most_failures:
                break
            if reach == "near" and count == 1 and self._is_rough(last):
                return Branch(self.points, self._cause(), last.value)
            goes_on = reach == "limit" or (reach == "fold" and not self._has_folded())
            if not _is_last(last) and (goes_on or last is _highest(self.points)):
                is_falling = count > 1 and last.value < self.points[-2].value
                if not self._step_on() and is_falling and self._has_folded():
                    reach = "fold"
                continue
            size, top = self._top()
            # A try that brings no new point has met the end of the branch again.
            if size is None or (self._step_to(size) and len(self.points) <= count):
                if self.points[-1].stop == "goal":
                    break
                return Branch(self.points, self._cause(), top)
        ending = "goal" if self.points[-1].stop == "goal" else "lost"
        return Branch(self.points, ending, _highest(self.points).value)

    def _cause(self) -> str:
        """A spike that grows by half while the value stands still is a collapse, fold or not."""
        highest = _highest(self.points)
        level = highest.value - UPRIGHT * self.line.precision(highest.value)
        is_upright = any(x.value > level and x.probe.danger < -DOUBLING / 2 for x in self.points)
        is_abrupt = not _is_last(highest) or (is_upright and highest.limit == "threshold")
        return "collapse" if is_abrupt else highest.limit

    def _is_rough(self, point: Point) -> bool:
        return self.line.precision(point.value) > ROUGH * self.line.scale

    def _has_folded(self) -> bool:
        last = self.points[-1].value
        least_fall = min(self.line.precision(last), JUMP * self.line.scale)
        return _highest(self.points).value - last > least_fall

    def _step_on(self) -> bool:
        *earlier, last = self.points[-2:]
        danger = last.probe.danger
        growth = max(DOUBLING * (1 + self._is_rough(last)), -danger / STRIDES)
        pace = (danger - earlier[0].probe.danger) / (last.size - earlier[0].size) if earlier else 1
        step = min(growth, self.longest_step) / max(pace, 1)
        step = min(step, last.guess.step * (2 if len(last.residuals) < HARD else 1))
        step *= self.shortening
        ceiling = danger + growth if danger + growth < -DOUBLING / 2 else 0.0
        floor = last.size - last.value / self.line.scale
        before = self.points
        if not self._add(self._guess(last.size + step, step, ceiling)._replace(floor=floor)):
            return False
        found = self.points[-1]
        length, rise = found.size - last.size, (found.value - last.value) / self.line.scale
        if (
            length > DOUBLING
            and abs(rise) < FLAT * length
            and not (found.stop or self._is_rough(last))
        ):
            self.points, self.shortening = before, DOUBLING / 2 / length
        return True

    def _step_to(self, size: float) -> bool:
        nearest = min(self.points, key=lambda point: abs(point.size - size))
        change = (size - nearest.size) * self.shortening
        step = min(2 * abs(change), nearest.guess.step)
        return self._add(self._guess(nearest.size + change, step, 0.0))

    def _guess(self, size: float, step: float, ceiling: float) -> Guess:
        """On the line through the two nearest points."""
        near, *others = sorted(self.points, key=lambda point: abs(point.size - size))
        change, impact = (size - near.size) * near.guess.slope, near.guess.impact
        if others:
            share = max((size - near.size) / (others[0].size - near.size), -2)
            along = (others[0].value - near.value) * share
            # The branch flattens, and a value that is too high says little.
            change = min(along, change) / 2 if share < 0 < change else along
            impact = _impact_between(near, others[0], share)
        # Where a spike hangs on exactly when it is expected, a ceiling throws the iteration off.
        ceiling = math.inf if self.failures else ceiling
        return Guess(
            size, step, near.value + change, near.guess.slope, impact, ceiling, near.guess.floor
        )

    def _add(self, guess: Guess) -> bool:
        try:
            found = point_at(self.line, guess)
        except BlowUp:  # past a fold, banks may come to expect a cascade, and trade too fast
            if not (self.points and self._has_folded()):
                raise
            found = None
        if found:
            self.points, self.shortening = _with(self.points, found), 1.0
        else:
            self.failures, self.shortening = self.failures + 1, self.shortening / 2
        return found is not None

    def _top(self) -> tuple[float | None, float]:
        """A size that must yet be tried, if there is one, and the highest value by a parabola."""
        highest, three = _highest(self.points), _top_three(self.points)
        if highest.probe.danger > NEAR * DOUBLING and highest is not three[0]:  # past its limit
            dangers, values = np.array([(x.probe.danger, x.value) for x in three[-2:]]).T
            return None, float(np.interp(0, dangers, values))
        if highest is three[0]:
            is_first = highest.stop in ("origin", "limit")
            return None if is_first else highest.size - highest.guess.step, highest.value
        if len(three) == 2:
            return (three[0].size + three[1].size) / 2, highest.value
        sizes, dangers = np.array([(point.size, point.probe.danger) for point in three]).T
        falls = np.array([highest.value - point.value for point in three])
        # Over this length of arc, a fold is nearly symmetric.
        arc = np.cumsum([0, *np.hypot(np.diff(sizes), np.diff(dangers))])
        places = np.linspace(0, arc[2], 41)
        gains = -np.polyval(np.polyfit(arc, falls, 2), places)
        top, deepest = places[gains.argmax()], falls.argmax()
        precision = self.line.precision(highest.value)
        if gains.max() > precision / 2 and abs(top - arc).min() > CLOSEST:
            return float(np.interp(top, arc, sizes)), highest.value
        is_sharp = highest is three[1] and falls[deepest] > DEEPEST_FALL * precision
        if is_sharp and abs(arc[deepest] - arc[1]) > 2 * CLOSEST:
            return (sizes[1] + sizes[deepest]) / 2, highest.value
        room = min(precision, self.line.goal - highest.value) / 2
        return None, highest.value + float(np.clip(gains.max(), 0, room))


def _impact_between(near: Point, far: Point, share: float) -> Impact:
    """A mix of a spike at two times is like neither, so on one path they are first lined up."""
    first, second = near.guess.impact, far.guess.impact
    own, other = _time_of_spike(near), _time_of_spike(far)
    time = own + share * (other - own)
    if len(first.t) == 1 and abs(other - own) < SAME_SPIKE and 0 < time < 1:
        first, second = first.stretched(own, time), second.stretched(other, time)
    return first.towards(second, share)


def _time_of_spike(point: Point) -> float:
    """As a share of the horizon. NaN if the failures only peak at an end of it."""
    p = point.probe.layout.p
    time = point.probe.response.window.start / p.horizon + p.cascade_window / 2
    return time if p.cascade_window < time < 1 - p.cascade_window else math.nan


def _highest(points: list[Point]) -> Point:
    return max(points, key=lambda point: point.value)


def _top_three(points: list[Point]) -> list[Point]:
    highest = int(np.argmax([point.value for point in points]))
    first = max(min(highest - 1, len(points) - 3), 0)
    return points[first : first + 3]


def _is_last(point: Point) -> bool:
    """The branch may also come back to the origin, or be unsafe there already."""
    is_back = point.stop == "origin" and (point.probe.danger >= 0 or point.guess.step < math.inf)
    return is_back or point.stop in ("goal", "limit", "jump")


def _with(points: list[Point], found: Point) -> list[Point]:
    """Nothing lies beyond a last point, unless it is higher, and then takes its place."""
    earlier = [each for each in points if each.size < found.size]
    later = [each for each in points if each.size > found.size]
    if not _is_last(found):
        return [*earlier, found, *later]
    if higher := [each for each in later if each.value > found.value and found.stop != "goal"]:
        return [*earlier, *higher[:-1], higher[-1]._replace(stop=found.stop, limit=found.limit)]
    return [*earlier, found]
