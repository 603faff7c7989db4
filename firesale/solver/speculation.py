"""Warnings if the sales of a table's banks are bets on the price, and not what a stress forces."""

import math
from collections.abc import Iterator

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import iterate_to_calm
from firesale.equilibrium.games import game_of
from firesale.error_control.refinement import levels
from firesale.model.parameters import Parameters
from firesale.model.tables import BankTable, is_in_money
from firesale.model.validation import counted, first_few
from firesale.results.solution import Solution
from firesale.results.status import RunWarning, Topic
from firesale.schemes.grid import BlowUp
from firesale.schemes.monotone.layout import layout_of

LEAST_SHORT = 1e-3  # of a bank's size, and well above the error of its sales
LEAST_SALES = 0.01  # of all holdings. Why less is sold hardly matters
ROUGH_TOLERANCE = 0.02  # of an iteration whose sales need only be right to about a tenth


def speculation_warnings(p: Parameters, solution: Solution) -> list[RunWarning]:
    table, sold = p.bank_table, solution.by_bank.get("assets_sold")
    if not (table and is_in_money(table.size) and solution.is_solved) or sold is None:
        return []
    texts = [*_short_sales(p, table, sold), *_foreseen_sales(p, table, float(sold.sum()))]
    return [RunWarning(text, Topic.INPUT) for text in texts]


def _short_sales(p: Parameters, table: BankTable, sold: np.ndarray) -> Iterator[str]:
    short = sold - table.holdings
    rows = np.flatnonzero(short > LEAST_SHORT * table.size)
    if rows.size and p.max_sale_rate is None:
        named = first_few([repr(table.names[n]) for n in rows[np.argsort(-short[rows])]])
        yield (
            f"bank_table: {counted(rows.size, 'bank')} can be expected to end short, by "
            f"{short[rows].sum() / table.size.sum():.2%} of the system's size: {named}; "
            "max_sale_rate ends short selling"
        )


def _foreseen_sales(p: Parameters, table: BankTable, sold: float) -> Iterator[str]:
    held = table.holdings.sum()
    may_sell = p.max_trading_rate != 0 and p.max_sale_rate != 0
    may_switch = p.price_paths and p.anticipated and not p.correlation
    if not (may_switch and may_sell and sold > LEAST_SALES * held > 0):
        return
    unforeseen = _sales_if_unforeseen(p, table)
    if unforeseen < sold / 2:
        yield (
            f"price_paths: banks sell {sold / held:.0%} of their holdings mostly because they know "
            f"the paths beforehand, and would otherwise sell about {unforeseen / held:.0%}; for a "
            "scenario that they do not foresee, set anticipated=false"
        )


def _sales_if_unforeseen(p: Parameters, table: BankTable) -> float:
    """Roughly, on the coarsest grid. NaN if that finds no equilibrium for banks to play."""
    rough = p.replace(anticipated=False, n_t=None, n_q=None, n_x=None)
    game = game_of(layout_of(rough, next(levels(rough)), ()), Budget(math.inf))
    try:
        outcome = game.realised(iterate_to_calm(game.believed, None, ROUGH_TOLERANCE))
    except BlowUp:
        return math.nan
    kept = outcome.response.mean_final_by_asset("inventory").sum() * table.size.sum()
    return table.holdings.sum() - kept if outcome.is_equilibrium else math.nan
