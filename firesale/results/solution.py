"""What a scheme hands back, before it is labelled."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from firesale.model.groups import Group
from firesale.model.parameters import Parameters
from firesale.model.series import History, Window
from firesale.results.accounts import Ledger
from firesale.results.noise import NoiseResults
from firesale.results.status import SOLVED, RunWarning
from firesale.schemes.grid import Grid, stored_snapshots


class TreePolicy(NamedTuple):
    """ν at the nodes of the tree: both ends of every segment, and the snapshots between."""

    t: np.ndarray  # [node]
    on_path: np.ndarray  # [path, node]
    nu: np.ndarray  # [group, node, q, x]
    groups: list[Group]
    grids: list[Grid]  # of each


class Level(NamedTuple):
    """What one level of grid refinement found."""

    liquidated: float
    failure_probability: np.ndarray  # by bank; empty unless it was asked for


@dataclass(frozen=True)
class Solution:
    """Fields are indexed [snapshot, q, x]. Like the history, they are means over price paths."""

    grid: Grid
    status: str
    history: History
    residuals: list[float]
    value: float  # the mean payoff at the prices that come about; in equilibrium, ⟨m₀, u(0)⟩
    u: np.ndarray
    m: np.ndarray
    nu: np.ndarray
    is_equilibrium: bool = False
    tolerance: float | None = None  # if the scheme sets it
    picard_outcome: str | None = None  # converged, slow, cycling, blown_up
    by_bank: dict[str, np.ndarray] = field(default_factory=dict)
    # If they were asked for: the banks' accounts on up to three grids, with the finest last.
    ledgers: list[Ledger] = field(default_factory=list)
    paths: list[History] = field(default_factory=list)
    path_errors: np.ndarray | float = np.nan
    tree_policy: TreePolicy | None = None
    noise: NoiseResults | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: list[RunWarning] = field(default_factory=list)
    # Of the default scheme: whether its status and its totals are sure, whatever single banks are.
    is_vouched: bool = False
    is_far_past_onset: bool = False
    # For a table's spillovers: the levels that are like the finest, by their resolution.
    levels: dict[float, Level] = field(default_factory=dict)

    @classmethod
    def diverged(cls, p: Parameters, grid: Grid) -> Self:
        """With NaN for every number."""
        series = np.full((3, grid.n_t + 1), np.nan)
        flows = np.full((3, p.asset_terms.shock.size, grid.n_t + 1), np.nan)
        history = History._make([*series, *flows, Window(np.nan, np.nan)])
        u, m, nu = np.full((3, stored_snapshots(p, grid), grid.n_q + 1, grid.n_x + 1), np.nan)
        return cls(grid, "diverged", history, [np.inf], np.nan, u, m, nu.astype(np.float32))

    def warned(self, more: Iterable[RunWarning]) -> Self:
        return replace(self, warnings=[*self.warnings, *more])

    @property
    def is_solved(self) -> bool:
        return self.status in SOLVED
