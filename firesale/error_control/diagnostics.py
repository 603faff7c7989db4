"""What the default scheme cannot vouch for, and what would help."""

import math

from firesale.discretisation.monotone.sizing import usual_counts
from firesale.equilibrium.budget import budget_of
from firesale.equilibrium.outcome import Outcome
from firesale.equilibrium.solution import SOLVED, edge_warnings
from firesale.error_control.bounds import errors_of, status_is_sure
from firesale.error_control.domain import edge_mass, is_held_back
from firesale.model.parameters import Parameters

COARSEST = 0.4  # of the usual number of steps; below it the bound on the error cannot be trusted


def grid_warnings(outcome: Outcome) -> list[str]:
    """What one grid shows by itself: too few steps, edges that are too near, a cap that binds."""
    game, p = outcome.game, outcome.game.p
    warnings = [
        f"the grid is too coarse for this model: raise {name}={getattr(game.grid, name)} or "
        "resolution, or leave them out"
        for name, usual in usual_counts(p, game.scales, game.grid).items()
        if (getattr(p, name) or (p.resolution or 1) * usual) < COARSEST * usual
    ]
    if outcome.status not in SOLVED:
        return warnings
    if is_held_back(game, outcome.response):
        warnings.append(
            f"on average {outcome.response.capped_share:.1%} of banks trade at the cap "
            f"|nu| = {game.scales.speed_limit:.3g}, so the result depends on that cap; "
            "set max_trading_rate"
        )
    return warnings + edge_warnings(game.grid, edge_mass(game, outcome.response))


def remedy(p: Parameters, limit: str | None) -> str:
    if limit:
        reached = budget_of(p).limit if limit == "max_work" else p.max_grid_points
        return f"the solver stopped at {limit}={reached:.3g}, which you may raise"
    return "ask for a smaller accuracy" if p.refines else "raise resolution, or leave it out"


def refinement_warnings(outcomes: list[Outcome], limit: str | None) -> list[str]:
    """`limit` names the setting that stopped the refinement."""
    finest = outcomes[-1]
    advice, warnings = remedy(finest.game.p, limit), []
    if finest.status in SOLVED:
        warnings = [
            f"the grid is too coarse: {name} may be off by {error.bound:.2g}; {advice}"
            for name, error in errors_of(outcomes).items()
            if not error.met and math.isfinite(error.bound)
        ]
        if len(outcomes) < 3:
            warnings.append(f"the grid error is unknown; {advice}")
        elif not status_is_sure(outcomes):
            warnings.append(
                f"the grid is too coarse to tell whether a run so near the onset cascades; {advice}"
            )
    if cycle := finest.cycle:
        end = " (or not at all)" if cycle.latest == finest.game.p.horizon else ""
        warnings.append(
            f"no foreseen crash was found: the iteration cycles, with the crash from t = "
            f"{cycle.earliest:.3g} to {cycle.latest:.3g}{end}, and {cycle.fewest:.1%} to "
            f"{cycle.most:.1%} liquidated"
        )
    if limit and not warnings:
        warnings.append(advice)
    return grid_warnings(finest) + warnings
