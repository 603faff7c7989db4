"""The appendix's implicit HJB step.

Its own inner loop converges only where an explicit step would be stable twice over. Here the same
equations are solved exactly along x, and only the mild terms in q are iterated.
"""

import numpy as np

from firesale.numerics.jit import entry_point, kernel
from firesale.numerics.paper.stencil import Mesh, extend, load, overwrite, square_of_larger

MOST_INNER_ROUNDS = 200


@kernel
def _factor(mesh: Mesh, drift: float, matrix: np.ndarray, carry: np.ndarray) -> None:
    """LU factors of the terms in x and of the diagonal in q. Outside A the matrix is I."""
    below, above, pivot, inside = matrix[0], matrix[1], matrix[2], mesh.inside
    rows, columns = inside.shape
    dt, dx, diagonal = mesh.dt, mesh.dx, 1 + 2 * mesh.dt * mesh.q_diffusion / mesh.dq**2
    for j in range(rows):
        # At the ends, the linear extension leaves no diffusion and a one-sided difference.
        spread = dt / dx**2 if 0 < j < rows - 1 else 0.0
        ahead = drift * dt / dx * (1.0 if j == 0 else 0.0 if j == rows - 1 else 0.5)
        behind = drift * dt / dx - ahead
        for i in range(columns):
            down = (mesh.x_diffusion[i] * spread - mesh.q[i] * behind) * inside[j, i]
            up = (mesh.x_diffusion[i] * spread + mesh.q[i] * ahead) * inside[j, i]
            inverse = 1 / (1 + (diagonal - 1) * inside[j, i] + up + down * (1 - carry[i]))
            below[j, i], pivot[j, i] = down, inverse
            above[j, i] = carry[i] = up * inverse


@kernel
def _improve(
    mesh: Mesh,
    later: np.ndarray,
    factor: float,
    u: np.ndarray,
    matrix: np.ndarray,
    sums: np.ndarray,
) -> float:
    """One inner round on `u`. Return the mean absolute change."""
    below, above, pivot, known, inside = matrix[0], matrix[1], matrix[2], matrix[3], mesh.inside
    carry, changes = sums[0], sums[1]
    rows, columns = inside.shape
    spread = mesh.dt * mesh.q_diffusion / mesh.dq**2
    gain = mesh.dt * 2 * mesh.dx / (4 * mesh.kappa * mesh.dq**2)
    for j in range(rows):
        for i in range(columns):
            left, here, right = u[j + 1, i], u[j + 1, i + 1], u[j + 1, i + 2]
            hamiltonian = square_of_larger(right - here, here - left) / (
                u[j + 2, i + 1] - u[j, i + 1]
            )
            value = later[j, i] + spread * (left + right) + gain * hamiltonian
            payoff = factor * mesh.requirement[i]
            known[j, i] = value if inside[j, i] > 0 else payoff
    for j in range(rows):
        for i in range(columns):
            known[j, i] = carry[i] = (known[j, i] + below[j, i] * carry[i]) * pivot[j, i]
    for i in range(columns):
        changes[i] = 0.0
    for j in range(rows - 1, -1, -1):
        for i in range(columns):
            solved = known[j, i] + above[j, i] * carry[i]
            changes[i] += abs(solved - u[j + 1, i + 1])
            u[j + 1, i + 1] = carry[i] = solved
    extend(u)
    total = 0.0
    for i in range(columns):
        total += changes[i]
    return total / inside.size


@entry_point
def sweep_values(
    mesh: Mesh,
    drift: np.ndarray,
    payoff_factor: np.ndarray,
    tolerance: float,
    values: np.ndarray,
    u: np.ndarray,
    matrix: np.ndarray,
    sums: np.ndarray,
) -> bool:
    """Overwrite `values` before the horizon, adding their changes to sums[2]. False on failure."""
    steps, (rows, columns) = drift.size, mesh.inside.shape
    load(values[steps], u)
    for k in range(steps - 1, -1, -1):
        if k < steps - 3:  # a good guess saves most inner rounds
            one, two, three = values[k + 1], values[k + 2], values[k + 3]
            for j in range(rows):
                for i in range(columns):
                    u[j + 1, i + 1] = 3 * (one[j, i] - two[j, i]) + three[j, i]
            extend(u)
        _factor(mesh, drift[k], matrix, sums[0])
        change = np.inf
        for _ in range(MOST_INNER_ROUNDS):
            change = _improve(mesh, values[k + 1], payoff_factor[k], u, matrix, sums)
            if not change > tolerance:
                break
        if not change <= tolerance:
            return False
        overwrite(u, values[k], sums[2])
    return True
