"""What the two passes find: the best policy against an expectation, and what it brings about."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firesale.model.dynamics import Coefficients, liquidation_payoff
from firesale.model.parameters import Parameters
from firesale.model.series import History, Window
from firesale.model.tables import weighted
from firesale.model.tree import Tree
from firesale.schemes.grid import EDGES
from firesale.schemes.monotone.interpolation import resample

# What a forward pass notes at each step that it takes. An edge has the share of a group's banks
# that are beside it, as a mean over the groups. `left` is the equity that banks had as they failed.
_NOTED = ("t", "liquidated", "equity", "left", "capped", *EDGES)
RECORD = np.dtype([(name, np.float64) for name in _NOTED])


class AssetRecord(NamedTuple):
    """What it notes of each asset, indexed [asset, step]."""

    inventory: np.ndarray
    seized: np.ndarray
    stock: np.ndarray
    impact: np.ndarray
    # The change of the price that the step applied to the banks: a jump at its start, and a move.
    jump: np.ndarray
    move: np.ndarray
    caused: np.ndarray  # the impact of the step, beyond that jump
    backlog: np.ndarray  # the part of all impact that has yet to reach the banks


class Policy(NamedTuple):
    """Its first two fields determine the rest."""

    expected: np.ndarray  # the impact on each asset, at the planned times
    parts: np.ndarray  # into which each group cut each planned step
    rates: list[np.ndarray]  # ν by segment: [group, time, d, q]
    snapshots: np.ndarray  # of u − x, as means over the paths
    excess: float  # the mean of u − x at the start

    def answers(self, expected: np.ndarray, parts: np.ndarray) -> bool:
        return np.array_equal(self.expected, expected) and np.array_equal(self.parts, parts)


@dataclass(frozen=True)
class Response:
    """What happens if all banks follow one policy. It names that policy, which is large."""

    tree: Tree
    expected: np.ndarray
    parts: np.ndarray
    value: float  # the mean of u at the start, and so at the prices that banks expect
    final_excess: float  # the mean of u − x at the horizon
    records: list[np.ndarray]  # by segment
    assets: list[AssetRecord]  # likewise
    windows: list[Window]  # the worst of each path, with the knock-on of the opening
    later_windows: list[Window]  # and without it
    snapshots: np.ndarray  # of the mass, as means over the paths
    beyond: np.ndarray  # the mass that ends below and above the stored range of x

    @property
    def window(self) -> Window:
        """The worst of all."""
        return max(self.windows, key=lambda window: window.loss)

    @property
    def prices_jump(self) -> bool:
        return any(each.jump.any() for each in self.assets)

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

    def payoff(self, model: Coefficients) -> float:
        """What the mean bank gets at the prices that come about. In equilibrium it is `value`."""
        on_failure = [
            liquidation_payoff(model, (t[1:] + t[:-1]) / 2, np.diff(left)).sum()
            for t, left in zip(self.recorded("t"), self.recorded("left"), strict=True)
        ]
        return self.mean_final("equity") + self.final_excess + self.mean(on_failure)

    def histories(self, t: np.ndarray) -> list[History]:
        """By path: the flows, and all that is recorded under the name of a field of History."""
        tree, records = self.tree, self.records
        names = [name for name in History._fields if name in (records[0].dtype.names or ())]
        # Segment by segment, so that nothing after a fork reaches a time before it.
        pieces = []
        for record, own, times in zip(
            records, self.assets, tree.times_by_segment(t.tolist()), strict=True
        ):
            rows = [*(record[name] for name in names), *own.inventory, *own.seized, *own.stock]
            pieces.append(resample(record["t"], np.array(rows), t[times]))
        histories = []
        for route, window in zip(tree.routes, self.windows, strict=True):
            joined = np.concatenate([pieces[n] for n in route], axis=1)
            series = dict(zip(names, joined, strict=False))
            # Differences in q of high order can take back a trace of the mass that has failed.
            series["liquidated"] = np.clip(np.maximum.accumulate(series["liquidated"]), 0, 1)
            inventory, seized, stock = joined[len(names) :].reshape(3, -1, t.size)
            traded = inventory - inventory[:, :1] + seized - seized[:, :1]
            series |= {
                "inventory": inventory.sum(0),
                "traded": traded,
                "seized": seized,
                "stock": stock,
            }
            histories.append(History(**series, window=window))
        return histories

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
        means = [np.trapezoid(share, t) / t[-1] for share, t in paths]
        return np.array([min(max(mean, 0.0), 1.0) for mean in means])

    @cached_property
    def edge_mass(self) -> dict[str, float]:
        """The most mass that was ever beside an edge, or that ends beyond the stored range of x."""
        mass = {edge: float(max(record[edge].max() for record in self.records)) for edge in EDGES}
        for edge, beyond in zip(("x_min", "x_max"), self.beyond.tolist(), strict=True):
            mass[edge] = max(mass[edge], beyond)
        return mass
