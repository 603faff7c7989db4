"""A line of games that differ in one value, and what a best response on it says of the danger."""

import math
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.model.parameters import Parameters
from firesale.schemes.monotone.layout import Layout, times_of, without_paths
from firesale.schemes.monotone.response import Response

# A forward pass stops at a window of this many times `cascade_share`. Its spike is then no mere
# step past the threshold, but a collapse.
COLLAPSE = 2.0
FEWEST_FAILURES = 1e-6  # below it, a share of banks is the noise of the grid, and has no logarithm


class Probe(NamedTuple):
    """A best response at one value."""

    value: float
    # It grows along a branch, also past a fold: the logarithm of the share liquidated, plus the
    # value in its scale.
    size: float
    # The logarithm of how far it has gone towards a limit. From 0 on it is unsafe, and it is
    # infinite for a collapse.
    danger: float
    limit: str  # that is nearest: "threshold" or "target", or else "collapse"
    impact: np.ndarray  # that came about
    response: Response
    layout: Layout

    @property
    def expectation(self) -> Impact:
        layout = without_paths(self.layout) if self.layout.p.is_unforeseen else self.layout
        return Impact.planned(times_of(layout), self.response.expected)

    @property
    def outcome(self) -> Outcome:
        """If it is an equilibrium."""
        return Outcome(self.layout, "equilibrium", self.response, [])


class Line:
    """The value rises from `origin` to `goal`, and the danger rises with it."""

    origin: float
    goal: float
    scale: float  # of the value
    start: Impact | None = None  # the equilibrium at the origin, if it is known

    def game_at(self, value: float) -> Game:
        """On whose planned times the impact is given, for equilibria near this value."""
        raise NotImplementedError

    def probe(self, game: Game, expected: np.ndarray, value: float, last: Probe | None) -> Probe:
        """`game` is from `game_at`, and `last` is the probe before, if that had the same."""
        raise NotImplementedError

    def precision(self, value: float) -> float:
        """To which the value of an equilibrium is wanted."""
        raise NotImplementedError

    def note(self, probe: Probe) -> None:
        """Called with each equilibrium that is found."""

    def size_of(self, value: float, liquidated: float) -> float:
        return math.log(max(liquidated, 0) + FEWEST_FAILURES) + value / self.scale


def danger_of(share: float, limit: float) -> float:
    return math.log(max(share, FEWEST_FAILURES * limit) / limit)


def danger_of_spike(p: Parameters, loss: float) -> tuple[float, str]:
    if loss >= COLLAPSE * p.cascade_share:
        return math.inf, "collapse"
    return danger_of(loss, p.cascade_share), "threshold"
