"""One bank's failure at time 0, and what it adds to the losses of the others."""

import math
from typing import NamedTuple

from firesale.banks.questions import table_of
from firesale.error_control.bounds import UNSEEN, error_bound
from firesale.model.cascade import Window
from firesale.model.opening import requirements
from firesale.model.parameters import Parameters
from firesale.results.solution import Level, Solution
from firesale.results.status import SOLVED, of_the_solver, texts_of
from firesale.solver.refined import Detail
from firesale.solver.solve import solution_of


class Failure(NamedTuple):
    """The little that is needed of a solve with one bank failed, to send between processes."""

    status: str
    is_equilibrium: bool
    liquidated: float
    grid_error: float
    levels: dict[float, Level]
    windows: list[Window]  # the worst of each path
    warnings: str


class Spillover(NamedTuple):
    """The fields are named as in the result."""

    spillover: float
    spillover_error: float
    starts_cascade: bool
    status_if_failed: str
    is_equilibrium_if_failed: bool
    warnings: str


def solve_with_failed(p: Parameters, row: int) -> Failure:
    table = table_of(p)
    equity = table.equity.copy()
    # Any equity that is in breach gives the same solution.
    equity[row] = -table.size[row] * (1 + abs(p.extra_capital) + abs(requirements(p, table)[row]))
    solution = solution_of(p.replace(bank_table=table.with_equity(equity)), Detail.NONE)
    return Failure(
        status=solution.status,
        is_equilibrium=solution.is_equilibrium,
        liquidated=float(solution.history.liquidated[-1]),
        grid_error=solution.diagnostics["grid_error"],
        levels=solution.levels,
        windows=[history.window for history in solution.paths],
        warnings=" | ".join(texts_of(of_the_solver(solution.warnings))),
    )


def spillover_of(p: Parameters, row: int, base: Solution, failure: Failure | None) -> Spillover:
    """`base` is the system as it is. A bank that fails in its opening has no `failure`."""
    if failure is None:
        return Spillover(0.0, 0.0, False, base.status, base.is_equilibrium, "")
    if failure.status not in SOLVED:
        return Spillover(math.nan, math.nan, False, failure.status, False, failure.warnings)
    starts_cascade = any(
        window.is_cascade(p) and not before.window.is_cascade(p)
        for window, before in zip(failure.windows, base.paths, strict=True)
    )
    rise, bound = _rise(p, row, base, failure)
    return Spillover(
        rise, bound, starts_cascade, failure.status, failure.is_equilibrium, failure.warnings
    )


def _rise(p: Parameters, row: int, base: Solution, failure: Failure) -> tuple[float, float]:
    """In the others' losses, with a bound on its error.

    On grids of one resolution, the errors of two calm solves mostly cancel. That is used if its
    bound is tighter than that from the finest grid of each. The errors of cascades are erratic.
    """
    share = table_of(p).share[row]

    def rise(liquidated: float, before: Level) -> float:
        others_before = before.liquidated - share * before.failure_probability[row]
        return float(liquidated - share - others_before)

    finest = rise(failure.liquidated, base.levels[max(base.levels)])
    own_error = share * base.by_bank["failure_probability_error"][row]
    loose = float(failure.grid_error + base.diagnostics["grid_error"] + own_error)
    shared = sorted(failure.levels.keys() & base.levels.keys())
    rises = [rise(failure.levels[each].liquidated, base.levels[each]) for each in shared]
    tight = float(error_bound(rises) + UNSEEN * p.accuracy * failure.liquidated)
    are_calm = failure.status == base.status == "equilibrium"
    return (rises[-1], tight) if are_calm and tight < loose else (finest, loose)
