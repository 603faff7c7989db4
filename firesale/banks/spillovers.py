"""`spillovers`: what the failure of each bank at time 0 does to all the others."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.banks.questions import SpilloverQuestion, table_of
from firesale.costs import cost_of
from firesale.error_control.bounds import UNSEEN, error_bound
from firesale.model.opening import opening_of, requirements
from firesale.model.parameters import Parameters
from firesale.model.series import Window
from firesale.model.validation import first_few, validate
from firesale.results.contents import Contents, attributes_of, columns_of, dataset_of, notes_of
from firesale.results.solution import Level, Solution
from firesale.results.status import (
    SOLVED,
    RunWarning,
    of_the_solver,
    texts_of,
    with_warnings_issued,
)
from firesale.results.variables import coordinates, labelled
from firesale.solver.refined import Detail
from firesale.solver.solve import solution_of, with_baseline
from firesale.sweeps.in_memory import in_parallel, progress_bar, worker_count
from firesale.tables.inputs import read_parameters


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


def spillovers(
    *,
    banks: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    **system: Any,
) -> xr.Dataset:
    """Measure how much each bank's failure at time 0 would hurt the others.

    Parameters
    ----------
    banks : list of str, int or "all", optional
        The banks to try, each of which takes one solve. Give their names, or
        a number of those with the largest holdings. The default is the 100
        largest, with a warning if that leaves any out.
    workers : int, optional
        The number of processes. The default is one for each core.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or
        in a notebook.
    **system
        The parameters of `solve`, which must include a `bank_table`.

    Returns
    -------
    xarray.Dataset
        Over `bank`, the `spillover` is the rise in the liquidated size of all
        other banks, as a share of total size, and `spillover_error` bounds
        its error. `starts_cascade` says whether the failure brings a cascade
        where there was none.

    Examples
    --------
    >>> import firesale
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     [["A", 52, 1200, 200], ["B", 95, 2200, 220], ["C", 75, 1250, 50]],
    ...     columns=["bank", "equity", "total_assets", "holdings"],
    ... )
    >>> system = dict(bank_table=table, shock=0.05, alpha=0.5, beta=0.03, c=0.03)
    >>> system |= dict(kappa=1, mu_ex=0, max_trading_rate=0.1)
    >>> system |= dict(sigma_s=0.05, sigma_a=0.003, sigma_q=0.005)
    >>> found = firesale.spillovers(**system)
    >>> print(found.spillover.idxmax().item(), "would hurt the others most")
    B would hurt the others most
    """
    question = validate(SpilloverQuestion, {"banks": banks})
    found = spillovers_quietly(read_parameters(system), question, workers, progress)
    return with_warnings_issued(found)


def compute(
    p: Parameters, question: SpilloverQuestion, runs: list[Contents], workers: int
) -> xr.Dataset:
    """For the pipeline."""
    return spillovers_quietly(p, question, workers)


def spillovers_quietly(
    p: Parameters,
    question: SpilloverQuestion,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Like `spillovers`, but warnings are only recorded."""
    question.check(p)
    lean, rows = p.replace(snapshots=0), question.rows(table_of(p))
    tried = rows[~opening_of(p).failed[rows]].tolist()  # the others fail at time 0 anyway
    workers = worker_count(workers, len(tried) * cost_of(lean).seconds)
    base = solution_of(lean)
    if not base.is_solved:
        raise ValueError(f"the system as it is could not be solved: {base.warnings[0].text}")
    solving = in_parallel(partial(solve_with_failed, lean), tried, workers)
    with progress_bar(progress, "banks", len(tried), solving) as bar:
        failures = dict(zip(tried, bar, strict=True))
    found = [spillover_of(p, row, base, failures.get(row)) for row in rows.tolist()]
    warnings = _warnings(p, question, rows, base, found)
    return with_baseline(_dataset(p, rows, base, found, warnings), p)


def _warnings(
    p: Parameters,
    question: SpilloverQuestion,
    rows: np.ndarray,
    base: Solution,
    found: list[Spillover],
) -> list[RunWarning]:
    names, warnings = table_of(p).names, []
    if question.banks is None and rows.size < len(names):
        warnings.append(
            f"only the {rows.size} banks with the largest holdings were tried, and "
            f"{len(names) - rows.size:,} were left out; banks='all', or --all, tries every one"
        )
    if base.status == "cascade":
        warnings.append(
            "the system has a cascade as it is, so a spillover is only what a failure adds to that"
        )
    if unvouched := [n for n, each in enumerate(found) if each.warnings]:
        listed = first_few([repr(names[rows[n]]) for n in unvouched])
        warnings.append(
            f"the solver cannot vouch for the spillover of {len(unvouched)} of the banks "
            f"({listed}); for the first, {found[unvouched[0]].warnings}"
        )
    return [*map(RunWarning, warnings), *base.warnings]


def _dataset(
    p: Parameters,
    rows: np.ndarray,
    base: Solution,
    found: list[Spillover],
    warnings: list[RunWarning],
) -> xr.Dataset:
    table = table_of(p)
    by_bank = dict(zip(Spillover._fields, zip(*found, strict=True), strict=True))
    risks = {
        name: base.by_bank[name] for name in ("failure_probability", "failure_probability_error")
    }
    by_bank |= {name: values[rows] for name, values in (risks | columns_of(table)).items()}
    totals = {"status": base.status, "final_liquidated": base.history.liquidated[-1]}
    totals["is_equilibrium"] = base.is_equilibrium
    return dataset_of(
        labelled(("bank",), by_bank | {"bank_row": rows})
        | labelled((), totals)
        | coordinates({"bank": np.array(table.names)[rows]}),
        attributes_of(
            "spillovers",
            p.resolved() | notes_of(p, warnings) | {"banks_in_table": len(table.names)},
        ),
    )
