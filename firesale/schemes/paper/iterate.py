"""The unknowns of the paper's scheme, u and m, with the appendix's update for each."""

import math

import numpy as np

from firesale.compiled.simd import aligned_zeros
from firesale.model.dynamics import coefficients_of, payoff_factor, terminal_payoff
from firesale.model.market import market_of
from firesale.model.parameters import Parameters
from firesale.schemes.grid import EDGES, BlowUp, Grid
from firesale.schemes.paper.explicit_density import MOMENTS, Densities, iterate_m
from firesale.schemes.paper.implicit_hjb import Factors, iterate_u
from firesale.schemes.paper.initial_density import initial_mass
from firesale.schemes.paper.mesh import build_mesh

# Inner errors add up over the steps, so they must be far below the outer tolerance. Until then they
# need only be far below the change that is still to come.
OF_THE_TOLERANCE, OF_THE_LAST_CHANGE = 1e-3, 1e-4


class Iterate:
    """u and m at every time step. They start as u_T and m₀, and each update overwrites one."""

    def __init__(self, p: Parameters, grid: Grid) -> None:
        self.p, self.grid, self.market = p, grid, market_of(p)
        model, self.outside_move = coefficients_of(p), p.outside_move(grid.t)[0]
        self.mesh = mesh = build_mesh(p, grid)
        self.inside = inside = grid.inside(model).T
        around = np.pad(inside, 1, "edge")
        neighbours = {0: around[:-2, 1:-1], -1: around[1:-1, :-2], 1: around[1:-1, 2:]}
        faces = [
            (j + 1, i + 1, side)
            for side, near in neighbours.items()
            for j, i in np.argwhere(inside & ~near)
        ]
        self.faces = np.array(faces, np.int64).reshape(-1, 3)
        self.payoff_factor = payoff_factor(model, grid.t)
        payoff = self.payoff_factor[-1] * mesh.requirement[1 : mesh.columns + 1]
        terminal = np.where(inside, terminal_payoff(model, grid.q, grid.x[:, None]), payoff)
        self.values = aligned_zeros(grid.steps + 1, *mesh.inside.shape)
        self.values[..., : mesh.columns + 2] = np.pad(terminal, 1, "reflect", reflect_type="odd")
        # Stored densities only serve the error measure and the output, so single precision does.
        self.densities = aligned_zeros(*self.values.shape, dtype=np.float32)
        self.u, self.m = mesh.nodes(self.values), mesh.nodes(self.densities)
        mass, _ = initial_mass(p, grid)
        self.m[:] = mass / (mass.sum() * grid.dq * grid.dx)
        self.record = np.zeros(grid.steps + 1, MOMENTS)  # what the last update of m measured
        self._last_change = 0.0  # of u

    def update_u(self, drift: np.ndarray) -> float:
        """The appendix's `iterate_u`. Return the mean absolute change of u."""
        p, shape = self.p, self.mesh.inside.shape
        inner = max(OF_THE_TOLERANCE * p.stopping_tolerance, OF_THE_LAST_CHANGE * self._last_change)
        inner = max(inner, 1e-13 * np.abs(self.u[-1]).max())
        lu, changes = Factors(*aligned_zeros(2, *shape)), aligned_zeros(3, *shape)
        changes[self.grid.steps % 3] = self.values[-1]
        change = iterate_u(self.mesh, drift, self.payoff_factor, inner, self.values, lu, changes)
        if math.isnan(change):
            raise BlowUp("the HJB step broke down, as it does when D_x u reaches 0", self.grid)
        self._last_change = change / self.u.size
        return self._last_change

    def update_m(self, drift: np.ndarray) -> float:
        """The appendix's `iterate_m`. Return the mean absolute change of m."""
        p, mesh = self.p, self.mesh
        densities = Densities(self.densities, *aligned_zeros(3, *mesh.inside.shape))
        densities.now[:] = self.densities[0]
        self.record = record = np.zeros_like(self.record)
        change = iterate_m(
            mesh,
            self.market,
            self.outside_move,
            self.faces,
            drift,
            p.refresh_drift,
            self.values,
            densities,
            record,
        )
        if math.isnan(change) or not np.isfinite(record.view(float)).all():
            cause = "the density blew up"
            # Central differences stay stable while drift² × Δt is below the variance rate.
            if np.abs(drift).max() ** 2 * self.grid.dt > p.sigma_s**2:
                cause += " under a drift that had outgrown the time step"
            raise BlowUp(cause, self.grid)
        return change / self.m.size

    def edge_mass(self) -> dict[str, float]:
        """The most mass that is ever beside each outer edge."""
        m, cell = self.m, self.grid.dq * self.grid.dx
        edges = (m[:, :, 0], m[:, :, -1], m[:, 0], m[:, -1])
        return {
            name: float(np.abs(edge).sum(axis=1).max() * cell)
            for name, edge in zip(EDGES, edges, strict=True)
        }
