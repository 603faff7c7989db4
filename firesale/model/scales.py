"""How far and how fast banks can move. Grids follow from these, so they need no units."""

import math
from dataclasses import dataclass

import numpy as np

from firesale.model.parameters import Parameters
from firesale.model.unregulated import curvature, mean_inventory

# Standard deviations kept on each side: about one bank in a million goes farther.
# The richest banks are far from failing, so less of their tail will do.
REACH, UPWARD_REACH = 4.75, 4.0
_TIMES = np.linspace(0, 1, 17)


@dataclass(frozen=True)
class Scales:
    q_range: tuple[float, float]
    x_range: tuple[float, float]
    q_spread: float  # standard deviation of inventory
    x_spread: float  # of the distance to the boundary, or of equity without one
    x_noise: float  # the part of x_spread that is not there at the start
    position: float  # typical |q|
    x_drift: float  # typical |drift| of equity, before contagion from failures
    trading: float  # typical |ν| where it is largest
    speed_limit: float  # cap on |ν|

    @property
    def price(self) -> float:
        """The price move that shifts a typical bank by one x_spread."""
        return self.x_spread / self.position


def scales_of(p: Parameters) -> Scales:
    """Estimate the scales from the unregulated equilibrium, with room for fire sales."""
    t = p.horizon * _TIMES

    def integral(rate: np.ndarray) -> np.ndarray:
        return (np.cumsum(rate) - (rate + rate[0]) / 2) * t[1]

    mean_q, trading = mean_inventory(p, t)
    var_q = p.var_q + p.sigma_q**2 * t
    reversion = curvature(p, t) / (2 * p.kappa)
    price_drift = p.mu_ex + p.active_impact * trading
    x_drift = mean_q * price_drift - p.kappa * (trading**2 + reversion**2 * var_q)
    mean_x = p.mean_x + integral(x_drift)
    # Banks far out in q swing the most, and they make the tails of equity heavy.
    large_position = np.abs(mean_q) + np.sqrt(var_q)
    exposure = np.abs(price_drift) + 2 * p.kappa * np.abs(trading) * reversion
    exposure += 2 * p.kappa * reversion**2 * np.sqrt(var_q)
    dispersal = integral(exposure * np.sqrt(var_q)) ** 2
    tail = np.sqrt(p.var_x + integral(p.equity_variance(large_position)) + dispersal)
    noise = integral(p.sigma_a**2 + p.sigma_s**2 * (mean_q**2 + var_q))[-1] + dispersal[-1]
    noise += p.regulated * (p.beta * p.sigma_q) ** 2 * p.horizon
    spread = math.sqrt(noise + p.var_x + p.regulated * p.beta**2 * p.var_q)

    # The floors keep a grid possible when there is no randomness at all.
    q_spread = max(math.sqrt(var_q[-1]), np.ptp(mean_q) / 20, 1e-3 * (abs(p.mean_q) or 1))
    spread = max(spread, np.ptp(mean_x) / 20, 1e-4 * (abs(p.mean_x) or 1))
    q_low, q_high = mean_q.min() - REACH * q_spread, mean_q.max() + REACH * q_spread
    tail = np.maximum(tail, spread / 2)
    x_low, x_high = (mean_x - REACH * tail).min(), (mean_x + UPWARD_REACH * tail).max()
    speed = np.abs(trading).max() + reversion[-1] * (q_high - q_low)

    if x_low - spread < p.requirement(max(-q_low, q_high)):
        # Banks at the boundary sell at β/(2κ), and all sell ahead of a crash that they expect.
        selling = (p.beta + p.liquidation_impact * abs(p.mean_q)) / (2 * p.kappa)
        retreat = min(selling * p.horizon, abs(p.mean_q))
        q_low, q_high = q_low - retreat * (p.mean_q > 0), q_high + retreat * (p.mean_q < 0)
        x_low = p.requirement(max(q_low, -q_high, 0))
        x_high = max(x_high, p.requirement(p.mean_q) + REACH * tail[-1] / 2)
        speed += p.beta / (2 * p.kappa)
    return Scales(
        q_range=(float(q_low), float(q_high)),
        x_range=(float(x_low), float(x_high)),
        q_spread=float(q_spread),
        x_spread=float(spread),
        x_noise=max(math.sqrt(noise), spread / 20),
        position=float(max(np.abs(mean_q).max(), q_spread)),
        x_drift=float(np.abs(x_drift).mean()),
        trading=float(speed),
        # The second term is the speed at which a bank would burn nine spreads by the horizon.
        speed_limit=float(2 * speed + 3 * math.sqrt(spread / (p.kappa * p.horizon))),
    )
