"""What an outcome on one grid means for each bank of a table."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.game import Game
from firesale.equilibrium.games import game_of
from firesale.equilibrium.outcome import Outcome, Settled
from firesale.model import dynamics
from firesale.model.groups import group_of
from firesale.model.opening import opening_of, requirements
from firesale.model.parameters import Parameters, coefficients_by_bank
from firesale.model.tables import BankTable, weighted
from firesale.results.accounts import AMOUNTS, RATIOS, Ledger
from firesale.schemes.monotone.backward import mean_payoffs, schedules_as_it_went
from firesale.schemes.monotone.layout import Times, patch_beside
from firesale.schemes.monotone.ledger import entries_by_path, price_moves
from firesale.schemes.monotone.population import Points, Population
from firesale.schemes.monotone.response import Policy, Response
from firesale.schemes.scales import distance_variance

# A bank counts as safe if it is this many standard deviations from failing, whatever prices do in
# the game. Fewer than one in a million such banks would fail.
SAFE_DEVIATIONS = 5.0
# Their value is nearly linear, so their sales are then within about 1%, or 0.02% of their size.
LEVEL_FOR_THE_SAFE = 0.5
# Of the system's size. A larger bank is solved on every grid, since the others' odds hang on it.
LARGEST_CARRIED = 1e-3


class Payoff(NamedTuple):
    on_failure: float
    per_asset: float  # that is left at the horizon


FAILURE, KEPT = Payoff(1.0, 0.0), Payoff(0.0, 1.0)


def _is_safe(table: BankTable, game: Game, response: Response) -> np.ndarray:
    def largest_moves(times: Times, impact: np.ndarray) -> np.ndarray:
        return abs(np.hstack([each.outside_move for each in times.segments]) + impact).max(axis=1)

    expected = largest_moves(game.believed.times, response.expected)
    moves = np.maximum(largest_moves(game.times, game.impact_of(response)), expected)
    horizon, swing = game.p.horizon, weighted(table.mix, moves)
    model = coefficients_by_bank(game.p, table)
    capped = model._replace(max_trading_rate=game.layout.scales.speed_limit)
    # Far from the boundary, banks trade only on the moves that they expect.
    speed = dynamics.best_rate(capped, table.q, 2 * weighted(table.mix, expected), 1.0)
    most = table.q + speed * horizon
    held = most + math.sqrt(dynamics.inventory_variance(model) * horizon)
    loss = held * swing - np.minimum(dynamics.equity_drift(model, held, speed, 0.0), 0) * horizon
    loss += dynamics.requirement(model, most) - dynamics.requirement(model, table.q)
    noise = np.sqrt(distance_variance(model, held) * horizon)
    return opening_of(game.p).distance - loss > SAFE_DEVIATIONS * noise


def own_levels(table: BankTable, game: Game, response: Response) -> np.ndarray:
    """Of each bank's own lattice, which must resolve the boundary unless the bank is safe."""
    return np.where(_is_safe(table, game, response), LEVEL_FOR_THE_SAFE, game.layout.level)


def own_policy(
    table: BankTable, game: Game, response: Response, rows: np.ndarray, levels: np.ndarray
) -> tuple[Population, Policy]:
    """Banks of one kind, on a lattice of their own, at the prices that all banks expect."""
    group = group_of(game.p, table, rows, table.share[rows])
    return game.policy_beside(patch_beside(game.layout, group, float(levels[rows].max())), response)


def _groups_unlike_banks(table: BankTable, game: Game) -> bool:
    return game.grid.groups < len(table.rows_by_kind)


def _policies_by_kind(
    table: BankTable, game: Game, response: Response, wanted: np.ndarray, levels: np.ndarray
) -> Iterator[tuple[Population, Policy]]:
    """Where the game has grouped unlike banks, it only gives the prices.

    Each kind that is `wanted` then solves its own problem at those prices, one at a time, which
    takes no memory.
    """
    if not _groups_unlike_banks(table, game):
        yield game.banks, game.policy_of(response)
        return
    wanted = wanted & ~opening_of(game.p).failed
    for rows in table.rows_by_kind:
        if wanted[rows].any():
            yield own_policy(table, game, response, rows, levels)


def payoffs_by_bank(
    table: BankTable,
    policies: Iterable[tuple[Population, Policy]],
    game: Game,
    response: Response,
    payoffs: Sequence[Payoff],
) -> np.ndarray:
    """Their means at the prices that came about: [payoff, bank]. NaN without a policy."""
    means, impact = np.full((len(payoffs), table.q.size), np.nan), game.impact_of(response)
    for banks, policy in policies:
        for g, schedules in enumerate(schedules_as_it_went(banks, policy, response, impact)):
            rows, points = banks.patches[g].group.rows, banks.points[g]
            for mean, (on_failure, per_asset) in zip(means, payoffs, strict=True):
                paid = [on_failure] * len(schedules)
                mean[rows] = mean_payoffs(banks, g, policy, schedules, points, paid, per_asset)
    return means


def assets_kept(table: BankTable, game: Game, outcome: Outcome) -> np.ndarray:
    if outcome.sampled_payoffs.size:
        return outcome.sampled_payoffs[:, 1].mean(axis=0)
    response, known = outcome.response, np.broadcast_to(outcome.kept, table.q.size)
    levels = own_levels(table, game, response)
    policies = _policies_by_kind(table, game, response, np.isnan(known), levels)
    (kept,) = payoffs_by_bank(table, policies, game, response, [KEPT])
    return np.where(np.isnan(kept), known, kept)


def assets_sold(p: Parameters, table: BankTable, kept: np.ndarray) -> np.ndarray:
    return table.holdings - np.where(opening_of(p).failed, 0.0, kept) * table.size


def with_banks(
    game: Game, outcome: Outcome, settled: Settled | None = None, with_sales: bool = False
) -> Outcome:
    """With each bank's probability of failure, if there is a table.

    Where each bank needs passes of its own, two things save time. Small banks that are `settled`
    carry their results over. And `with_sales`, each policy also serves to find what is kept.
    """
    if not (table := game.p.bank_table):
        return outcome
    response = outcome.response
    followed = game.banks_followed(outcome)
    later, outcome = followed or _later_failures(table, game, outcome, settled, with_sales)
    probability = np.where(opening_of(game.p).failed, 1.0, later)
    probability = with_mean(probability, table.share, response.liquidated)
    return outcome._replace(failure_probability=probability)


def _later_failures(
    table: BankTable, game: Game, outcome: Outcome, settled: Settled | None, with_sales: bool
) -> tuple[np.ndarray, Outcome]:
    """Their probabilities, and the outcome with whatever else was found or carried over."""
    response, is_grouped = outcome.response, _groups_unlike_banks(table, game)
    is_carried = np.zeros(table.q.size, bool)
    if settled and is_grouped:
        is_carried = settled.banks & (table.share < LARGEST_CARRIED)
    wanted = ~(_is_safe(table, game, response) | is_carried)
    levels = np.full(wanted.size, game.layout.level)
    policies = _policies_by_kind(table, game, response, wanted, levels)
    payoffs = [FAILURE, KEPT] if with_sales and is_grouped else [FAILURE]
    later, *others = payoffs_by_bank(table, policies, game, response, payoffs)
    later, kept = np.nan_to_num(later), others[0] if others else outcome.kept
    if settled and is_grouped:
        later = np.where(is_carried, settled.outcome.failure_probability, later)
        kept = np.where(is_carried, settled.outcome.kept, kept)
    return later, outcome._replace(kept=kept, is_carried=is_carried)


def with_mean(probability: np.ndarray, weights: np.ndarray, mean: Any) -> np.ndarray:
    """The probabilities, with odds that are scaled so that they have this mean over the last axis.

    It comes from another pass, which differs only by its error, so the factor is near 1.
    """
    probability = np.clip(probability, 0, 1)
    for _ in range(4):  # Newton's method on the logarithm of the factor
        gap = mean - (weights * probability).sum(axis=-1)
        slope = (weights * probability * (1 - probability)).sum(axis=-1)
        factor = np.exp(np.clip(gap / np.maximum(slope, 1e-100), -0.25, 0.25))[..., None]
        probability = probability * factor / (1 + probability * (factor - 1))
    return probability


def risks_by_distance(
    table: BankTable, outcome: Outcome, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distances from the boundary, and two risks of a bank that starts there, at fixed prices.

    All are indexed [bank, knot], and each bank's distances rise from its `least`. The first risk
    is that of failing at all. The second is that of failing by the end of the worst window, on its
    path.
    """
    p, response, game = outcome.p, outcome.response, game_of(outcome.layout, Budget(math.inf))
    banks, policy, impact = game.banks, game.policy_of(response), game.impact_of(response)
    route = p.tree.routes[response.windows.index(response.window)]
    end = response.window.start + p.window_length

    distance, *risks = np.empty((3, least.size, game.grid.n_x + 2))
    for g, schedules in enumerate(schedules_as_it_went(banks, policy, response, impact)):
        (model, _, rows, _), d = banks.patches[g].group, banks.lattices[g].d
        distance[rows] = np.maximum(least[rows, None], np.insert(d, 0, -np.inf))
        q = np.repeat(table.q[rows], d.size + 1)
        x = distance[rows].clip(0, d[-1]).ravel() + dynamics.boundary(model, q)
        points = Points(q, x, np.zeros(q.size))
        early = [(each.t <= end) & (n in route) for n, each in enumerate(schedules)]
        ever = [np.ones(each.t.size, bool) for each in schedules]
        for risk, counts in zip(risks, (ever, early), strict=True):
            found = mean_payoffs(banks, g, policy, schedules, points, counts).reshape(rows.size, -1)
            # Cubics can ring beside a steep fall.
            risk[rows] = np.minimum.accumulate(found.clip(0, 1), axis=1)
    return distance, risks[0], risks[1]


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
