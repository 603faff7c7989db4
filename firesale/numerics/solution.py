"""What a scheme hands back, before it is labelled."""

from dataclasses import dataclass, field

import numpy as np

from firesale.model.cascade import Window
from firesale.model.parameters import Parameters
from firesale.numerics.grid import Grid

# The statuses whose numbers are an answer.
SETTLED = ("equilibrium", "cascade")


class AccuracyWarning(UserWarning):
    """The solver cannot vouch for a number that it returned."""


@dataclass(frozen=True)
class History:
    """The system at every time step. Flows are cumulative, so they stay bounded in a cascade."""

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
    edge_mass: dict[str, float]  # most mass ever beside each outer edge
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def settled(self) -> bool:
        return self.status in SETTLED
