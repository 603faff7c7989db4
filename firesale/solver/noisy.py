"""What a solve under a common noise adds: estimates over the sampled paths, and their errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.by_bank import assets_sold
from firesale.equilibrium.noisy_game import NoisyGame, feedback_of, sampled
from firesale.equilibrium.outcome import Outcome
from firesale.error_control.bounds import (
    BANK_ORDER,
    STRONGEST_FEEDBACK,
    UNSEEN,
    alike,
    amplification,
    chance_error,
    error_bound,
    quantile_errors,
    quantiles_of,
)
from firesale.model.dynamics import coefficients_of
from firesale.model.noise import standard_error
from firesale.model.opening import opening_of
from firesale.model.parameters import LEAST_SHARE, Parameters
from firesale.model.series import SERIES, series_of
from firesale.results.noise import QUANTILES, Estimate, NoiseResults
from firesale.results.status import RunWarning
from firesale.schemes.grid import Grid, stored_snapshots
from firesale.schemes.monotone.fields import stored_policy
from firesale.schemes.monotone.layout import layout_of
from firesale.schemes.monotone.noisy_backward import policy_at_node
from firesale.schemes.monotone.sampled import Draws

# Without price impact, a path is solved on the next grid only if its worst window has lost this
# share of a cascade, or less where steps are longer than a window. That leaves a margin of 2.
MAY_CASCADE = 0.3


def noise_results(game: NoisyGame, outcomes: list[Outcome]) -> NoiseResults:
    """`game` is that of the last outcome."""
    p, levels, finest = game.p, alike(outcomes), sampled(outcomes[-1])
    coarsest = outcomes[0]
    feedback = feedback_of(NoisyGame(coarsest.layout, game.budget), sampled(coarsest))
    factor = amplification(feedback)

    by_level = [_by_replicate(level) for level in levels]
    estimates = {
        name: _estimate([each[name] for each in by_level], factor, name) for name in by_level[-1]
    }
    quantiles = [quantiles_of(sampled(level).draws, QUANTILES) for level in levels]
    errors = factor * quantile_errors([each.draws for each in finest.replicates], QUANTILES)
    estimates["liquidated_quantile"] = Estimate(quantiles[-1], errors, _grid_error(quantiles))
    for name in ("liquidated", "liquidated_quantile"):  # as for `grid_error` itself
        value, _, bound = estimates[name]
        estimates[name] = estimates[name]._replace(
            grid_error=bound + UNSEEN * p.grid_accuracy * value
        )
    alone = estimates["cascade_probability"]
    if p.active_impact or p.liquidation_impact:
        alone = _chance_alone(levels, game.budget)
    estimates["cascade_probability_alone"] = alone
    for name in ("cascade_probability", "cascade_probability_alone"):
        estimates[name] = estimates[name]._replace(
            sampling_error=chance_error(estimates[name].sampling_error, p.samples)
        )
    draws, nodes = finest.draws, game.nodes * math.sqrt(p.horizon)
    paths = _all_draws(p, draws), _examples(p, draws, quantiles[-1][:, -1])
    return NoiseResults(estimates, *paths, feedback, nodes, _policy_by_node(game, outcomes[-1]))


def noise_warnings(p: Parameters, share: float, noise: NoiseResults) -> list[RunWarning]:
    """`share` is liquidated by the horizon."""
    warnings, error = [], noise.estimates["liquidated"].sampling_error[-1]
    if error > p.grid_accuracy * max(share, LEAST_SHARE):
        warnings.append(
            f"samples={p.samples} are too few: liquidated has a standard error of {error:.2g}; "
            "raise samples"
        )
    if noise.feedback > STRONGEST_FEEDBACK:
        warnings.append(
            "the impact that banks expect nearly fulfils itself, so there may be other equilibria, "
            "and the errors of sampling may be understated"
        )
    return list(map(RunWarning, warnings))


def unknown_results(p: Parameters, grid: Grid) -> NoiseResults:
    """For a run that diverged."""
    series, numbers = np.full(grid.n_t + 1, np.nan), np.full(p.samples, np.nan)
    by_quantile = np.tile(series, (len(QUANTILES), 1))
    values: dict[str, Any] = dict.fromkeys(SERIES, series) | {"liquidated_quantile": by_quantile}
    values |= dict.fromkeys(("value", "cascade_probability", "cascade_probability_alone"), np.nan)
    estimates = {name: Estimate(value, value, value) for name, value in values.items()}
    draws = dict.fromkeys(("draw_weight", "draw_liquidated", "draw_cascade_time"), numbers)
    examples = dict.fromkeys(
        ("example_noise", "example_liquidated", "example_price_impact"), by_quantile
    )
    return NoiseResults(estimates, draws, examples, np.nan, np.empty(0), np.empty(0))


def _by_replicate(outcome: Outcome) -> dict[str, np.ndarray]:
    """Each mean over the paths, with the replicate as its first axis."""
    p, rows = outcome.p, []
    for mean, draws, _ in sampled(outcome).replicates:
        (history,) = mean.histories(outcome.layout.grid.t)
        row: dict[str, Any] = series_of(p, history)
        chance, value = draws.cascade_probability(p), mean.payoff(coefficients_of(p))
        rows.append(row | {"cascade_probability": chance, "value": value})
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if (table := p.bank_table) and outcome.sampled_payoffs.size:
        fails, keeps = outcome.sampled_payoffs.swapaxes(0, 1)
        found["failure_probability"] = np.where(opening_of(p).failed, 1.0, fails)
        found["assets_sold"] = assets_sold(p, table, keeps)
    return found


def _estimate(by_level: Sequence[np.ndarray], factor: float, name: str = "") -> Estimate:
    means = [np.mean(replicates, axis=0) for replicates in by_level]
    order = BANK_ORDER if name in ("failure_probability", "assets_sold") else 2
    return Estimate(means[-1], factor * standard_error(by_level[-1]), _grid_error(means, order))


def _grid_error(by_level: Sequence[Any], order: float = 2) -> Any:
    return error_bound(by_level, order) if len(by_level) > 2 else by_level[-1] * np.nan


def _chance_alone(levels: list[Outcome], budget: Budget) -> Estimate:
    """Banks then have nothing to expect, so one response on each grid is the equilibrium."""
    p, chances = levels[-1].p.without_impact(), []
    chosen: list[np.ndarray] | None = None
    for level in levels:
        game = NoisyGame(layout_of(p, level.layout.level, level.layout.widenings), budget)
        replicates = game.sampled_response(game.no_contagion, chosen=chosen).replicates
        chances.append(np.array([each.draws.cascade_probability(p) for each in replicates]))
        least = MAY_CASCADE * p.cascade_share * min(p.window_length / np.diff(game.t).max(), 1)
        near = [each.draws.window_loss >= least for each in replicates]
        tried = chosen or [np.arange(mask.size) for mask in near]
        chosen = [numbers[mask] for numbers, mask in zip(tried, near, strict=True)]
    return _estimate(chances, 1.0)


def _all_draws(p: Parameters, draws: Draws) -> dict[str, np.ndarray]:
    return {
        "draw_weight": draws.weights,
        "draw_liquidated": draws.liquidated[:, -1].astype(float),
        "draw_cascade_time": np.where(draws.cascades(p), draws.window_start, np.nan),
    }


def _examples(p: Parameters, draws: Draws, finals: np.ndarray) -> dict[str, np.ndarray]:
    """For each quantile, the path that ends nearest to it."""
    rows = abs(draws.liquidated[:, -1] - finals[:, None]).argmin(axis=1)
    opening = opening_of(p).fall.item() - p.asset_terms.shock.item()
    return {
        "example_noise": draws.noise[rows] * math.sqrt(p.horizon),
        "example_liquidated": draws.liquidated[rows],
        "example_price_impact": draws.impact[rows] - opening,
    }


def _policy_by_node(game: NoisyGame, outcome: Outcome) -> np.ndarray:
    if not stored_snapshots(game.p, game.grid):
        return np.empty(0)
    policy, times = game.policy_of(outcome.response), game.banks.snapshot_times
    at_nodes = (policy_at_node(policy, game.nodes.size, k) for k in range(game.nodes.size))
    return np.stack([stored_policy(game.banks, 0, each, 0, times) for each in at_nodes], axis=1)
