"""Follow the calm equilibrium along one parameter, until it arrives or ceases to exist."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from firesale.equilibrium.impacts import Impacts

# The equilibrium at a value that is reached from a starting path, or None if it is lost.
Trial = Callable[[float, Impacts | None], Impacts | None]


@dataclass
class Branch:
    """What is believed of a branch. `follow` checks it, so one grid can hand it on to the next."""

    calm: list[tuple[float, Impacts | None]]  # from the origin onwards
    lost: list[float]  # from the goal backwards

    @property
    def ends(self) -> tuple[float, float]:
        """The last calm value, and the first lost one."""
        return self.calm[-1][0], self.lost[-1]

    def around(self, centre: float, step: float) -> "Branch":
        """The belief that the end lies within a step of `centre`, or else within a few more."""
        origin, goal = self.calm[0][0], self.lost[0]
        way = math.copysign(1, goal - origin)

        def start_for(value: float) -> Impacts | None:
            return [path for known, path in self.calm if way * (value - known) >= 0][-1]

        def between(side: int) -> list[float]:
            values = (centre + side * way * step * factor for factor in (16, 4, 1))
            return [value for value in values if (value - origin) * (goal - value) > 0]

        calm = [(value, start_for(value)) for value in between(-1)]
        return Branch([self.calm[0], *calm], [goal, *between(1)])

    def follow(self, trial: Trial, width: Callable[[float], float]) -> None:
        """Bisect, always starting from the last calm value.

        A loss proves little after a long step, so only one within `width` ends the branch. If
        nothing is lost, the goal was reached; if nothing is calm, not even the origin was.
        """
        while self.calm:
            value, start = self.calm.pop()
            if path := trial(value, start):
                self.calm.append((value, path))
                break
            self.lost.append(value)
        checked = len(self.calm) - 1
        while self.calm and self.lost:
            safe, far = self.calm[-1][0], self.lost[-1]
            value = far if abs(far - safe) <= width(safe) else (safe + far) / 2
            if value == far:
                self.lost.pop()
            if path := trial(value, self._predicted(value, checked)):
                self.calm.append((value, path))
                continue
            self.lost.append(value)
            if abs(value - safe) <= width(safe):
                return

    def _predicted(self, value: float, checked: int) -> Impacts | None:
        """Along the secant of the last two equilibria, if both are from this grid."""
        last, path = self.calm[-1]
        if len(self.calm) - checked < 2 or not path or not (earlier := self.calm[-2][1]):
            return path
        # No farther than the secant is long, since the branch bends towards its end.
        return path.towards(earlier, -min((value - last) / (last - self.calm[-2][0]), 1))
