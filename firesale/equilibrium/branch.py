"""Follow the calm equilibria along a line of games, and find where they end.

The value cannot lead the way, since the branch may turn back in it. The size of the failures grows
all along the branch, so that leads. The end is the highest value that the branch reaches before it
becomes unsafe: a fold, or else the point at which it meets a limit.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.branch_point import DOUBLING, JUMP, Guess, Point, point_at
from firesale.equilibrium.line import Line
from firesale.equilibrium.outcome import Impact
from firesale.schemes.grid import BlowUp

STRIDES = 3  # While the danger is remote, a step may cover this part of the way to it
HARD = 5  # iterations, after which the next step is no longer
HALVINGS = 7  # of a step that fails, after which the branch is lost
# A parabola is trusted to find the top of a fold if it falls by no more than this many times the
# precision on either side.
DEEPEST_FALL = 20
MOST_POINTS = 60  # Over twice as many as the longest branch of 1,000 random models had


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
        return self.points[_highest(self.points)]


def follow(line: Line, coarser: Branch | None = None, longest_step: float = math.inf) -> Branch:
    """From the origin, or else only around the end that a `coarser` grid found."""
    if coarser and coarser.has_ended and (points := _found_again(line, coarser)):
        return _completed(line, points, False, longest_step)
    game = line.game_at(line.origin)
    start = line.start or Impact.planned(game.times, game.no_contagion)
    origin = point_at(line, Guess(-math.inf, math.inf, line.origin, line.scale / 2, start))
    return _completed(line, [origin], True, longest_step) if origin else Branch([], "lost", line.origin)


def _highest(points: list[Point]) -> int:
    return max(range(len(points)), key=lambda n: points[n].value)


def _found_again(line: Line, coarser: Branch) -> list[Point]:
    """The point at a limit, or else the three at the top. Each tells how far the next has moved."""
    old = [coarser.highest] if coarser.highest.stop in ("limit", "origin") else _top(coarser.points)
    points: list[Point] = []
    shift = 0.0
    for each in old:
        size = {"origin": -math.inf, "": each.size}.get(each.stop, each.size + each.guess.step)
        if not (found := point_at(line, each.guess._replace(size=size, value=each.value + shift))):
            return []
        points, shift = _with(points, found), found.value - each.value
        if _is_last(found):
            break
    return points


def _top(points: list[Point]) -> list[Point]:
    first = max(min(_highest(points) - 1, len(points) - 3), 0)
    return points[first : first + 3]


def _is_last(point: Point) -> bool:
    """The branch may also come back to the origin, or be unsafe there already."""
    is_back = point.stop == "origin" and (point.probe.danger >= 0 or point.guess.step < math.inf)
    return is_back or point.stop in ("goal", "limit", "jump")


def _with(points: list[Point], found: Point) -> list[Point]:
    later = [] if _is_last(found) else [each for each in points if each.size > found.size]
    return [*(each for each in points if each.size < found.size), found, *later]


def _completed(line: Line, points: list[Point], is_whole: bool, longest_step: float) -> Branch:
    """A whole branch goes on past a fold, since it may turn again and rise higher."""
    halvings, goes_on, failures = 0, True, 0
    for _ in range(MOST_POINTS):
        last, highest = points[-1], points[_highest(points)]
        if last.stop == "goal":
            return Branch(points, "goal", line.goal)
        top_size, top_value = _top_of(line, points)
        is_onwards = goes_on and not _is_last(last) and (is_whole or last is highest)
        if is_onwards:
            step = min(_next_step(points), longest_step) / 2**halvings
            size = last.size + step
        elif top_size is None:
            return Branch(points, highest.limit if _is_last(highest) else "collapse", top_value)
        else:
            nearest = min(points, key=lambda point: abs(point.size - top_size))
            size = nearest.size + (top_size - nearest.size) / 2**halvings
            step = min(2 * abs(size - nearest.size), nearest.guess.step)

        has_folded = highest.value - last.value > min(line.precision(last.value), JUMP * line.scale)
        try:
            found = point_at(line, _guess_between(points, size, step)._replace(is_held=not failures))
        except BlowUp:  # banks that expect a cascade may trade too fast
            if not has_folded:
                raise
            found = None
        if found:
            points, halvings = _with(points, found), 0
        elif is_onwards and has_folded:
            goes_on = False
        elif (halvings := halvings + 1) and (failures := failures + 1) > HALVINGS:
            break
    return Branch(points, "lost", points[_highest(points)].value)


def _next_step(points: list[Point]) -> float:
    """In size. It doubles the danger, as far as the last step can tell."""
    last = points[-1]
    growth = max(DOUBLING, -last.probe.danger / STRIDES)
    if len(points) == 1:
        return min(growth, last.guess.step)
    before = points[-2]
    pace = (last.probe.danger - before.probe.danger) / (last.size - before.size)
    return min(growth / max(pace, 1), last.guess.step * (2 if len(last.residuals) < HARD else 1))


def _top_of(line: Line, points: list[Point]) -> tuple[float | None, float]:
    """A size that must yet be tried, if there is one, and the highest value by a parabola."""
    highest, three = points[_highest(points)], _top(points)
    is_open_below = highest is points[0] and highest.stop in ("", "jump") and len(points) < 3
    if is_open_below:
        return highest.size - highest.guess.step / 2, highest.value
    if len(three) < 3:
        return None, highest.value
    sizes, values = np.array([(each.size, each.value - highest.value) for each in three]).T
    precision, closest = line.precision(highest.value), highest.guess.step / 50
    lowest = 2 * sizes[0] - sizes[1] if highest is three[0] and not highest.stop else sizes[0]
    tried = np.linspace(lowest, sizes[2], 41)
    gains = np.polyval(np.polyfit(sizes - sizes[1], values, 2), tried - sizes[1])
    size, gain = tried[gains.argmax()], gains.max()
    if gain > precision / 2 and abs(size - sizes).min() > closest:
        return size, highest.value
    deepest = sizes[values.argmin()]
    is_sharp = -values.min() > DEEPEST_FALL * precision and abs(deepest - sizes[1]) > 2 * closest
    if highest is three[1] and is_sharp:
        return (sizes[1] + deepest) / 2, highest.value
    return None, min(highest.value + min(max(gain, 0), precision / 2), (highest.value + line.goal) / 2)


def _guess_between(points: list[Point], size: float, step: float) -> Guess:
    """On the line through the two nearest points, or beyond them with half its slope."""
    near, *others = (each.guess for each in sorted(points, key=lambda x: abs(x.size - size)))
    if not others:
        return near._replace(size=size, step=step, value=near.value + (size - near.size) * near.slope)
    far = others[0]
    share = max((size - near.size) / (far.size - near.size), -2)
    value = near.value + (far.value - near.value) * (share if share > 0 else share / 2)
    return Guess(size, step, value, near.slope, near.impact.towards(far.impact, share))
