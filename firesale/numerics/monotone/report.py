"""The finest rung of a ladder as a solution, with all that the solver cannot vouch for."""

import math

import numpy as np

from firesale.model.parameters import Parameters
from firesale.numerics.budget import Budget, budget_of
from firesale.numerics.monotone.cubics import resample
from firesale.numerics.monotone.errors import errors_of, status_is_sure
from firesale.numerics.monotone.fields import stored_fields
from firesale.numerics.monotone.foresight import tolerance_of
from firesale.numerics.monotone.game import Game, Round
from firesale.numerics.monotone.grid import usual_counts
from firesale.numerics.monotone.room import edge_mass, is_held_back
from firesale.numerics.monotone.verdict import Verdict
from firesale.numerics.solution import SETTLED, History, Solution, edge_doubts

COARSEST = 0.4  # of the usual number of steps; below it the bound on the error cannot be trusted


def report(rungs: list[Verdict], limit: str | None) -> Solution:
    """`limit` names the setting that stopped the refinement."""
    finest = rungs[-1]
    game, played = finest.game, finest.round
    if limit:  # a finer rung was to follow, so this one may have no fields
        game.budget = Budget(math.inf)
        game.reset_fields(game.p.snapshots)
        played = game.play(played.expected)
    foreseen = finest.reach < 1 and (finest.is_equilibrium or finest.cycle)
    history = history_of(game, played)
    kept = game.grid.snapshot_steps(game.p.snapshots)
    moments = np.array([1 - history.liquidated, history.inventory, history.equity])[:, kept]
    u, m, nu = stored_fields(game, moments) if kept.size else np.empty((3, 0, 0, 0))
    errors = errors_of(rungs) if finest.status in SETTLED else {}
    bounds = {name: error.bound for name, error in errors.items() if math.isfinite(error.bound)}
    return Solution(
        grid=game.grid,
        status=finest.public_status,
        history=history,
        residuals=finest.residuals,
        value=played.value,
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
            "capped_share": played.capped_share,
        },
        warnings=_doubts(rungs, limit),
    )


def history_of(game: Game, played: Round) -> History:
    """At the stored times."""
    record = played.record
    names = ("liquidated", "inventory", "equity", "seized", "stock")
    paths = resample(record["t"], np.array([record[name] for name in names]), game.grid.t)
    liquidated, inventory, equity, seized, stock = paths
    return History(
        # Differences in q of high order can take back a trace of the mass that has failed.
        liquidated=np.clip(np.maximum.accumulate(liquidated), 0, 1),
        inventory=inventory,
        equity=equity,
        traded=inventory - inventory[0] + seized - seized[0],
        seized=seized,
        stock=stock,
        window=played.window,
    )


def grid_doubts(verdict: Verdict) -> list[str]:
    """What one grid shows by itself: too few steps, edges that are too near, a cap that binds."""
    game, p = verdict.game, verdict.game.p
    doubts = [
        f"the grid is too coarse for this model: raise {name}={getattr(game.grid, name)} or "
        "resolution, or leave them out"
        for name, usual in usual_counts(p, game.scales, game.grid).items()
        if (getattr(p, name) or (p.resolution or 1) * usual) < COARSEST * usual
    ]
    if verdict.status not in SETTLED:
        return doubts
    if is_held_back(game, verdict.round):
        doubts.append(
            f"on average {verdict.round.capped_share:.1%} of banks trade at the cap "
            f"|nu| = {game.scales.speed_limit:.3g}, so the result depends on that cap; "
            "set max_trading_rate"
        )
    return doubts + edge_doubts(game.grid, edge_mass(game, verdict.round))


def remedy(p: Parameters, limit: str | None) -> str:
    if limit:
        reached = budget_of(p).limit if limit == "max_work" else p.max_grid_points
        return f"the solver stopped at {limit}={reached:.3g}, which you may raise"
    return "ask for a smaller accuracy" if p.refines else "raise resolution, or leave it out"


def _doubts(rungs: list[Verdict], limit: str | None) -> list[str]:
    finest = rungs[-1]
    advice, doubts = remedy(finest.game.p, limit), []
    if finest.status in SETTLED:
        doubts = [
            f"the grid is too coarse: {name} may be off by {error.bound:.2g}; {advice}"
            for name, error in errors_of(rungs).items()
            if not error.met and math.isfinite(error.bound)
        ]
        if len(rungs) < 3:
            doubts.append(f"the grid error is unknown; {advice}")
        elif not status_is_sure(rungs):
            doubts.append(
                f"the grid is too coarse to tell whether a run so near the onset cascades; {advice}"
            )
    if cycle := finest.cycle:
        end = " (or not at all)" * (cycle.latest == finest.game.p.horizon)
        doubts.append(
            f"no foreseen crash was found: the rounds cycle, with the crash from t = "
            f"{cycle.earliest:.3g} to {cycle.latest:.3g}{end}, and {cycle.fewest:.1%} to "
            f"{cycle.most:.1%} liquidated"
        )
    return grid_doubts(finest) + (doubts or [advice] * bool(limit))
