"""Banks that follow a rule, after Cont and Schaanning (2017): rounds of sales, in no time."""

from typing import NamedTuple

import numpy as np

from firesale.banks.questions import SellingRule
from firesale.model.assets import weighted
from firesale.model.bank_table import BankTable
from firesale.model.dynamics import requirement
from firesale.model.market import market_of, pressure
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters, coefficients_by_bank

# If the trigger is the target, banks sell ever less but never stop. Of a price of 1:
LEAST_FALL, MOST_ROUNDS = 1e-13, 100_000


class Aftermath(NamedTuple):
    """Arrays are by bank and per unit of its size, apart from `impact`."""

    failed: np.ndarray
    kept: np.ndarray  # its holdings in the end, or as it failed
    shock_loss: np.ndarray
    scenario_loss: np.ndarray
    fire_sale_loss: np.ndarray
    impact: np.ndarray  # the move of each price that sales have caused
    rounds: int  # in which banks sold or failed


def deepest_fall(p: Parameters, path: int) -> np.ndarray:
    """Of each price by the horizon, along this path with the trend. It is 0 for a mere rise."""
    bends = p.price_paths.dates[path] if p.price_paths else np.zeros(1)
    return -p.outside_move(np.append(bends[bends < p.horizon], p.horizon), path).min(axis=1)


def play_rounds(p: Parameters, table: BankTable, rule: SellingRule, path: int = 0) -> Aftermath:
    model, market = coefficients_by_bank(p, table), market_of(p)
    if p.unwind_time:  # as in the opening, since no time passes
        market = market._replace(alpha_liq=0.0)
    positions = table.by_asset / table.size[:, None]
    shock_loss = weighted(positions, p.asset_terms.shock)
    scenario_loss = weighted(positions, deepest_fall(p, path))
    q, fire_sale_loss, impact = table.q, np.zeros(table.q.size), np.zeros(market.illiquidity.size)
    failed, was_in_breach = np.zeros(q.size, bool), in_breach(p, table)

    def of_all_banks(sales: np.ndarray) -> np.ndarray:
        """By asset. Each bank sells its assets in the proportions in which it holds them."""
        return weighted(table.share * sales, table.mix)

    for rounds in range(MOST_ROUNDS):
        loss, required = shock_loss + scenario_loss + fire_sale_loss, requirement(model, q)
        equity = table.x + p.extra_capital - loss
        # Rounded as in the opening, so that both agree on a bank that just meets its requirement.
        is_short = table.x + p.extra_capital - required - loss <= 0
        failing = (is_short | was_in_breach) & ~failed
        failed = failed | failing
        selling = ~failed & (equity < rule.trigger * required)
        with np.errstate(divide="ignore", invalid="ignore"):  # with beta = 0, no sale is enough
            needed = np.divide(required - equity / rule.target, model.beta)
        sales = np.where(selling, np.fmin(needed, q), 0.0)
        move = market.illiquidity * pressure(
            market, -of_all_banks(sales), of_all_banks(q * failing)
        )
        q, impact = q - sales, impact + move
        fire_sale_loss = fire_sale_loss - q * ~failed * weighted(table.mix, move)
        if -move.min() < LEAST_FALL:
            count = rounds + int(failing.any() or sales.any())
            return Aftermath(failed, q, shock_loss, scenario_loss, fire_sale_loss, impact, count)
    raise ValueError(
        f"banks still sell after {MOST_ROUNDS:,} rounds; raise target further above trigger"
    )
