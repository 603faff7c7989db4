"""Parameters in, a labelled run out."""

from typing import TYPE_CHECKING, Any

import numpy as np

from firesale.equilibrium.budget import budget_of
from firesale.model.parameters import Parameters
from firesale.model.series import asset_price_impact
from firesale.model.validation import counted
from firesale.results.contents import baseline_variables, run_of
from firesale.results.inputs import input_warnings, limits_of_table
from firesale.results.solution import Solution
from firesale.results.status import RunWarning, with_warnings_issued
from firesale.schemes.planning import plan_grid
from firesale.solver.paper import solve_paper
from firesale.solver.parameter_help import naming_parameters
from firesale.solver.refined import Detail, solve_by_bank, solve_refined
from firesale.tables.inputs import read_parameters

if TYPE_CHECKING:
    import xarray as xr

NOTICEABLE_SHARE = 2e-5


@naming_parameters
def solve(**parameters: Any) -> "xr.Dataset":
    """Solve the game for one set of parameters.

    Each bank holds an inventory q of a risky asset, has equity x, and is
    liquidated when x falls to β|q| + c. Sales lower the price, which costs
    all other banks equity. The defaults are the paper's scenario 2, and any
    consistent units will do. Each parameter's units are in square brackets.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    xarray.Dataset
        The run. It holds series over the time `t`, such as `liquidated`,
        and the value `u`, density `m` and trading rate `nu` over
        `snapshot`, `q` and `x`. With a `bank_table`, it also holds each
        bank's `failure_probability`, and `baseline_liquidated` is the share
        that fails without any shock or price path. Every variable has a
        `long_name` and `units`, and the attributes hold the parameters.

        With `correlation`, these are means over the common noise. The run
        then also holds `cascade_probability`, `liquidated_quantile` and the
        errors of both. It is an equilibrium among strategies that look at
        the time and at that noise.

        Check `status` and `is_equilibrium` before you use a run. Its status
        is "equilibrium", "cascade", "not_converged" or "diverged". A cascade
        that is no equilibrium is a surprise, which banks did not foresee.
        With `anticipated=False`, a run whose price path moves is no
        equilibrium, even if its status is "equilibrium".

    Raises
    ------
    ValueError
        If a parameter is unknown or invalid, a table cannot be read, or the
        input looks like a slip and `as_given` is not set.

    Warns
    -----
    AccuracyWarning
        If the solver cannot vouch for a number. The attribute `warnings`
        keeps the same text.

    References
    ----------
    R. Frey and T. Traxler, "Playing with Fire? A Mean Field Game Analysis of
    Fire Sales and Systemic Risk under Regulatory Capital Constraints",
    arXiv:2406.17528.

    Examples
    --------
    >>> import firesale
    >>> run = firesale.solve(alpha=1.25, mean_x=45)
    >>> print(run.status.item(), f"{run.liquidated[-1]:.0%}")
    equilibrium 64%
    """
    return with_warnings_issued(solve_quietly(read_parameters(parameters)))


def solve_quietly(p: Parameters) -> "xr.Dataset":
    """Like `solve`, but warnings are only recorded."""
    return with_baseline(run_of(p, solution_of(p)), p)


def with_baseline(result: "xr.Dataset", p: Parameters) -> "xr.Dataset":
    """With the totals of its baseline, if it is of a table in a scenario."""
    return result.assign(totals_of_baseline(baseline_of(p))) if p.has_baseline else result


def baseline_of(p: Parameters, detail: Detail = Detail.NONE) -> Solution:
    """The same system without its shock and its price paths."""
    calm = p.baseline().replace(snapshots=0)
    with budget_of(calm) as budget:
        return solve_refined(calm, budget, detail)


def totals_of_baseline(baseline: Solution) -> dict[str, Any]:
    liquidated = baseline.history.liquidated[-1]
    return baseline_variables(liquidated, baseline.status, baseline.is_equilibrium)


def solution_of(
    p: Parameters, detail: Detail = Detail.SALES, is_far_past: bool = False
) -> Solution:
    """The less `detail` a table's banks get, the quicker it is. `is_far_past` is `refine`'s."""
    grid = plan_grid(p)
    with budget_of(p) as budget:
        if p.scheme == "paper":
            solution = solve_paper(p, grid)
        elif p.bank_table and detail:
            solution = solve_by_bank(p, budget, detail, is_far_past)
        else:
            solution = solve_refined(p, budget, is_far_past=is_far_past)
    texts = _about_status(p, solution) + _worthless_assets(p, solution)
    of_input = [*input_warnings(p), *limits_of_table(p)]
    return solution.warned([*map(RunWarning, texts), *of_input])


def _about_status(p: Parameters, solution: Solution) -> list[str]:
    if not solution.is_solved:
        return [_unsolved_warning(p, solution)]
    losses = np.diff(solution.history.liquidated)
    touches = losses[0] == losses.max() > NOTICEABLE_SHARE
    if solution.status == "equilibrium" and touches and not p.bank_table:
        return [
            "the initial distribution touches the boundary, so the intensity is unbounded at "
            "t = 0 and its peak depends on n_t"
        ]
    return []


def _worthless_assets(p: Parameters, solution: Solution) -> list[str]:
    """A warning if a price passes 0, as it can in a thin market, since the impact is linear."""
    if not (p.assets and p.bank_table and p.bank_table.is_in_money):
        return []
    moves = [
        p.outside_move(solution.grid.t, path) + asset_price_impact(p, history)
        for path, history in enumerate(solution.paths)
    ]
    falls = p.asset_terms.shock - np.min(moves, axis=(0, 2))
    if not falls.max() > 1:
        return []
    return [
        f"{p.assets.names[falls.argmax()]!r} falls by {falls.max():.0%}, to a price below 0, so "
        "losses on it are overstated; is its depth too small, or alpha too large?"
    ]


def _unsolved_warning(p: Parameters, solution: Solution) -> str:
    status, residual = solution.status, solution.residuals[-1]
    tolerance = solution.tolerance or p.stopping_tolerance
    if tolerance < residual < np.inf:
        status += (
            f" after {counted(len(solution.residuals), 'iteration')}, with residual "
            f"{residual:.2g} against tolerance={tolerance:.2g}"
        )
    gain = solution.diagnostics.get("exploitability", np.nan)
    distance = f", and their exploitability is {gain:.2g}" if np.isfinite(gain) else ""
    return f"status {status}: the numbers are not an equilibrium{distance}"
