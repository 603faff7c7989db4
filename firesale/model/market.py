"""The price, through which alone banks affect each other.

    dS = outside move + illiquidity × (α_active × net purchases − α_liq × forced sales)

What is seized from failed banks joins a stock, which is sold at the rate stock / `unwind_time`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from firesale.model.parameters import Parameters


class Market(NamedTuple):
    illiquidity: np.ndarray  # each asset's factor on the two impacts
    alpha_active: float
    alpha_liq: float
    unwind_time: float


def market_of(p: Parameters, strength: float = 1.0) -> Market:
    """`strength` scales both price impacts."""
    impacts = strength * p.active_impact, strength * p.liquidation_impact
    return Market(p.asset_terms.illiquidity, *impacts, p.unwind_time)


def pressure(market: Market, traded: Any, sold: Any) -> Any:
    """The move of a price whose illiquidity is 1, from net purchases and forced sales."""
    return market.alpha_active * traded - market.alpha_liq * sold


def stock_after(stock: float, inflow: float, duration: float, unwind_time: float) -> float:
    """Exact for an even inflow over `duration`."""
    if unwind_time == 0:
        return 0.0
    if duration == 0:
        return stock + inflow
    decay = duration / unwind_time
    return stock * math.exp(-decay) - inflow * math.expm1(-decay) / decay
