"""What moves the price, and the vehicle that holds liquidated assets until it sells them."""

import math
from typing import NamedTuple

from firesale.model.parameters import Parameters
from firesale.numerics.jit import kernel


class Market(NamedTuple):
    mu_ex: float
    alpha_active: float
    alpha_liq: float
    unwind_time: float


def market_of(p: Parameters) -> Market:
    return Market(p.mu_ex, p.active_impact, p.liquidation_impact, p.unwind_time)


@kernel
def stock_after(stock: float, inflow: float, duration: float, unwind_time: float) -> float:
    """The stock is sold at rate stock / unwind_time. Exact for an even inflow over `duration`."""
    if unwind_time == 0:
        return 0.0
    if duration == 0:
        return stock + inflow
    decay = duration / unwind_time
    return stock * math.exp(-decay) - inflow * math.expm1(-decay) / decay
