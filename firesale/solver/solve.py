"""Parameters in, a labelled run out."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from firesale.discretisation.planning import plan_grid
from firesale.equilibrium.picard import solve_paper
from firesale.equilibrium.solution import AccuracyWarning, Solution
from firesale.model.bank_table import is_in_money
from firesale.model.parameters import Parameters
from firesale.model.series import asset_price_impact
from firesale.model.table_remarks import table_warnings
from firesale.solver.contents import Contents, contents_of
from firesale.solver.refined import solve_refined
from firesale.tables.inputs import read_parameters

if TYPE_CHECKING:
    import xarray as xr

NOTICEABLE_SHARE = 2e-5


def solve(**parameters: Any) -> "xr.Dataset":
    """Solve the game. Without arguments, this is the paper's scenario 2.

    The names and defaults are in docs/configuration.md, the variables in docs/results.md. Check
    `run.status` and `run.is_equilibrium`. Anything the solver cannot vouch for is issued as an
    `AccuracyWarning` and kept in `run.attrs["warnings"]`. Bad input raises a ValueError.
    """
    return with_warnings_issued(solve_quietly(read_parameters(parameters)).dataset())


def with_warnings_issued(result: "xr.Dataset") -> "xr.Dataset":
    """For a public function to return, since they point to the line that called it."""
    for message in result.attrs["warnings"].splitlines():
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return result


def solve_quietly(p: Parameters) -> Contents:
    """Like `solve`, but warnings are only recorded."""
    return contents_of(p, solution_of(p))


def solution_of(p: Parameters, by_bank: bool = True) -> Solution:
    """Without `by_bank`, a table gets only the results of the whole system, which is quicker."""
    grid = plan_grid(p)
    solution = solve_paper(p, grid) if p.scheme == "paper" else solve_refined(p, by_bank)
    losses = np.diff(solution.history.liquidated)
    touches = losses[0] == losses.max() > NOTICEABLE_SHARE
    if not solution.is_solved:
        solution.warnings.append(_unsolved_warning(p, solution))
    elif solution.status == "equilibrium" and touches and not p.bank_table:
        solution.warnings.append(
            "the initial distribution touches the boundary, so the intensity is unbounded at "
            "t = 0 and its peak depends on n_t"
        )
    solution.warnings += _worthless_assets(p, solution) + table_warnings(p)
    return solution


def _worthless_assets(p: Parameters, solution: Solution) -> list[str]:
    """A warning if a price passes 0, as it can in a thin market, since the impact is linear."""
    if not (p.assets and p.bank_table and is_in_money(p.bank_table.size)):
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
            f" after {len(solution.residuals)} iterations, with residual {residual:.2g} against "
            f"tolerance={tolerance:.2g}"
        )
    gain = solution.diagnostics.get("exploitability", np.nan)
    distance = f", and their exploitability is {gain:.2g}" if np.isfinite(gain) else ""
    return f"status {status}: the numbers are not an equilibrium{distance}"
