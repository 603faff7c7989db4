"""What a scheme hands back, before it is labelled."""

from dataclasses import dataclass, field

import numpy as np

from firesale.model.cascade import Window
from firesale.model.parameters import Parameters
from firesale.numerics.grid import Grid

# The statuses whose numbers are an answer.
SETTLED = ("equilibrium", "cascade")
# Mass beside an outer edge that can be neglected. The richest banks matter least.
EDGE_LIMITS = {"q_min": 1e-4, "q_max": 1e-4, "x_min": 1e-4, "x_max": 1e-3}


class AccuracyWarning(UserWarning):
    """The solver cannot vouch for a number that it returned."""


@dataclass(frozen=True)
class History:
    """The system at evenly spaced times. Flows are cumulative, so they stay bounded."""

    liquidated: np.ndarray
    inventory: np.ndarray
    equity: np.ndarray
    traded: np.ndarray  # net purchases of active banks so far
    seized: np.ndarray  # inventory of the banks liquidated so far
    stock: np.ndarray  # the part of it not yet sold
    window: Window

    def impact(self, p: Parameters) -> np.ndarray:
        """The price move due to banks so far."""
        return p.active_impact * self.traded - p.liquidation_impact * (self.seized - self.stock)


@dataclass
class Solution:
    """Fields are indexed [snapshot, x, q]."""

    grid: Grid
    status: str
    history: History
    residuals: list[float]
    value: float  # ⟨m₀, u(0)⟩
    u: np.ndarray
    m: np.ndarray
    nu: np.ndarray
    is_equilibrium: bool = False
    tolerance: float | None = None  # if the scheme has one of its own
    by_bank: dict[str, np.ndarray] = field(default_factory=dict)
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def settled(self) -> bool:
        return self.status in SETTLED


def edge_doubts(grid: Grid, edge_mass: dict[str, float]) -> list[str]:
    return [
        f"the grid is too small: up to {mass:.2g} of the banks are at its "
        f"edge {edge}={getattr(grid, edge):g}; move {edge} outwards"
        for edge, mass in edge_mass.items()
        if mass > EDGE_LIMITS[edge]
    ]
