"""Plain Picard iteration: values and densities from the last μ̄, until they converge."""

import math

import numpy as np

from firesale.discretisation.grid import EDGES, Grid
from firesale.discretisation.market import market_of
from firesale.discretisation.paper.explicit_density import RECORD, Densities, iterate_m
from firesale.discretisation.paper.implicit_hjb import Factors, iterate_u
from firesale.discretisation.paper.initial_density import initial_mass
from firesale.discretisation.paper.mesh import build_mesh
from firesale.discretisation.paper.step_counts import usual_steps
from firesale.discretisation.simd import aligned_zeros
from firesale.equilibrium.solution import Solution, edge_warnings
from firesale.equilibrium.stalling import StallDetector
from firesale.model.cascade import worst_window
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales, scales_of
from firesale.model.series import History, price_impact

PATIENCE = 15
# Inner errors add up over the steps, so they must be far below the outer tolerance.
INNER_TOLERANCE = 1e-3
# Leaked mass moves the price too: warn at these shares of all banks, or of those liquidated.
DEFECT_OF_ALL, DEFECT_OF_LIQUIDATED, NEGLIGIBLE_DEFECT = 0.01, 0.1, 1e-4


class BlowUp(ArithmeticError):
    """An iteration could not be finished."""


class Iterate:
    """u and m at every time step, overwritten by each iteration."""

    def __init__(self, p: Parameters, grid: Grid) -> None:
        self.p, self.grid, self.market = p, grid, market_of(p, grid.t)
        self.mesh = mesh = build_mesh(p, grid)
        self.inside = inside = grid.inside(p)
        around = np.pad(inside, 1, "edge")
        neighbours = {0: around[:-2, 1:-1], -1: around[1:-1, :-2], 1: around[1:-1, 2:]}
        faces = [
            (j + 1, i + 1, side)
            for side, near in neighbours.items()
            for j, i in np.argwhere(inside & ~near)
        ]
        self.faces = np.array(faces, np.int64).reshape(-1, 3)
        self.payoff_factor = p.payoff_factor(grid.t)
        payoff = self.payoff_factor[-1] * mesh.requirement[1 : mesh.columns + 1]
        terminal = np.where(inside, grid.x[:, None] - p.gamma * grid.q**2, payoff)
        self.values = aligned_zeros(grid.steps + 1, *mesh.inside.shape)
        self.values[..., : mesh.columns + 2] = np.pad(terminal, 1, "reflect", reflect_type="odd")
        # Stored densities only serve the error measure and the output, so single precision does.
        self.densities = aligned_zeros(*self.values.shape, dtype=np.float32)
        self.u, self.m = mesh.nodes(self.values), mesh.nodes(self.densities)
        mass, _ = initial_mass(p, grid)
        self.m[:] = mass / (mass.sum() * grid.dq * grid.dx)

    def advance(self, drift: np.ndarray) -> tuple[float, np.ndarray]:
        """One iteration. Return the paper's error and the record, or raise BlowUp."""
        p, mesh, shape = self.p, self.mesh, self.mesh.inside.shape
        inner = max(INNER_TOLERANCE * p.stopping_tolerance, 1e-13 * np.abs(self.u[-1]).max())
        lu, changes = Factors(*aligned_zeros(4, *shape)), aligned_zeros(3, *shape)
        u_change = iterate_u(mesh, drift, self.payoff_factor, inner, self.values, lu, changes)
        if math.isnan(u_change):
            raise BlowUp("the HJB step broke down, as it does when D_x u reaches 0")
        densities = Densities(self.densities, *aligned_zeros(3, *shape))
        densities.now[:] = self.densities[0]
        record = np.zeros(self.grid.steps + 1, RECORD)
        m_change = iterate_m(
            mesh, self.market, self.faces, drift, p.refresh_drift, self.values, densities, record
        )
        if math.isnan(m_change) or not np.isfinite(record.view(float)).all():
            # Central differences stay stable while drift² × Δt is below the variance rate.
            if np.abs(drift).max() ** 2 * self.grid.dt > p.sigma_s**2:
                raise BlowUp("the density blew up under a drift that had outgrown the time step")
            raise BlowUp("the density blew up")
        return (u_change + m_change) / (2 * self.u.size), record

    def solution(self, record: np.ndarray, status: str, residuals: list[float]) -> Solution:
        p, grid = self.p, self.grid
        liquidated, inventory, seized = record["outflow"], record["inventory"], record["seized"]
        history = History(
            liquidated=liquidated,
            inventory=inventory,
            equity=record["equity"],
            traded=inventory - inventory[0] + seized,
            seized=seized,
            stock=record["stock"],
            window=worst_window(grid.t, liquidated, p),
        )
        kept, cell = grid.snapshot_steps(p.snapshots), grid.dq * grid.dx
        u, m = self.u[kept], self.m
        with np.errstate(all="ignore"):
            nu = np.gradient(u, grid.dq, axis=2) / (2 * p.kappa * np.gradient(u, grid.dx, axis=1))
            nu = np.where(self.inside, nu, 0.0).astype(np.float32)
        return Solution(
            grid=grid,
            status=status,
            history=history,
            residuals=residuals,
            value=float((m[0] * self.u[0]).sum() * cell),
            u=u,
            m=m[kept].astype(float),
            nu=nu,
            diagnostics={
                "mass_defect": float(np.abs(record["mass"] + liquidated - 1).max()),
                "min_density": float(record["least_density"].min()),
            },
        )

    def edge_mass(self) -> dict[str, float]:
        """The most mass that is ever beside each outer edge."""
        m, cell = self.m, self.grid.dq * self.grid.dx
        edges = (m[:, :, 0], m[:, :, -1], m[:, 0], m[:, -1])
        return {
            name: float(np.abs(edge).sum(axis=1).max() * cell)
            for name, edge in zip(EDGES, edges, strict=True)
        }


def solve_paper(p: Parameters, grid: Grid) -> Solution:
    """A run that blows up keeps the last iteration that did not, or NaN if there is none."""
    iterate = Iterate(p, grid)
    outside_drift = drift = np.diff(iterate.market.outside_move) / grid.dt
    stalls = StallDetector(PATIENCE)
    residuals: list[float] = []
    solution = iterate.solution(np.full(grid.steps + 1, np.nan, RECORD), "diverged", [])
    for field in (solution.u, solution.m, solution.nu):
        field.fill(np.nan)
    solution.value = np.nan
    for iteration in range(p.max_iterations):
        try:
            error, record = iterate.advance(drift)
        except BlowUp as cause:
            residuals.append(np.inf)
            solution.status, solution.residuals = "diverged", residuals
            solution.warnings.append(f"in iteration {len(residuals)} {cause}")
            break
        residuals.append(error)
        solution = iterate.solution(record, "not_converged", residuals)
        if error <= p.stopping_tolerance:
            solution.status = "cascade" if solution.history.window.is_cascade(p) else "equilibrium"
            solution.is_equilibrium = True
            break
        # The first residual compares with u = x, and says nothing about convergence.
        if iteration > 0 and stalls.has_stalled(iteration, error):
            break
        drift = outside_drift + np.diff(price_impact(p, solution.history)) / grid.dt
    solution.warnings.extend(_scheme_warnings(p, scales_of(p), solution))
    if solution.is_solved:
        solution.warnings.extend(edge_warnings(grid, iterate.edge_mass()))
    return solution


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
