"""Time 0: capital is added, prices fall unforeseen, and the failures knock on.

The banks that fail are the least set that is consistent with the fall in price that they cause.
"""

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

MOST_ITERATIONS = 20_000  # for a Gaussian, whose knock-on comes in ever smaller parts


class Opening(NamedTuple):
    direct: float  # share lost to the shock alone
    share: float  # with the knock-on
    seized: np.ndarray  # their inventory, by asset
    fall: np.ndarray  # of each price, with the shock
    failed: np.ndarray = np.zeros(0, bool)  # by bank, for a table
    distance: np.ndarray = np.zeros(0)  # and each one's equity after it, less its requirement
    impact_loss: np.ndarray = np.zeros(0)  # from the knock-on, up to any round in which it fails


def opening_loss(q: Any, shock: float, fall: Any) -> Any:
    """The most that a position in the one asset has lost at any point of the opening."""
    return np.maximum(np.maximum(q * shock, q * fall), 0.0)


@lru_cache(maxsize=16)
def opening_of(p: Parameters) -> Opening:
    impact = 0.0 if p.unwind_time else p.liquidation_impact
    if p.bank_table:
        return _of_table(p, p.bank_table, impact)
    return _of_gaussian(p, impact)


def in_breach(p: Parameters, table: BankTable) -> np.ndarray:
    return (table.x + p.extra_capital <= requirements(p, table)) & p.regulated


def requirements(p: Parameters, table: BankTable) -> np.ndarray:
    return requirement(coefficients_by_bank(p, table), table.q)


def _of_table(p: Parameters, table: BankTable, impact: float) -> Opening:
    """On the exact rows. Each round takes in the failures that the last one caused."""
    terms, positions = p.asset_terms, table.by_asset / table.size[:, None]
    before = table.x + p.extra_capital - requirements(p, table)
    distance = before - weighted(positions, terms.shock)
    failed = in_breach(p, table) | ((distance <= 0) & p.regulated)
    direct, after_shock, impact_loss = table.share[failed].sum(), distance, np.zeros(failed.size)
    while True:
        seized = table.by_asset[failed].sum(axis=0) / table.size.sum()
        fall = terms.shock + impact * terms.illiquidity * seized
        distance = before - weighted(positions, fall)
        impact_loss = np.where(failed, impact_loss, after_shock - distance)
        fresh = (distance <= 0) & ~failed & p.regulated
        if not fresh.any():
            break
        failed |= fresh
    shares = float(min(direct, 1)), float(min(table.share[failed].sum(), 1))
    return Opening(*shares, seized, fall, failed, distance, impact_loss)


def _of_gaussian(p: Parameters, impact: float) -> Opening:
    opening, direct = Opening(0.0, 0.0, np.zeros(1), np.array([p.shock])), None
    if not (p.shock and p.regulated):
        return opening
    q, weights = gaussian_columns(p.mean_q, p.var_q)
    required = requirement(coefficients_of(p), q)
    accepted = share_above(required, p.capital, p.var_x)
    weights = weights / (weights * accepted).sum()
    for _ in range(MOST_ITERATIONS):
        needed = required + opening_loss(q, p.shock, opening.fall)
        failed = weights * (accepted - share_above(needed, p.capital, p.var_x))
        share, seized = min(float(failed.sum()), 1.0), (failed * q).sum(keepdims=True)
        direct = share if direct is None else direct
        last, opening = opening, Opening(direct, share, seized, p.shock + impact * seized)
        if abs(opening.fall - last.fall) <= 1e-12 * abs(opening.fall):
            break
    return opening
