"""Time 0: capital is added, the price falls unforeseen, and the failures knock on.

The banks that fail are the least set that is consistent with the fall in price that they cause.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firesale.model.bank_table import BankTable
from firesale.model.initial import gaussian_columns, share_above
from firesale.model.parameters import Parameters
from firesale.model.path_remarks import doubts_about_paths

MOST_ITERATIONS = (
    20_000  # for a Gaussian; each iteration takes in the failures that the last one caused
)


class Opening(NamedTuple):
    direct: float = 0.0  # share lost to the shock alone
    share: float = 0.0  # with the knock-on
    seized: float = 0.0  # their inventory
    fall: float = 0.0  # of the price, with the shock
    failed: np.ndarray = np.zeros(0, bool)  # by bank, for a table

    def loss(self, q: np.ndarray, shock: float) -> np.ndarray:
        """The most that a position has lost at any point of the opening."""
        return np.maximum(np.maximum(q * shock, q * self.fall), 0)


@lru_cache(maxsize=16)
def opening_of(p: Parameters) -> Opening:
    impact = 0.0 if p.unwind_time else p.liquidation_impact
    if p.bank_table:
        return _of_table(p, p.bank_table, impact)
    return _of_gaussian(p, impact) if p.shock and p.regulated else Opening(fall=p.shock)


def in_breach(p: Parameters, table: BankTable) -> np.ndarray:
    return table.x + p.extra_capital <= p.requirement(table.q)


def doubts_about_tables(p: Parameters) -> list[str]:
    banks = p.bank_table.doubts(in_breach(p, p.bank_table)) if p.bank_table else []
    return banks + (doubts_about_paths(p.price_paths, p.tree) if p.price_paths else [])


def _of_table(p: Parameters, table: BankTable, impact: float) -> Opening:
    """On the exact rows. Banks fail in the order of the fall that they can bear."""
    x = table.x + p.extra_capital - p.shock * table.q
    buffer = x - p.requirement(table.q)
    failed = in_breach(p, table) | (buffer <= 0)
    direct, held = table.share[failed].sum(), table.share * table.q

    exposed = np.flatnonzero(~failed & (table.q > 0))
    bearable = buffer[exposed] / table.q[exposed]
    order = np.argsort(bearable)
    knock_on = impact * (held[failed].sum() + np.append(0, np.cumsum(held[exposed[order]])))
    count = int(np.argmax(np.append(bearable[order] > knock_on[:-1], True)))
    failed[exposed[order[:count]]] = True
    share, seized = min(table.share[failed].sum(), 1), held[failed].sum()
    return Opening(
        float(min(direct, 1)), float(share), float(seized), p.shock + float(knock_on[count]), failed
    )


def _of_gaussian(p: Parameters, impact: float) -> Opening:
    q, weights = gaussian_columns(p.mean_q, p.var_q)
    accepted = share_above(p.requirement(q), p.capital, p.var_x)
    weights = weights / (weights * accepted).sum()
    opening, direct = Opening(fall=p.shock), None
    for _ in range(MOST_ITERATIONS):
        needed = p.requirement(q) + opening.loss(q, p.shock)
        failed = weights * (accepted - share_above(needed, p.capital, p.var_x))
        share, seized = min(float(failed.sum()), 1.0), float((failed * q).sum())
        direct = share if direct is None else direct
        last, opening = opening, Opening(direct, share, seized, p.shock + impact * seized)
        if abs(opening.fall - last.fall) <= 1e-12 * abs(opening.fall):
            break
    return opening
