"""Plain Picard iteration, as in the paper's appendix, and the ways in which it can end."""

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.paper.step_counts import usual_steps
from firesale.equilibrium.picard_iterate import Iterate
from firesale.equilibrium.solution import BlowUp, Solution, edge_warnings
from firesale.equilibrium.stalling import StallDetector
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales, scales_of
from firesale.model.series import price_impact

PATIENCE = 15
# Leaked mass moves the price too: warn at these shares of all banks, or of those liquidated.
DEFECT_OF_ALL, DEFECT_OF_LIQUIDATED, NEGLIGIBLE_DEFECT = 0.01, 0.1, 1e-4


def solve_paper(p: Parameters, grid: Grid) -> Solution:
    """A run that blows up keeps the last iteration that did not, or NaN if there is none."""
    iterate, cycles = Iterate(p, grid), CycleDetector()
    solution = Solution.diverged(p, grid)
    solution.diagnostics = dict.fromkeys(("mass_defect", "min_density"), np.nan)
    errors: list[float] = []
    impact, outcome = np.zeros(grid.t.size), "slow"  # m = m₀ has no contagion
    for _ in range(p.max_iterations):
        drift = np.diff(iterate.market.outside_move[0] + impact) / grid.dt  # μ_ex + αμ̄
        try:
            errors.append((iterate.update_u(drift) + iterate.update_m(drift)) / 2)
        except BlowUp as cause:
            errors.append(np.inf)
            solution.warnings.append(f"in iteration {len(errors)} {cause}")
            outcome = "blown_up"
            break
        solution = iterate.solution()
        impact = price_impact(p, solution.history)
        if errors[-1] <= p.stopping_tolerance:
            outcome = "converged"
            break
        if cycles.is_cycling(impact, errors[-1]):
            outcome = "cycling"
            break

    solution.picard_outcome, solution.residuals = outcome, errors
    if outcome == "blown_up":
        solution.status = "diverged"
    elif outcome == "converged":
        solution.status = "cascade" if solution.history.window.is_cascade(p) else "equilibrium"
        solution.is_equilibrium = True
    solution.warnings.extend(_scheme_warnings(p, scales_of(p), solution))
    if solution.is_solved:
        solution.warnings.extend(edge_warnings(grid, iterate.edge_mass()))
    return solution


class CycleDetector:
    """An iteration cycles if its error has stalled while its price path goes to and fro.

    One that stalls while it creeps in one direction may yet converge or blow up, so it goes on.
    """

    def __init__(self) -> None:
        self._stalls = StallDetector(PATIENCE)
        self._impacts: list[np.ndarray] = []

    def is_cycling(self, impact: np.ndarray, error: float) -> bool:
        """Take note of an iteration."""
        iteration = len(self._impacts)
        self._impacts.append(impact)
        # The first error compares with u = x, and says nothing about convergence.
        if iteration == 0 or not self._stalls.has_stalled(iteration, error):
            return False
        steps = np.diff(self._impacts[-PATIENCE - 1 :], axis=0)
        return bool(np.abs(steps.sum(axis=0)).sum() <= np.abs(steps).sum() / 2)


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
