"""A solution by the paper's scheme, with Picard iteration as in its appendix."""

from dataclasses import replace

import numpy as np

from firesale.equilibrium.picard import iterate_plainly
from firesale.model.dynamics import coefficients_of, payoff_factor, requirement
from firesale.model.parameters import Parameters
from firesale.model.series import History, price_impact, worst_window
from firesale.results.solution import Solution
from firesale.results.status import RunWarning
from firesale.schemes.grid import Grid, tight_edges
from firesale.schemes.paper.iterate import Iterate
from firesale.schemes.paper.step_counts import usual_steps
from firesale.schemes.scales import Scales, scales_of

# Leaked mass moves the price too: warn at these shares of all banks, or of those liquidated.
DEFECT_OF_ALL, DEFECT_OF_LIQUIDATED, NEGLIGIBLE_DEFECT = 0.01, 0.1, 1e-4


def solve_paper(p: Parameters, grid: Grid) -> Solution:
    """A run that blows up keeps the last iteration that did not, or NaN if there is none."""
    iterate = Iterate(p, grid)
    unknown = dict.fromkeys(("mass_defect", "min_density"), np.nan)

    def step(last: Solution | None) -> tuple[Solution, np.ndarray, float]:
        impact = price_impact(p, last.history) if last else 0.0  # m = m₀ has no contagion
        drift = np.diff(iterate.outside_move + impact) / grid.dt  # μ_ex + αμ̄
        error = (iterate.update_u(drift) + iterate.update_m(drift)) / 2
        solution = _solution_of(iterate)
        return solution, price_impact(p, solution.history), error

    last, outcome, errors, blow_up = iterate_plainly(step, p.stopping_tolerance, p.max_iterations)
    solution = last or replace(Solution.diverged(p, grid), diagnostics=unknown)
    texts = [f"in iteration {len(errors)} {blow_up}"] if blow_up else []
    status = "diverged" if blow_up else "not_converged"
    converged = outcome == "converged"
    if converged:
        status = "cascade" if solution.history.window.is_cascade(p) else "equilibrium"
        solution = replace(solution, value=_mean(iterate, 0, iterate.u[0]))
    solution = replace(
        solution, status=status, is_equilibrium=converged, picard_outcome=outcome, residuals=errors
    )
    texts += _scheme_warnings(p, scales_of(p), solution)
    texts += tight_edges(grid, iterate.edge_mass()) if converged else []
    return solution.warned(map(RunWarning, texts))


def _solution_of(iterate: Iterate) -> Solution:
    """A copy of the present iterate, which has yet to be given its status and residuals."""
    p, grid, record = iterate.p, iterate.grid, iterate.record
    inventory, seized = record["inventory"], record["seized"]
    # The scheme keeps neither mass nor sign. What this cuts off shows in `mass_defect`.
    liquidated = np.clip(record["outflow"], 0, 1)
    history = History(
        liquidated=liquidated,
        inventory=inventory,
        equity=record["equity"],
        traded=(inventory - inventory[0] + seized)[None],
        seized=seized[None],
        stock=record["stock"][None],
        window=worst_window(grid.t, liquidated, p),
    )
    kept = grid.snapshot_steps(p.snapshots)
    u, m = iterate.u[kept], iterate.m
    with np.errstate(all="ignore"):
        nu = np.gradient(u, grid.dq, axis=2) / (2 * p.kappa * np.gradient(u, grid.dx, axis=1))
        nu = np.where(iterate.inside, nu, 0.0).astype(np.float32)
    return Solution(
        grid=grid,
        status="not_converged",
        history=history,
        residuals=[],
        value=_payoff(iterate, history),
        u=u.swapaxes(1, 2),
        m=m[kept].astype(float).swapaxes(1, 2),
        nu=nu.swapaxes(1, 2),
        diagnostics={
            "mass_defect": float(np.abs(record["mass"] + record["outflow"] - 1).max()),
            "min_density": float(record["least_density"].min()),
        },
    )


def _mean(iterate: Iterate, step: int, field: np.ndarray) -> float:
    return float((iterate.m[step] * field).sum() * iterate.grid.dq * iterate.grid.dx)


def _payoff(iterate: Iterate, history: History) -> float:
    """At the prices that came about. The banks that fail in a step count with their mean q."""
    model, t, failed = coefficients_of(iterate.p), iterate.grid.t, np.diff(history.liquidated)
    held = np.diff(history.seized[0]) / np.where(failed, failed, 1)
    on_failure = payoff_factor(model, (t[1:] + t[:-1]) / 2) * requirement(model, held) * failed
    return _mean(iterate, -1, iterate.u[-1]) + float(on_failure.sum())


def _scheme_warnings(p: Parameters, scales: Scales, solution: Solution) -> list[str]:
    grid, warnings = solution.grid, []
    if p.n_t is None and grid.n_t > max(usual_steps(p), p.snapshots - 1):
        warnings.append(f"n_t was raised to {grid.n_t} to keep the explicit forward step stable")
    if solution.is_solved:
        defect = solution.diagnostics["mass_defect"]
        allowed = min(DEFECT_OF_ALL, DEFECT_OF_LIQUIDATED * solution.history.liquidated[-1])
        if defect > max(allowed, NEGLIGIBLE_DEFECT):
            warnings.append(
                f"the scheme gains or loses up to {defect:.2g} of all banks away from the boundary"
            )
        if grid.dq > scales.q_spread / 2 or grid.dx > scales.x_spread / 5:
            warnings.append(
                "the grid is too coarse for this model: raise n_q and n_x, or resolution"
            )
    return warnings
