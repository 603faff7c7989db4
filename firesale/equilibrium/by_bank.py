"""What an outcome means for each bank of a table. Its game must still hold the banks' policy."""

import math
from collections.abc import Iterator

import numpy as np

from firesale.discretisation.monotone.group import BankGroup
from firesale.discretisation.monotone.layout import lay_out_beside
from firesale.equilibrium.outcome import Outcome
from firesale.model.asset_terms import weighted
from firesale.model.bank_table import BankTable
from firesale.model.groups import group_of

# A bank counts as safe if it is this many standard deviations from failing, whatever prices do in
# the game. Fewer than one in a million such banks would fail.
SAFE_DEVIATIONS = 5.0
LEVEL_FOR_THE_SAFE = 0.5  # their value is nearly linear, so their sales are then within about 1%


def _is_safe(table: BankTable, outcome: Outcome) -> np.ndarray:
    game, response = outcome.game, outcome.response
    p, terms = game.p, game.p.asset_terms
    outside = np.hstack([market.outside_move for market in game.markets])
    moves = np.abs([outside + response.impact, outside + response.expected]).max(axis=(0, 2))
    swing, sigma_s, beta = (weighted(table.mix, x) for x in (moves, terms.volatility, terms.beta))
    speed = np.minimum(swing / p.kappa, game.scales.speed_limit)  # far from the boundary
    held = table.q + speed * p.horizon + p.sigma_q * math.sqrt(p.horizon)
    loss = held * swing + (beta * speed + p.kappa * speed**2) * p.horizon
    variance = (p.sigma_a**2 + (sigma_s * held) ** 2 + (beta * p.sigma_q) ** 2) * p.horizon
    return game.opening.distance - loss > SAFE_DEVIATIONS * np.sqrt(variance)


def _groups_by_mix(table: BankTable, outcome: Outcome, with_safe: bool) -> Iterator[BankGroup]:
    """With their policies. Where the game has grouped unlike banks, it only gives the prices.

    Each mix then solves its own problem at those prices, one at a time, which takes no memory.
    """
    game = outcome.game
    if game.grid.groups == len(table.rows_by_mix):
        yield from game.banks.groups
        return
    survives = ~game.opening.failed
    at_risk = survives & ~_is_safe(table, outcome)
    for rows in table.rows_by_mix:
        if (survives if with_safe else at_risk)[rows].any():
            group = group_of(game.p, table.mix[rows[0]], rows, table.share[rows].sum())
            level = game.level if at_risk[rows].any() else LEVEL_FOR_THE_SAFE
            banks = BankGroup(game.p, lay_out_beside(game.p, game.layout, group, level), game.times)
            banks.solve_backward(outcome.response.expected)
            game.budget.spend_extra(banks.grid.nodes * game.grid.all_steps)
            yield banks


def mean_payoffs(
    table: BankTable, outcome: Outcome, on_failure: float = 0.0, per_asset: float = 0.0
) -> np.ndarray:
    """For each bank that survives the opening, under its policy and the prices that came about."""
    payoffs, response = np.zeros(table.q.size), outcome.response
    for banks in _groups_by_mix(table, outcome, with_safe=bool(per_asset)):
        prices = banks.expectations.as_it_went(response.records, response.assets, response.impact)
        paid = [np.full(each.t.size, on_failure) for each in prices]
        payoffs[banks.rows] = banks.mean_payoffs(banks.points, prices, paid, per_asset)
    return payoffs


def assets_sold(table: BankTable, outcome: Outcome) -> np.ndarray:
    kept = np.where(outcome.game.opening.failed, 0.0, mean_payoffs(table, outcome, per_asset=1.0))
    return table.holdings - kept * table.size


def failure_probability(table: BankTable, outcome: Outcome) -> np.ndarray:
    """With odds that are scaled so that the mean is the share liquidated.

    The backward and the forward pass differ by their errors in time, so the factor is near 1.
    """
    game, response = outcome.game, outcome.response
    later = mean_payoffs(table, outcome, on_failure=1.0)
    probability = np.where(game.opening.failed, 1.0, np.clip(later, 0, 1))
    for _ in range(4):  # Newton's method on the logarithm of the factor
        gap = response.liquidated - (table.share * probability).sum()
        slope = (table.share * probability * (1 - probability)).sum()
        factor = np.exp(np.clip(gap / max(slope, 1e-100), -0.25, 0.25))
        probability = probability * factor / (1 + probability * (factor - 1))
    return probability
