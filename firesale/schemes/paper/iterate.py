"""The unknowns of the paper's scheme, u and m, with the appendix's update for each."""

import math

import numpy as np

from firesale.compiled.simd import aligned_zeros
from firesale.model.dynamics import boundary, coefficients_of, payoff_factor, terminal_payoff
from firesale.model.market import market_of
from firesale.model.parameters import Parameters, share_above
from firesale.schemes.grid import EDGES, BlowUp, Grid
from firesale.schemes.paper.kernels import (
    MOMENTS,
    Densities,
    Factors,
    build_mesh,
    iterate_m,
    iterate_u,
)

# Inner errors add up over the steps, so they must be far below the outer tolerance. Until then they
# need only be far below the change that is still to come.
OF_THE_TOLERANCE, OF_THE_LAST_CHANGE = 1e-3, 1e-4


def gaussian_weights(nodes: np.ndarray, mean: float, variance: float) -> np.ndarray:
    """Weights with this mean and, if the spacing allows, this variance.

    The two end nodes also take all that lies beyond them.
    """
    spacing = nodes[1] - nodes[0]
    weights = np.zeros(nodes.size)
    if variance >= 0.7 * spacing**2:
        # Samples of a Gaussian this wide have its moments to about 1e-5.
        weights = np.exp(-np.minimum((nodes - mean) ** 2 / (2 * variance), 200))
        weights *= spacing / np.sqrt(2 * np.pi * variance)
        beyond = np.array([mean - nodes[0], nodes[-1] - mean]) - spacing / 2
        weights[[0, -1]] = share_above(beyond, 0, variance)
    else:
        # Split the mean between two nodes, then spread in four small steps up to the variance.
        place = max((mean - nodes[0]) / spacing, 0)
        left = min(int(place), nodes.size - 2)
        part = place - left
        weights[left : left + 2] = 1 - part, part
        move = max(0.0, variance / spacing**2 - part * (1 - part)) / 8
        for _ in range(4):
            weights = np.convolve(np.pad(weights, 1, "edge"), [move, 1 - 2 * move, move], "valid")
    return weights / weights.sum()


def _off_the_ends(mass: np.ndarray) -> np.ndarray:
    """The outermost nodes hold no banks, so move theirs one node in."""
    mass[[1, -2]] += mass[[0, -1]]
    mass[[0, -1]] = 0
    return mass


def initial_mass(p: Parameters, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Mass on each node, indexed [x, q], and mass on the brink for each q. Together they make 1.

    A density that does not vanish at the boundary puts half a cell of mass on it. That mass is
    about to fail; scaling it away would cost an order of accuracy.
    """
    q_weights = _off_the_ends(gaussian_weights(grid.q, p.mean_q, p.var_q))
    model = coefficients_of(p)
    inside = grid.inside(model).T
    mass = _off_the_ends(gaussian_weights(grid.x, p.capital, p.var_x)[:, None] * inside) * inside
    brink = np.zeros(grid.n_q + 1)
    requirement = boundary(model, grid.q)
    bounded = np.flatnonzero(~inside[0] & inside[-2])
    lowest = inside.argmax(axis=0)[bounded]
    mass[lowest, bounded] *= (1 + (grid.x[lowest] - requirement[bounded]) / grid.dx) / 2
    accepted = share_above(requirement[bounded], p.capital, p.var_x)
    placed = mass[:, bounded].sum(axis=0)
    brink[bounded] = np.maximum(accepted - placed, 0)
    mass[:, bounded] *= np.minimum(1, accepted / np.maximum(placed, 1e-100))
    mass *= q_weights
    total = mass.sum() + brink @ q_weights
    if not total > 0:
        raise ValueError("no node holds any of the initial distribution; raise n_q, n_x or x_max")
    return mass / total, brink * q_weights / total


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
