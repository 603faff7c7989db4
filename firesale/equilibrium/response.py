"""What happens if all banks do their best against one expectation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firesale.equilibrium.impacts import ImpactPath, Impacts
from firesale.model.cascade import Window
from firesale.model.parameters import Parameters
from firesale.model.tree import Tree


@dataclass(frozen=True)
class Response:
    tree: Tree
    expected: np.ndarray  # the impact that banks expected, at the game's times
    impact: np.ndarray  # and that which came about
    residual: float  # their largest gap, in units of `Scales.price`
    records: list[np.ndarray]  # by segment
    windows: list[Window]  # the worst of each path, with the knock-on of the opening
    later_windows: list[Window]  # and without it
    value: float
    final_mass: np.ndarray

    @property
    def window(self) -> Window:
        """The worst of all."""
        return max(self.windows, key=lambda window: window.loss)

    def cascades(self, p: Parameters) -> np.ndarray:
        """Whether each path has one, apart from the opening."""
        return np.array([window.is_cascade(p) for window in self.later_windows])

    def recorded(self, name: str) -> list[np.ndarray]:
        """A column of the record, along each path."""
        return self.tree.by_path([record[name] for record in self.records])

    def final(self, name: str) -> np.ndarray:
        """By path."""
        return np.array([self.records[route[-1]][name][-1] for route in self.tree.routes])

    def mean(self, by_path: np.ndarray) -> float:
        return float((self.tree.probabilities * by_path).sum())

    @property
    def impacts(self) -> Impacts:
        """At the times of the forward pass, which resolve a crash."""
        return Impacts(list(map(ImpactPath, self.recorded("t"), self.recorded("impact"))))

    @cached_property
    def liquidated_by_path(self) -> np.ndarray:
        return np.array([lost.max() for lost in self.recorded("liquidated")]).clip(0.0, 1.0)

    @cached_property
    def liquidated(self) -> float:
        return self.mean(self.liquidated_by_path)

    @cached_property
    def capped_by_path(self) -> np.ndarray:
        """The share of banks that trade at the cap, as a mean over time."""
        paths = zip(self.recorded("capped"), self.recorded("t"), strict=True)
        shares = [np.trapezoid(capped, t) / t[-1] for capped, t in paths]
        return np.clip(shares, 0.0, 1.0)
