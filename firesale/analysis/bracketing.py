"""Find where a yes-or-no function of one number changes its answer."""

from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

# Whether a value is unsafe; None where it cannot be tried.
Verdict = Callable[[float], bool | None]


class Bracket(NamedTuple):
    safe: float
    unsafe: float


def walk(verdict: Verdict, start: float, ways: Iterable[Iterable[float]]) -> Bracket | None:
    """Follow the ways out from `start` in turn, until one meets the other answer."""
    unsafe = verdict(start)
    last: dict[int, float | None] = {}
    for values in zip_longest(*ways):
        for way, value in enumerate(values):
            previous = last.get(way, start)
            if value is None or previous is None:
                continue
            answer = verdict(value)
            if answer is not None and answer != unsafe:
                return Bracket(value, previous) if unsafe else Bracket(previous, value)
            last[way] = None if answer is None else value
    return None


def strides(start: float, step: float, limit: float) -> Iterator[float]:
    """Towards `limit` and ending on it: three equal steps, and then ever longer ones."""
    value, count = start, 0
    while value != limit:
        step, count = step * (2 if count >= 3 else 1), count + 1
        value = min(value + step, limit) if limit > start else max(value - step, limit)
        yield value


def narrow(verdict: Verdict, bracket: Bracket, width: float) -> Bracket:
    """Bisect until the bracket is no wider than this, but for rounding."""
    while abs(bracket.unsafe - bracket.safe) > 1.001 * width:
        middle = sum(bracket) / 2
        unsafe = verdict(middle) is not False
        bracket = Bracket(bracket.safe, middle) if unsafe else Bracket(middle, bracket.unsafe)
    return bracket
