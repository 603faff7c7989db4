"""What moves the price, and the vehicle that holds liquidated assets until it sells them."""

import math
from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import kernel
from firesale.model.parameters import Parameters


class Market(NamedTuple):
    outside_move: np.ndarray  # of each price so far, at each time of the grid: [asset, time]
    illiquidity: np.ndarray  # each asset's factor on the two impacts
    alpha_active: float
    alpha_liq: float
    unwind_time: float

    def scaled(self, strength: float) -> "Market":
        active, liquidation = strength * self.alpha_active, strength * self.alpha_liq
        return self._replace(alpha_active=active, alpha_liq=liquidation)


def market_of(p: Parameters, t: np.ndarray, path: int = 0) -> Market:
    impacts = p.active_impact, p.liquidation_impact
    return Market(p.outside_move(t, path), p.asset_terms.illiquidity, *impacts, p.unwind_time)


@kernel
def stock_after(stock: float, inflow: float, duration: float, unwind_time: float) -> float:
    """The stock is sold at rate stock / unwind_time. Exact for an even inflow over `duration`."""
    if unwind_time == 0:
        return 0.0
    if duration == 0:
        return stock + inflow
    decay = duration / unwind_time
    return stock * math.exp(-decay) - inflow * math.expm1(-decay) / decay
