"""Two values between which an answer changes: how to find them, and to bring them together."""

from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

# Whether a value is unsafe; None where it cannot be tried.
SafetyTest = Callable[[float], bool | None]


class Bracket(NamedTuple):
    safe: float
    unsafe: float

    @property
    def middle(self) -> float:
        return (self.safe + self.unsafe) / 2

    @property
    def width(self) -> float:
        return abs(self.unsafe - self.safe)

    @property
    def unsafe_side(self) -> str:
        return "above" if self.unsafe > self.safe else "below"

    def with_width(self, width: float, limits: tuple[float, float]) -> "Bracket":
        """About the same middle, and cut to the limits."""
        low, high = max(self.middle - width / 2, limits[0]), min(self.middle + width / 2, limits[1])
        return Bracket(low, high) if self.unsafe > self.safe else Bracket(high, low)


def walk(
    is_unsafe: SafetyTest, start: float, directions: Iterable[Iterable[float]]
) -> Bracket | None:
    """Follow the directions out from `start` in turn, until one meets the other answer."""
    unsafe = is_unsafe(start)
    last: dict[int, float | None] = {}
    for values in zip_longest(*directions):
        for direction, value in enumerate(values):
            previous = last.get(direction, start)
            if value is None or previous is None:
                continue
            answer = is_unsafe(value)
            if answer is not None and answer != unsafe:
                return Bracket(value, previous) if unsafe else Bracket(previous, value)
            last[direction] = None if answer is None else value
    return None


def strides(start: float, step: float, limit: float) -> Iterator[float]:
    """Towards `limit` and ending on it: three equal steps, and then ever longer ones."""
    value, count = start, 0
    while value != limit:
        step, count = step * (2 if count >= 3 else 1), count + 1
        value = min(value + step, limit) if limit > start else max(value - step, limit)
        yield value


def narrow(
    is_unsafe: SafetyTest,
    bracket: Bracket,
    width: float,
    trial_in: Callable[[Bracket], float] = lambda bracket: bracket.middle,
) -> Bracket:
    """Split the bracket until it is no wider than this, but for rounding."""
    while bracket.width > 1.001 * width:
        trial = trial_in(bracket)
        unsafe = is_unsafe(trial) is not False
        bracket = Bracket(bracket.safe, trial) if unsafe else Bracket(trial, bracket.unsafe)
    return bracket
