"""Follow the calm equilibrium along one parameter, until it arrives or ceases to exist."""

import math
from collections.abc import Callable
from typing import NamedTuple

from firesale.equilibrium.impact import Impact

Calm = tuple[float, Impact | None]  # a value of the parameter, and the equilibrium there


class Branch(NamedTuple):
    """What is believed of a branch. `followed` checks it, so one grid can hand it to the next."""

    calm: tuple[Calm, ...] = ()  # from the origin onwards
    lost: tuple[float, ...] = ()  # from the goal backwards

    @property
    def ends(self) -> tuple[float, float]:
        """The last calm value, and the first lost one."""
        return self.calm[-1][0], self.lost[-1]

    def around(self, centre: float, step: float) -> "Branch":
        """The belief that the end lies within a step of `centre`, or else within a few more."""
        origin, goal = self.calm[0][0], self.lost[0]
        way = math.copysign(1, goal - origin)

        def start_for(value: float) -> Impact | None:
            return [path for known, path in self.calm if way * (value - known) >= 0][-1]

        def between(side: int) -> list[float]:
            values = (centre + side * way * step * factor for factor in (16, 4, 1))
            return [value for value in values if (value - origin) * (goal - value) > 0]

        calm = [(value, start_for(value)) for value in between(-1)]
        return Branch((self.calm[0], *calm), (goal, *between(1)))

    def followed(
        self,
        solve: Callable[[float, Impact | None], Impact | None],
        width: Callable[[float], float],
        trust_calm: bool = False,
    ) -> "Branch":
        """Bisect, always starting from the last calm value, which is checked unless it is trusted.

        `solve` gives the equilibrium at a value from a start, or None if it is lost there. A loss
        proves little after a long step, so only one within `width` ends the branch. If nothing is
        lost, the goal was reached; if nothing is calm, not even the origin was.
        """
        calm, lost = list(self.calm), list(self.lost)
        while calm and not trust_calm:
            value, start = calm.pop()
            if found := solve(value, start):
                calm.append((value, found))
                break
            lost.append(value)
        checked = len(calm) if trust_calm else len(calm) - 1
        while calm and lost:
            safe, far = calm[-1][0], lost[-1]
            value = far if abs(far - safe) <= width(safe) else (safe + far) / 2
            if value == far:
                lost.pop()
            if found := solve(value, _predicted(value, calm[checked:] or calm[-1:])):
                calm.append((value, found))
                continue
            lost.append(value)
            if abs(value - safe) <= width(safe):
                break
        return Branch(tuple(calm), tuple(lost))


def _predicted(value: float, calm: list[Calm]) -> Impact | None:
    """Along the secant of the last two equilibria."""
    last, impact = calm[-1]
    if len(calm) < 2 or not impact or not (earlier := calm[-2][1]):
        return impact
    # No farther than the secant is long, since the branch bends towards its end.
    return impact.towards(earlier, -min((value - last) / (last - calm[-2][0]), 1))
