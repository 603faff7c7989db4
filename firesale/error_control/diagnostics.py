"""What the default scheme cannot vouch for, and what would help."""

import math

from firesale.equilibrium.budget import budget_of
from firesale.equilibrium.outcome import Outcome
from firesale.error_control.bounds import (
    Error,
    bank_errors,
    crash_may_vanish,
    inaccurate_banks,
    status_is_sure,
)
from firesale.error_control.refinement import is_held_back
from firesale.model.parameters import Parameters
from firesale.model.validation import first_few
from firesale.results.status import SOLVED, RunWarning, Topic
from firesale.schemes.grid import BlowUp, tight_edges

COARSEST = 0.4  # of the usual number of steps; below it the bound on the error cannot be trusted
FAST_TRADING = (
    "as happens where banks trade very fast ahead of a spike; set or lower max_trading_rate, or "
    "raise max_iterations"
)


def grid_warnings(outcome: Outcome) -> list[str]:
    """What one grid shows by itself: too few steps, edges that are too near, a cap that binds."""
    layout, p = outcome.layout, outcome.p
    warnings = [
        f"the grid is too coarse for this model: raise {name}={getattr(layout.grid, name)} or "
        "resolution, or leave them out"
        for name, usual in layout.usual_counts.items()
        if (getattr(p, name) or (p.resolution or 1) * usual) < COARSEST * usual
    ]
    if outcome.status not in SOLVED:
        return warnings
    if is_held_back(outcome):
        warnings.append(
            f"on average {outcome.response.capped_by_path.max():.1%} of banks trade at the cap "
            f"|nu| = {layout.scales.speed_limit:.3g}, so the result depends on that cap; "
            "set max_trading_rate"
        )
    return warnings + tight_edges(layout.grid, outcome.response.edge_mass)


def remedy(p: Parameters, limit: str | None) -> str:
    if limit:
        reached = budget_of(p).limit if limit == "max_work" else p.max_grid_points
        return f"the solver stopped at {limit}={reached:.3g}, which you may raise"
    return "ask for a smaller accuracy" if p.refines else "raise resolution, or leave it out"


def blow_up_warning(p: Parameters, blow_up: BlowUp) -> str:
    """The explicit part of a step loses its stability where banks trade very fast."""
    limit = "set" if p.max_trading_rate is None else "lower"
    if p.correlation:
        return (
            f"{blow_up}, as it does where banks trade faster than the grid can follow, or start "
            "alike and have little noise of their own; raise resolution, or lower correlation or "
            "max_trading_rate"
        )
    return (
        f"{blow_up}, as it does where banks trade faster than the grid can follow; "
        f"{limit} max_trading_rate, or raise kappa or resolution"
    )


def refinement_warnings(
    outcomes: list[Outcome], errors: dict[str, Error], limit: str | None
) -> list[RunWarning]:
    """`limit` names the setting that stopped the refinement."""
    finest, advice = outcomes[-1], remedy(outcomes[-1].p, limit)
    if finest.status in SOLVED:
        of_system = _unmet_bounds(outcomes, errors, advice)
        of_banks = _unmet_by_banks(outcomes, limit)
    else:
        of_system, of_banks = _no_foreseen_crash(outcomes) or _none_to_play(finest), []
        of_system += _lost_branch(finest)
    if limit and not (of_system or of_banks):
        of_system = [advice]
    warnings = [RunWarning(text) for text in grid_warnings(finest) + of_system]
    return warnings + [RunWarning(text, Topic.BANKS) for text in of_banks]


def _unmet_bounds(outcomes: list[Outcome], errors: dict[str, Error], advice: str) -> list[str]:
    warnings = [
        f"the grids disagree so widely that {name} is unknown"
        if error.says_nothing
        else f"the grid is too coarse: {name} may be off by {error.bound:.2g}"
        for name, error in errors.items()
        if not error.met and math.isfinite(error.bound)
    ]
    if len(outcomes) < 3:
        warnings.append("the grid error is unknown")
    elif not status_is_sure(outcomes):
        warnings.append("the grid is too coarse to tell whether a run so near the onset cascades")
    elif crash_may_vanish(outcomes):
        warnings.append(
            "the grid is too coarse to tell whether the foreseen crash is an equilibrium, "
            "since its time still moves from one grid to the next"
        )
    return [f"{warning}; {advice}" for warning in warnings]


def _unmet_by_banks(outcomes: list[Outcome], limit: str | None) -> list[str]:
    finest, rows = outcomes[-1], inaccurate_banks(outcomes)
    if not (table := finest.p.bank_table) or not rows.size:
        return []
    bounds = bank_errors(outcomes)
    named = first_few([f"{table.names[row]!r} by {bounds[row]:.2g}" for row in rows])
    advice = remedy(finest.p, limit) if limit else f"set resolution above {finest.resolution:.2g}"
    return [
        f"the grid is too coarse for {rows.size} of the banks, whose failure_probability may be "
        f"off: {named}; {advice}"
    ]


def _lost_branch(finest: Outcome) -> list[str]:
    if finest.lost_at is None:
        return []
    return [
        "it is not known whether there is a calm equilibrium, since its branch could not be "
        f"followed beyond {finest.lost_at:.0%} of the price impact, {FAST_TRADING}"
    ]


def _none_to_play(finest: Outcome) -> list[str]:
    if not (finest.p.is_unforeseen and finest.is_past_onset):
        return []
    return [
        "without price_paths the system is past the onset, so banks have no equilibrium to play "
        "with anticipated=false"
    ]


def _no_foreseen_crash(outcomes: list[Outcome]) -> list[str]:
    finest = outcomes[-1]
    if not (cycle := finest.cycle):
        return []
    end = " (or not at all)" if cycle.latest == finest.p.horizon else ""
    paths = finest.p.price_paths
    where = f" on path {paths.names[cycle.path]!r}" if paths and finest.p.tree.forks else ""
    warnings = [
        f"no foreseen crash was found: the iteration cycles{where}, with the crash from t = "
        f"{cycle.earliest:.3g} to {cycle.latest:.3g}{end}, and {cycle.fewest:.1%} to "
        f"{cycle.most:.1%} liquidated"
    ]
    if found := [outcome.resolution for outcome in outcomes if outcome.is_foreseen_crash]:
        warnings.append(
            f"the crash is an equilibrium at resolution {found[-1]:.2g}, but not on the finer grid "
            f"of resolution {finest.resolution:.2g}"
        )
    return warnings
