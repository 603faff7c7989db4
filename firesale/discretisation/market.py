"""What moves the price, and the vehicle that holds liquidated assets until it sells them."""

import math
from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import kernel
from firesale.model.parameters import Parameters


class Market(NamedTuple):
    outside_move: np.ndarray  # of the price so far, at each time of the grid
    alpha_active: float
    alpha_liq: float
    unwind_time: float

    def scaled(self, strength: float) -> "Market":
        active, liquidation = strength * self.alpha_active, strength * self.alpha_liq
        return Market(self.outside_move, active, liquidation, self.unwind_time)


def market_of(p: Parameters, t: np.ndarray, path: int = 0) -> Market:
    return Market(p.outside_move(t, path), p.active_impact, p.liquidation_impact, p.unwind_time)


@kernel
def stock_after(stock: float, inflow: float, duration: float, unwind_time: float) -> float:
    """The stock is sold at rate stock / unwind_time. Exact for an even inflow over `duration`."""
    if unwind_time == 0:
        return 0.0
    if duration == 0:
        return stock + inflow
    decay = duration / unwind_time
    return stock * math.exp(-decay) - inflow * math.expm1(-decay) / decay
