"""What happens if all banks do their best against one expectation."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firesale.discretisation.monotone.record import AssetRecord
from firesale.equilibrium.impacts import ImpactPath, Impacts
from firesale.model.asset_terms import weighted
from firesale.model.cascade import Window
from firesale.model.parameters import Parameters
from firesale.model.tree import Tree


@dataclass(frozen=True)
class Response:
    tree: Tree
    expected: np.ndarray  # the impact that banks expected, by asset at the game's times
    impact: np.ndarray  # and that which came about
    residual: float  # their largest gap, in units of `Scales.price`
    records: list[np.ndarray]  # by segment
    assets: list[AssetRecord]  # likewise
    windows: list[Window]  # the worst of each path, with the knock-on of the opening
    later_windows: list[Window]  # and without it
    value: float
    beyond: np.ndarray  # the mass that ends below and above the stored range of x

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

    def mean(self, by_path: Iterable[float]) -> float:
        return float(sum(map(operator.mul, self.tree.probabilities.tolist(), by_path)))

    def mean_final(self, name: str) -> float:
        return self.mean(self.records[route[-1]][name][-1] for route in self.tree.routes)

    def mean_final_by_asset(self, name: str) -> np.ndarray:
        finals = [getattr(self.assets[route[-1]], name)[:, -1] for route in self.tree.routes]
        return weighted(self.tree.probabilities, np.array(finals))

    @property
    def impacts(self) -> Impacts:
        """At the times of the forward pass, which resolve a crash."""
        impacts = self.tree.by_path([each.impact for each in self.assets])
        return Impacts(list(map(ImpactPath, self.recorded("t"), impacts)))

    @cached_property
    def liquidated_by_path(self) -> np.ndarray:
        return np.array([min(max(lost.max(), 0.0), 1.0) for lost in self.recorded("liquidated")])

    @cached_property
    def liquidated(self) -> float:
        return self.mean(self.liquidated_by_path)

    @cached_property
    def capped_by_path(self) -> np.ndarray:
        """The share of banks that trade at the cap, as a mean over time."""
        paths = zip(self.recorded("capped"), self.recorded("t"), strict=True)
        return np.array([min(max(np.trapezoid(share, t) / t[-1], 0.0), 1.0) for share, t in paths])
