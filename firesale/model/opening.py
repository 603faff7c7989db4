"""Time 0: capital is added, prices fall unforeseen, and the failures knock on.

Banks that start in breach fail then too. Those that fail are the least set that is consistent with
the fall in price that they cause.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from firesale.model.dynamics import coefficients_of, requirement
from firesale.model.parameters import (
    Parameters,
    coefficients_by_bank,
    gaussian_columns,
    share_above,
)
from firesale.model.tables import BankTable, weighted

MOST_ROUNDS = 20_000  # for a Gaussian, whose knock-on comes in ever smaller parts


class Opening(NamedTuple):
    direct: float  # share in breach, or lost to the shock alone
    share: float  # with the knock-on
    seized: np.ndarray  # their inventory, by asset
    fall: np.ndarray  # of each price, with the shock
    failed: np.ndarray = np.zeros(0, bool)  # by bank, for a table
    distance: np.ndarray = np.zeros(0)  # and each one's equity after it, less its requirement
    impact_loss: np.ndarray = np.zeros(0)  # from the knock-on, up to any round in which it fails


# From a fall of the prices, and the round before, to the failures so far.
Round = Callable[[np.ndarray, Opening | None], Opening]


def opening_loss(q: Any, shock: float, fall: Any) -> Any:
    """The most that a position in the one asset has lost at any point of the opening."""
    return np.maximum(np.maximum(q * shock, q * fall), 0.0)


@lru_cache(maxsize=16)
def opening_of(p: Parameters) -> Opening:
    """Each round takes in the failures that the last one's sales have caused."""
    terms, impact = p.asset_terms, 0.0 if p.unwind_time else p.liquidation_impact
    after_fall = _rounds_of_table(p, p.bank_table) if p.bank_table else _rounds_of_gaussian(p)
    opening = first = after_fall(terms.shock, None)
    for _ in range(MOST_ROUNDS + first.failed.size):
        fall = terms.shock + impact * terms.illiquidity * opening.seized
        if (abs(fall - opening.fall) <= 1e-12 * abs(fall)).all():
            break
        opening = after_fall(fall, opening)
    return opening._replace(direct=first.share)


def in_breach(p: Parameters, table: BankTable) -> np.ndarray:
    return (table.x + p.extra_capital <= requirements(p, table)) & p.regulated


def requirements(p: Parameters, table: BankTable) -> np.ndarray:
    return requirement(coefficients_by_bank(p, table), table.q)


def _rounds_of_table(p: Parameters, table: BankTable) -> Round:
    """On the exact rows."""
    positions = table.by_asset / table.size[:, None]
    before = table.x + p.extra_capital - requirements(p, table)
    after_shock = before - weighted(positions, p.asset_terms.shock)

    def after_fall(fall: np.ndarray, last: Opening | None) -> Opening:
        distance = before - weighted(positions, fall)
        earlier = last.failed if last else in_breach(p, table)
        impact_loss = np.where(earlier, last.impact_loss if last else 0.0, after_shock - distance)
        failed = earlier | ((distance <= 0) & p.regulated)
        share = float(min(table.share[failed].sum(), 1))
        seized = table.by_asset[failed].sum(axis=0) / table.size.sum()
        return Opening(share, share, seized, fall, failed, distance, impact_loss)

    return after_fall


def _rounds_of_gaussian(p: Parameters) -> Round:
    """By a quadrature over inventory. The paper's scheme cuts off the banks in breach instead."""
    q, weights = gaussian_columns(p.mean_q, p.var_q)
    required, can_fail = requirement(coefficients_of(p), q), p.regulated and p.scheme != "paper"

    def after_fall(fall: np.ndarray, _: Opening | None) -> Opening:
        needed = required + opening_loss(q, p.shock, fall)
        failed = weights * (1 - share_above(needed, p.capital, p.var_x)) * can_fail
        share = min(float(failed.sum()), 1.0)
        return Opening(share, share, (failed * q).sum(keepdims=True), fall)

    return after_fall
