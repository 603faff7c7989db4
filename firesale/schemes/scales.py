"""How far and how fast banks can move. Grids follow from these, so they need no units.

They are first guesses: the solver widens what banks reach, and refines what is too coarse.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from firesale.model.dynamics import (
    Coefficients,
    best_rate,
    boundary,
    carry,
    equity_drift,
    equity_variance,
    fastest_sale,
    inventory_drift,
    inventory_variance,
    net_income,
    requirement,
)
from firesale.model.groups import Group, all_banks, group_count
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.model.tables import BankTable, weighted
from firesale.model.unregulated import curvature, mean_inventory

# Standard deviations kept on each side: about one bank in a million goes farther.
# The richest banks are far from failing, so less of their tail will do.
REACH, UPWARD_REACH = 4.75, 4.0
# Without the constraint, expected sales feed on themselves by the factor exp(αT/2κ). With it, banks
# fail long before that factor is large, so the guess follows the exponent only this far.
MOST_GUESSED_FEEDBACK = 2.0
MOST_FEEDBACK = 700.0  # exp() of more overflows
# Where there is no noise, a spread is taken to be this share of the way that the mean travels, or
# if that stays put, of its size. Any small numbers would do: they only keep a grid possible.
OF_TRAVEL, OF_INVENTORY, OF_EQUITY = 1 / 20, 1e-3, 1e-4
# A bank that burnt this many spreads of equity in trading costs would be sure to fail.
RUINOUS_SPREADS = 9
NEAR_CASCADE = 0.5  # of its pace. Cells made for less would let such a spike run away too early
QUIET_SHARE = 0.1  # of a table's size may have less noise than the cells are made for
# Of its travel. A bank with terms and a grid of its own has few cells, and seldom buys unless the
# price rises. So it gets only this much more room to buy, until it is seen to reach the edge.
OTHER_PURCHASES = 0.2
_TIMES = np.linspace(0, 1, 17)


class Scales(NamedTuple):
    q_range: tuple[float, float]
    x_range: tuple[float, float]
    q_spread: float  # standard deviation of inventory
    x_spread: float  # of the distance to the boundary, or of equity without one
    x_noise: float  # the part of x_spread that is not there at the start
    finest_noise: float  # the same for the quietest banks that matter to the system
    least_noise: float  # and for the very quietest, which has a result of its own
    centre: tuple[float, float]  # mean q and x after the opening
    distances: tuple[float, float]  # from the boundary: of the nearest banks, and of those at risk
    margin: float  # mean distance at the horizon in x_spreads, if there were no contagion
    position: float  # typical |q|
    x_drift: float  # typical |drift| of equity, before contagion from failures
    swing_drift: float  # the part of it from the price path that departs fastest from the trend
    contagion_drift: float  # of a typical bank's equity, if others fail at nearly a cascade's pace
    speed_limit: float  # cap on |ν|
    q_width: float = math.inf  # beyond this |q|, what matters of a position is its relative size

    @property
    def price(self) -> float:
        """The price move that shifts a typical bank by one x_spread."""
        return self.x_spread / self.position


def _tamed(p: Parameters) -> Parameters:
    feedback = p.active_impact * p.horizon / (2 * p.kappa)
    held_back = p.max_trading_rate is not None or (p.regulated and feedback < MOST_FEEDBACK)
    if feedback <= MOST_GUESSED_FEEDBACK or not held_back:
        return p
    return p.model_copy(update={"alpha_active": p.active_impact * MOST_GUESSED_FEEDBACK / feedback})


@lru_cache(maxsize=16)  # a solve asks once for each grid
def scales_of(p: Parameters) -> Scales:
    """Of the whole system, as if all its banks had its mix and its mean terms."""
    if p.bank_table:
        return _of_table(p, p.bank_table, all_banks(p))
    banks = all_banks(p)
    fall, outside = opening_of(p).fall.item(), _outside_move(p, banks)
    after_opening = {"mean_x": p.capital - fall * p.mean_q, "var_x": p.var_x + fall**2 * p.var_q}
    p = _tamed(p).model_copy(update=after_opening | {"mu_ex": carry(banks.model, outside.trend)})
    return _of_gaussian(p, banks.model, outside)


def scales_of_group(p: Parameters, group: Group) -> Scales:
    system = scales_of(p)
    if not p.bank_table or group.rows.size == p.bank_table.q.size:
        return system
    scales = _of_table(p, p.bank_table, group, system.position)
    # Cells that grow from q = 0 would be nominally tiny for banks that are all far from it.
    return scales._replace(q_width=max(scales.q_width, scales.q_range[0]))


class _OutsideMove(NamedTuple):
    """Price paths count as their mean trend, and a margin for how far they swing about it."""

    trend: float  # with mu_ex
    swing: float
    swing_rate: float


def _outside_move(p: Parameters, group: Group) -> _OutsideMove:
    loadings, tree, mix = p.asset_terms.loadings, p.tree, group.mix
    signed, unsigned = weighted(mix, loadings), weighted(mix, np.abs(loadings))
    return _OutsideMove(
        p.mu_ex + float((signed * tree.trend).sum()),
        float((unsigned * tree.swing).sum()),
        float((unsigned * tree.swing_rate).sum()),
    )


def boundary_slope(model: Coefficients) -> float:
    return requirement(model, 1.0) - requirement(model, 0.0) if model.regulated else 0.0


def speed_for(model: Coefficients, q: float, gain: float) -> float:
    """How fast a bank may trade either way, if each asset is worth this much equity to it."""
    return float(best_rate(model, q, gain, 1.0))


def distance_variance(model: Coefficients, q: Any) -> Any:
    """Of the distance to the boundary, in a unit of time."""
    return equity_variance(model, q) + boundary_slope(model) ** 2 * inventory_variance(model)


def _selling_impact(p: Parameters) -> float:
    """α_liq, times the most of what is seized that is sold by the horizon."""
    return p.liquidation_impact * (-math.expm1(-p.horizon / p.unwind_time) if p.unwind_time else 1)


def _failure_drift(p: Parameters) -> float:
    """Of the price, if banks that hold one asset each fail at nearly a cascade's pace."""
    return _selling_impact(p) * NEAR_CASCADE * p.cascade_share / p.window_length


def _speed_limit(model: Coefficients, speed: float, spread: float) -> float:
    """Twice the fastest trading that is called for, and then the speed that would ruin a bank."""
    return float(2 * speed + math.sqrt(RUINOUS_SPREADS * spread / (model.kappa * model.horizon)))


def _of_gaussian(p: Parameters, model: Coefficients, outside: _OutsideMove) -> Scales:
    """From the unregulated equilibrium, with a margin for fire sales."""
    fastest, slope, t = model.max_trading_rate, boundary_slope(model), p.horizon * _TIMES

    def integral(rate: np.ndarray) -> np.ndarray:
        return (np.cumsum(rate) - (rate + rate[0]) / 2) * t[1]

    mean_q, trading = mean_inventory(p, t)
    if trading.min() < -fastest_sale(model, p.mean_q) or trading.max() > fastest:
        trading = np.clip(trading, -fastest_sale(model, p.mean_q), fastest)
        mean_q = p.mean_q + integral(inventory_drift(model, mean_q, trading))
    if model.max_sale_rate < math.inf:  # sales die down as holdings do
        least = p.mean_q * math.exp(-model.max_sale_rate * p.horizon)
        mean_q = np.maximum(mean_q, min(p.mean_q, least))
    var_q = p.var_q + inventory_variance(model) * t
    reversion = curvature(p, t) / (2 * p.kappa)
    price_drift = outside.trend + p.active_impact * trading
    typical_rate = np.sqrt(trading**2 + reversion**2 * var_q)
    x_drift = equity_drift(model, mean_q, typical_rate, price_drift)
    mean_x = p.mean_x + integral(x_drift)
    # Banks far out in q swing the most, and they make the tails of equity heavy.
    large_position = np.abs(mean_q) + np.sqrt(var_q)
    exposure = np.abs(carry(model, price_drift)) + 2 * p.kappa * np.abs(trading) * reversion
    exposure += 2 * p.kappa * reversion**2 * np.sqrt(var_q)
    dispersal = integral(exposure * np.sqrt(var_q)) ** 2
    tail = np.sqrt(p.var_x + integral(equity_variance(model, large_position)) + dispersal)
    noise = integral(distance_variance(model, np.sqrt(mean_q**2 + var_q)))[-1] + dispersal[-1]
    initial = p.var_x + slope**2 * p.var_q

    q_spread = max(
        math.sqrt(var_q[-1]), OF_TRAVEL * np.ptp(mean_q), OF_INVENTORY * (abs(p.mean_q) or 1)
    )
    x_swing = outside.swing * large_position.max()
    swing_speed = speed_for(model, p.mean_q, 2 * outside.swing)
    spread = max(
        math.sqrt(noise + initial),
        OF_TRAVEL * (np.ptp(mean_x) + x_swing),
        OF_EQUITY * (abs(p.mean_x) or 1),
    )
    q_reach = REACH * q_spread + swing_speed * p.horizon / 2
    q_low, q_high = mean_q.min() - q_reach, mean_q.max() + q_reach
    tail = np.maximum(tail, spread / 2)  # the start needs a margin too
    x_low = (mean_x - REACH * tail).min() - x_swing
    x_high = (mean_x + UPWARD_REACH * tail).max() + x_swing
    speed = np.abs(trading).max() + swing_speed + reversion[-1] * (q_high - q_low)

    if x_low - spread < boundary(model, max(-q_low, q_high)):
        # Banks at the boundary sell to lower it, and all sell ahead of a crash that they expect.
        selling = speed_for(model, p.mean_q, slope + _selling_impact(p) * abs(p.mean_q))
        retreat = min(selling * p.horizon, abs(p.mean_q))
        q_low, q_high = (q_low - retreat, q_high) if p.mean_q > 0 else (q_low, q_high + retreat)
        x_low = boundary(model, max(q_low, -q_high, 0))
        # Survivors of a start beside the boundary are those whom the noise has carried away.
        x_high = max(x_high, boundary(model, p.mean_q) + REACH * tail[-1] / 2)
        speed += speed_for(model, p.mean_q, slope)
    distance = p.mean_x - requirement(model, p.mean_q)
    position = float(max(np.abs(mean_q).max(), q_spread))
    x_noise = max(math.sqrt(noise), OF_TRAVEL * spread)
    return Scales(
        q_range=(float(q_low), float(q_high)),
        x_range=(float(x_low), float(x_high)),
        q_spread=float(q_spread),
        x_spread=float(spread),
        x_noise=x_noise,
        finest_noise=x_noise,
        least_noise=x_noise,
        centre=(p.mean_q, p.mean_x),
        distances=(max(distance - UPWARD_REACH * math.sqrt(initial), 0), max(distance, 0)),
        margin=float(mean_x[-1] - boundary(model, mean_q[-1])) / spread,
        position=position,
        x_drift=float(np.abs(x_drift).mean()) + outside.swing_rate * position,
        swing_drift=outside.swing_rate * position,
        contagion_drift=_failure_drift(p) * position**2,
        speed_limit=_speed_limit(model, speed, spread),
    )


def _of_table(
    p: Parameters, table: BankTable, group: Group, system_position: float = 0.0
) -> Scales:
    """The ranges hold every bank. The rest is weighted by size, so tiny outliers cost little.

    `system_position` is given for a group that is only a part of the system.
    """
    model, outside = group.model, _outside_move(p, group)
    q, share, root_t = table.q[group.rows], table.share[group.rows] / group.share, p.horizon**0.5
    distance = opening_of(p).distance[group.rows]
    x = (np.maximum(distance, 0) if p.regulated else distance) + requirement(model, q)
    q_noise = math.sqrt(inventory_variance(model)) * root_t
    position = max(math.sqrt((share * q**2).sum()), q_noise, OF_INVENTORY)
    thinness = float(weighted(group.mix, p.asset_terms.thinness))
    crash = max(p.active_impact, _selling_impact(p)) * thinness * p.mean_position  # if all is sold
    trend = abs(carry(model, outside.trend)) * p.horizon + outside.swing
    earned = net_income(model) * p.horizon

    def noise(held: np.ndarray | float) -> np.ndarray:
        return np.sqrt(distance_variance(model, np.hypot(held, q_noise))) * root_t

    spread = max(
        float(noise(position)),
        OF_TRAVEL * (trend * position + abs(earned)),
        OF_EQUITY * (share * np.abs(x)).sum(),
        OF_EQUITY**2,
    )
    order = np.argsort(q)
    quiet = q[order][np.searchsorted(np.cumsum(share[order]), QUIET_SHARE)]
    finest = max(float(noise(quiet)), spread * OF_TRAVEL)

    speed = speed_for(model, q.max(), boundary_slope(model) + trend + crash + 2 * p.gamma * q.max())
    # A group may be one bank at the boundary, and such a bank trades as fast as it can.
    usual_speed = _speed_limit(model, speed, spread) if system_position else speed
    travel = min(usual_speed, model.max_trading_rate) * p.horizon
    travel = min(travel, max(position, system_position))
    padding = max(REACH * q_noise, position * OF_TRAVEL)
    sold, bought = min(travel, float(fastest_sale(model, q.min() + padding)) * p.horizon), travel
    if system_position and table.has_unlike_terms and group_count(p, 1) == len(table.rows_by_kind):
        rise = max(carry(model, outside.trend) * p.horizon, 0) + outside.swing
        bought = min(speed_for(model, 0.0, 2 * rise) * p.horizon + OTHER_PURCHASES * travel, travel)
    q_range = (q.min() - padding - sold, q.max() + padding + bought)
    reach = REACH * np.maximum(noise(q + q_noise), finest) + q * trend
    x_low = requirement(model, 0.0) if p.regulated else (x - reach).min() + min(earned, 0)
    # Price risk, or a crash counted as three standard deviations, outweighs other noise from here.
    per_asset = max(model.sigma_s * root_t, (trend + crash) / 3)
    q_width = min(
        max(float(noise(0)), finest / 2) / max(per_asset, 1e-100), q_range[1] - q_range[0]
    )
    return Scales(
        q_range=(float(q_range[0]), float(q_range[1])),
        x_range=(float(x_low), float((x + reach).max() + max(earned, 0))),
        q_spread=position,
        x_spread=spread,
        x_noise=spread,
        finest_noise=finest,
        least_noise=min(float(noise(q.min())), spread),
        centre=(float((share * q).sum()), float((share * x).sum())),
        distances=(0.0, 2 * finest + outside.swing * position - min(earned, 0)),
        margin=0.0,
        position=position,
        x_drift=abs(equity_drift(model, position, 0.0, outside.trend))
        + outside.swing_rate * position,
        swing_drift=outside.swing_rate * position,
        contagion_drift=_failure_drift(p) * thinness * position * (system_position or position),
        speed_limit=_speed_limit(model, speed, spread),
        q_width=q_width,
    )
