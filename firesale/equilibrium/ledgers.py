"""Each bank's accounts on each path, from the opening and from an outcome on one grid."""

import numpy as np

from firesale.equilibrium.by_bank import own_levels, own_policy
from firesale.equilibrium.game import Game
from firesale.model.assets import weighted
from firesale.model.bank_table import BankTable
from firesale.model.opening import opening_of, requirements
from firesale.model.parameters import Parameters
from firesale.results.accounts import AMOUNTS, RATIOS, Ledger
from firesale.schemes.monotone.ledger import entries_by_path, price_moves
from firesale.schemes.monotone.response import Response


def ledger_of(table: BankTable, game: Game, response: Response) -> Ledger:
    """Each bank that survives the opening goes on alone, at the prices that came about."""
    p, t = game.p, game.grid.t
    ledger, moves = _after_opening(p, table, t.size), price_moves(p, game.times, response)
    times, levels = response.recorded("t"), own_levels(table, game, response)
    for row in np.flatnonzero(~opening_of(p).failed):
        banks, policy = own_policy(table, game, response, np.array([row]), levels)
        for path, entries in enumerate(entries_by_path(banks, policy, moves)):
            for name in entries.dtype.names or ():
                if name in RATIOS:
                    entries[name][0] = ledger[name][path, row, 0]
                    ledger[name][path, row] = np.interp(t, times[path], entries[name])
                else:
                    ledger[name][path, row] = entries[name][-1]
        ledger["fire_sale_loss"][:, row] += opening_of(p).impact_loss[row]
    ledger["assets_sold"] = table.q - ledger.pop("assets_kept")
    return ledger | {name: table.size * ledger[name] for name in (*AMOUNTS, "assets_sold")}


def _after_opening(p: Parameters, table: BankTable, times: int) -> Ledger:
    """Per unit of size, and as they stay for a bank that the opening has taken."""
    opening, zeros = opening_of(p), np.zeros(table.q.size)
    shock_loss = weighted(table.by_asset, p.asset_terms.shock) / table.size
    equity = table.x + p.extra_capital - shock_loss - opening.impact_loss
    found = dict.fromkeys((*AMOUNTS, "assets_kept"), zeros) | {
        "capital_added": zeros + p.extra_capital,
        "shock_loss": shock_loss,
        "fire_sale_loss": opening.impact_loss,
        "equity_at_failure": equity,
        "failure_probability": zeros + 1,
        "capital_ratio": np.outer(equity / (1 + table.q), np.ones(times)),
        "required_ratio": np.outer(requirements(p, table) / (1 + table.q), np.ones(times)),
    }
    return {name: np.array([values] * len(p.tree.routes)) for name, values in found.items()}
