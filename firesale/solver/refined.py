"""A solution by the default scheme: the finest level of grid refinement, at the stored times."""

import math

import numpy as np

from firesale.discretisation.monotone.interpolation import resample
from firesale.discretisation.monotone.snapshots import stored_fields
from firesale.equilibrium.budget import Budget, budget_of
from firesale.equilibrium.by_bank import by_bank
from firesale.equilibrium.foreseen_crash import tolerance_of
from firesale.equilibrium.game import Response
from firesale.equilibrium.outcome import Outcome
from firesale.equilibrium.solution import SOLVED, Solution
from firesale.error_control.bounds import errors_of
from firesale.error_control.diagnostics import refinement_warnings
from firesale.error_control.refinement import refine
from firesale.model.parameters import Parameters
from firesale.model.series import History


def solve_refined(p: Parameters) -> Solution:
    with budget_of(p) as budget:
        outcomes, limit = refine(p, budget)
        solution = _solution_of(outcomes, limit)
        if p.bank_table:
            alone = outcomes[-1]
            if p.active_impact or p.liquidation_impact:
                alone, warnings = _without_price_impact(p, budget)
                solution.warnings += [
                    f"without price impact, {warning}"
                    for warning in warnings
                    if warning not in solution.warnings
                ]
            solution.by_bank = by_bank(p.bank_table, outcomes[-1], alone)
        return solution


def _without_price_impact(p: Parameters, budget: Budget) -> tuple[Outcome, list[str]]:
    budget.limit += budget.limit / 10  # one iteration at each level, even if all is spent
    free = p.replace(alpha=0, alpha_active=None, alpha_liq=None, snapshots=0, foresight=False)
    outcomes, limit = refine(free, budget)
    return outcomes[-1], _solution_of(outcomes, limit).warnings


def _solution_of(outcomes: list[Outcome], limit: str | None) -> Solution:
    """`limit` names the setting that stopped the refinement."""
    finest = outcomes[-1]
    game, response = finest.game, finest.response
    if limit:  # a finer level was to follow, so this one may have given up its fields
        game.budget = Budget(math.inf)
        game.reset_fields(game.p.snapshots)
        response = game.best_response(response.expected)
    history = _history_of(response, game.grid.t)
    kept = game.grid.snapshot_steps(game.p.snapshots)
    moments = np.array([1 - history.liquidated, history.inventory, history.equity])[:, kept]
    u, m, nu = stored_fields(game.banks, game.t, moments) if kept.size else np.empty((3, 0, 0, 0))
    errors = errors_of(outcomes) if finest.status in SOLVED else {}
    bounds = {name: error.bound for name, error in errors.items() if math.isfinite(error.bound)}
    foreseen = finest.is_past_onset and (finest.is_equilibrium or finest.cycle)
    return Solution(
        grid=game.grid,
        status=finest.reported_status,
        history=history,
        residuals=finest.residuals,
        value=response.value,
        u=u,
        m=m,
        nu=nu,
        is_equilibrium=finest.is_equilibrium,
        tolerance=tolerance_of(game) if foreseen else game.tolerance,
        diagnostics={
            "grid_error": bounds.get("liquidated", np.nan),
            "cascade_time_error": bounds.get("cascade_time", np.nan),
            "cycle_earliest": finest.cycle.earliest if finest.cycle else np.nan,
            "cycle_latest": finest.cycle.latest if finest.cycle else np.nan,
            "capped_share": response.capped_share,
        },
        warnings=refinement_warnings(outcomes, limit),
    )


def _history_of(response: Response, t: np.ndarray) -> History:
    """Whatever the forward pass records under the name of one of History's fields."""
    record = response.record
    names = [name for name in History._fields if name in (record.dtype.names or ())]
    resampled = resample(record["t"], np.array([record[name] for name in names]), t)
    paths = dict(zip(names, resampled, strict=True))
    # Differences in q of high order can take back a trace of the mass that has failed.
    paths["liquidated"] = np.clip(np.maximum.accumulate(paths["liquidated"]), 0, 1)
    inventory, seized = paths["inventory"], paths["seized"]
    traded = inventory - inventory[0] + seized - seized[0]
    return History(**paths, traded=traded, window=response.window)
