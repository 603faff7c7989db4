"""A solution by the default scheme: the finest level of grid refinement, at the stored times."""

import enum
import math
from dataclasses import replace
from typing import Any

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.by_bank import assets_kept, assets_sold, ledger_of
from firesale.equilibrium.game import Game
from firesale.equilibrium.games import game_of
from firesale.equilibrium.noisy_game import NoisyGame
from firesale.equilibrium.outcome import Outcome
from firesale.error_control.bounds import (
    alike,
    bank_errors,
    errors_of,
    path_errors,
)
from firesale.error_control.diagnostics import blow_up_warning, refinement_warnings
from firesale.error_control.refinement import lies_far_past_onset, refine
from firesale.model.parameters import Parameters
from firesale.model.series import History, mean_history
from firesale.results.accounts import Ledger
from firesale.results.noise import SURE, NoiseResults
from firesale.results.solution import Level, Solution, TreePolicy
from firesale.results.status import SOLVED, RunWarning, Topic
from firesale.results.variables import BY_BANK
from firesale.schemes.grid import BlowUp, Grid, stored_snapshots, tree_policy_size
from firesale.schemes.monotone.fields import stored_fields, stored_policy
from firesale.schemes.monotone.response import Response
from firesale.solver.noisy import noise_results, noise_warnings, unknown_results


class Detail(enum.IntEnum):
    """How much is found of a table's single banks. Each includes those before it."""

    NONE = 0
    RISKS = 1
    SALES = 2
    ACCOUNTS = 3


def solve_refined(
    p: Parameters, budget: Budget, detail: Detail = Detail.NONE, is_far_past: bool = False
) -> Solution:
    try:
        found = refine(p, budget, detail >= Detail.RISKS, detail >= Detail.SALES, is_far_past)
        return _solution_of(*found, detail)
    except BlowUp as blow_up:
        return _diverged(p, blow_up.grid).warned([RunWarning(blow_up_warning(p, blow_up))])


def solve_by_bank(p: Parameters, budget: Budget, detail: Detail, is_far_past: bool) -> Solution:
    """A table's solution, and a second one for each bank's risk without any price impact."""
    solution = alone = solve_refined(p, budget, detail, is_far_past)
    if (p.active_impact or p.liquidation_impact) and solution.status != "diverged":
        budget.limit += budget.limit / 10  # one iteration at each level, even if all is spent
        free = p.without_impact()
        if p.correlation:  # on which a single bank's risk then does not depend
            free = free.replace(correlation=0, n_t=None)
        alone = solve_refined(free, budget, Detail.RISKS)
    risks = solution.by_bank | {"failure_probability_alone": alone.by_bank["failure_probability"]}
    fresh = [warning for warning in alone.warnings if warning not in solution.warnings]
    return replace(solution, by_bank=risks).warned(
        each.within("without price impact") for each in fresh
    )


def _diverged(p: Parameters, grid: Grid) -> Solution:
    """With the variables of any other run."""
    solution = Solution.diverged(p, grid)
    numbers = ["cycle_earliest", "cycle_latest", "capped_share"]
    numbers += ["exploitability"] if _has_exploitability(p) else []
    banks = np.full(p.bank_table.q.size, np.nan) if p.bank_table else None
    return replace(
        solution,
        picard_outcome="blown_up" if p.is_picard else None,
        paths=[solution.history] * len(p.tree.routes),
        diagnostics=dict.fromkeys(numbers, np.nan),
        by_bank={} if banks is None else dict.fromkeys(BY_BANK, banks),
        noise=unknown_results(p, grid) if p.correlation else None,
    )


def _solution_of(
    game: Game, outcomes: list[Outcome], limit: str | None, detail: Detail
) -> Solution:
    """`game` is that of the last outcome, and `limit` the setting that stopped the refinement."""
    p, grid, finest = game.p, game.grid, outcomes[-1]
    response = finest.response
    paths = response.histories(grid.t)
    history = mean_history(paths, p.tree.probabilities)
    u, m, nu = _fields(game, finest, history)
    errors = errors_of(outcomes) if finest.status in SOLVED else {}
    warnings = refinement_warnings(outcomes, errors, limit)
    is_known = not any(error.says_nothing for error in errors.values())
    errors = errors if is_known else {}
    bounds = {name: error.bound for name, error in errors.items() if math.isfinite(error.bound)}
    foreseen = finest.is_past_onset and (finest.is_equilibrium or finest.cycle)
    noise = noise_results(game, outcomes) if isinstance(game, NoisyGame) else None
    warnings += noise_warnings(p, response.liquidated, noise) if noise else []
    return Solution(
        grid=grid,
        status=finest.reported_status if is_known else "not_converged",
        history=history,
        residuals=finest.residuals,
        value=game.payoff(finest),
        u=u,
        m=m,
        nu=nu,
        is_equilibrium=finest.is_as_expected and is_known,
        picard_outcome=(finest.picard_outcome or "slow") if p.is_picard else None,
        tolerance=game.crash_tolerance(response) if foreseen else game.tolerance_for(response),
        by_bank=_by_bank(game, outcomes, noise, bool(errors), detail >= Detail.SALES),
        ledgers=_ledgers(game, outcomes) if detail >= Detail.ACCOUNTS else [],
        noise=noise,
        paths=paths,
        path_errors=path_errors(outcomes) if p.price_paths and "liquidated" in bounds else np.nan,
        tree_policy=_tree_policy(game, response) if tree_policy_size(p, grid) else None,
        diagnostics=_diagnostics(game, finest, bounds),
        warnings=warnings,
        is_vouched="liquidated" in bounds and all(each.topic is Topic.BANKS for each in warnings),
        is_far_past_onset=lies_far_past_onset(outcomes),
        levels={
            each.resolution: Level(each.response.liquidated, each.failure_probability)
            for each in outcomes
            if p.bank_table and each.verdict == finest.verdict
        },
    )


def _has_exploitability(p: Parameters) -> bool:
    return bool(p.foresight or p.price_paths) and not (p.correlation or p.is_unforeseen)


def _diagnostics(game: Game, finest: Outcome, bounds: dict[str, float]) -> dict[str, float]:
    response, cycle = finest.response, finest.cycle
    found = {
        "grid_error": bounds.get("liquidated", np.nan),
        "cascade_time_error": bounds.get("cascade_time", np.nan),
        "cycle_earliest": cycle.earliest if cycle else np.nan,
        "cycle_latest": cycle.latest if cycle else np.nan,
        "capped_share": response.mean(response.capped_by_path),
    }
    if _has_exploitability(game.p):
        found["exploitability"] = game.exploitability(response)
    return found


def _fields(game: Game, outcome: Outcome, history: History) -> tuple[np.ndarray, ...]:
    """u, m and ν."""
    if not (count := stored_snapshots(game.p, game.grid)):
        return tuple(np.empty((3, 0, 0, 0)))
    moments = np.array([1 - history.liquidated, history.inventory, history.equity])
    kept = moments[:, game.grid.snapshot_steps(count)]
    return stored_fields(game.banks, game.shown_policy(outcome), outcome.response, kept)


def _by_bank(
    game: Game,
    outcomes: list[Outcome],
    noise: NoiseResults | None,
    is_bounded: bool,
    with_sales: bool,
) -> dict[str, Any]:
    p, finest = game.p, outcomes[-1]
    if not (table := p.bank_table) or not finest.failure_probability.size:
        return {}
    unknown = np.full(table.q.size, np.nan)
    errors = bank_errors(outcomes) if is_bounded else unknown
    if noise:
        errors = np.minimum(
            errors + SURE * noise.estimates["failure_probability"].sampling_error, 1
        )
    sold = assets_sold(p, table, assets_kept(table, game, finest)) if with_sales else unknown
    return {
        "failure_probability": finest.failure_probability,
        "failure_probability_alone": unknown,  # which takes a solve of its own
        "assets_sold": sold,
        "failure_probability_error": errors,
    }


def _ledgers(game: Game, outcomes: list[Outcome]) -> list[Ledger]:
    """On the last levels, as far as they are like the finest."""
    table, (*coarser, finest) = game.p.bank_table, alike(outcomes)
    assert table
    ledgers = [
        ledger_of(table, game_of(each.layout, game.budget), each.response) for each in coarser
    ]
    return [*ledgers, ledger_of(table, game, finest.response)]


def _tree_policy(game: Game, response: Response) -> TreePolicy:
    grid, tree, policy = game.grid, game.p.tree, game.policy_of(response)
    snapshots = grid.t[grid.snapshot_steps(game.p.snapshots)]
    times = [
        np.array([start, *snapshots[(start < snapshots) & (snapshots < end)], end])
        for start, end, *_ in tree.segments
    ]
    owners = np.repeat(np.arange(len(times)), [t.size for t in times])
    on_path = np.array([np.isin(owners, route) for route in tree.routes])
    nu = np.empty((grid.groups, owners.size, grid.n_q + 1, grid.n_x + 1), np.float32)
    for g, rates in enumerate(nu):
        for n, t in enumerate(times):  # in place, since a large tree's takes 100 MB
            rates[owners == n] = stored_policy(game.banks, g, policy, n, t)
    groups, _, grids = zip(*game.layout.patches, strict=True)
    return TreePolicy(np.concatenate(times), on_path, nu, list(groups), list(grids))
