"""The appendix's implicit HJB step.

Its inner loop converges only where an explicit step would be stable twice over. Here the same
equations are solved exactly along x, and only the mild terms in q are iterated.
"""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, broadcast, if_positive, load, store, total
from firesale.schemes.paper.mesh import Mesh, extend, square_of_larger

MOST_INNER_ITERATIONS = 200


class Factors(NamedTuple):
    """Of the terms in x and of the diagonal in q. Outside A the matrix is I."""

    below: np.ndarray
    above: np.ndarray
    pivot: np.ndarray
    known: np.ndarray  # the right-hand side, after elimination


@kernel
def _factor(mesh: Mesh, drift: float, lu: Factors) -> None:
    dt, dx, in_q = mesh.dt, mesh.dx, 2 * mesh.dt * mesh.q_diffusion / mesh.dq**2
    for j in range(1, mesh.rows + 1):
        # At the ends, the linear extension leaves no diffusion and a one-sided difference.
        spread = dt / dx**2 if 1 < j < mesh.rows else 0.0
        ahead = drift * dt / dx * (1.0 if j == 1 else 0.0 if j == mesh.rows else 0.5)
        behind = drift * dt / dx - ahead
        for i in range(0, mesh.q.size, WIDTH):
            q, inside = load(mesh.q, (i,)), load(mesh.inside, (j, i))
            noise = load(mesh.x_diffusion, (i,)) * spread
            down, up = (noise - q * behind) * inside, (noise + q * ahead) * inside
            pivot = 1.0 / (1.0 + in_q * inside + up + down - down * load(lu.above, (j - 1, i)))
            store(lu.below, (j, i), down)
            store(lu.pivot, (j, i), pivot)
            store(lu.above, (j, i), up * pivot)


@kernel
def _improve(mesh: Mesh, later: np.ndarray, factor: float, u: np.ndarray, lu: Factors) -> float:
    """One inner iteration on `u`. Return the mean absolute change."""
    spread = mesh.dt * mesh.q_diffusion / mesh.dq**2
    gain = mesh.dt * 2 * mesh.dx / (4 * mesh.kappa * mesh.dq**2)
    for j in range(1, mesh.rows + 1):
        for i in range(0, mesh.q.size, WIDTH):
            left, here, right = load(u, (j, i - 1)), load(u, (j, i)), load(u, (j, i + 1))
            rise = load(u, (j + 1, i)) - load(u, (j - 1, i))
            hamiltonian = square_of_larger(right - here, here - left) / rise
            value = load(later, (j, i)) + spread * (left + right) + gain * hamiltonian
            payoff = factor * load(mesh.requirement, (i,))
            known = if_positive(load(mesh.inside, (j, i)), value, payoff)
            known += load(lu.below, (j, i)) * load(lu.known, (j - 1, i))
            store(lu.known, (j, i), known * load(lu.pivot, (j, i)))
    change = broadcast(0.0)
    for j in range(mesh.rows, 0, -1):
        in_row = broadcast(0.0)
        for i in range(0, mesh.q.size, WIDTH):
            solved = load(lu.known, (j, i)) + load(lu.above, (j, i)) * load(u, (j + 1, i))
            in_row += abs(solved - load(u, (j, i))) * load(mesh.is_node, (i,))
            store(u, (j, i), solved)
        change += in_row
    extend(mesh, u)
    return total(change) / (mesh.rows * mesh.columns)


@kernel
def _guess(mesh: Mesh, u: np.ndarray, changes: np.ndarray, k: int, smooth: bool) -> None:
    """Add to the last Picard iteration's `u` the change that the three later times suggest.

    That saves most inner iterations. `changes` holds theirs in turn, and now gets the old `u`.
    """
    one, two, three = changes[(k + 1) % 3], changes[(k + 2) % 3], changes[k % 3]
    for j in range(u.shape[0]):
        for i in range(0, mesh.q.size, WIDTH):
            old, change = load(u, (j, i)), load(one, (j, i))
            if smooth:
                change = 3.0 * (change - load(two, (j, i))) + load(three, (j, i))
            store(u, (j, i), old + change)
            store(three, (j, i), old)


@kernel
def _subtract(mesh: Mesh, u: np.ndarray, old: np.ndarray) -> float:
    """Turn `old` into the change from it to `u`. Return the sum of its size over the nodes."""
    summed = broadcast(0.0)
    for j in range(u.shape[0]):
        in_row = broadcast(0.0)
        for i in range(0, mesh.q.size, WIDTH):
            change = load(u, (j, i)) - load(old, (j, i))
            store(old, (j, i), change)
            in_row += abs(change) * load(mesh.is_node, (i,))
        if 0 < j <= mesh.rows:
            summed += in_row
    return total(summed)


@entry_point
def iterate_u(
    mesh: Mesh,
    drift: np.ndarray,
    payoff_factor: np.ndarray,
    tolerance: float,
    values: np.ndarray,
    lu: Factors,
    changes: np.ndarray,
) -> float:
    """Overwrite `values` before the horizon. Return their summed change, or NaN on failure.

    `lu` and the three fields of `changes` start as zeros.
    """
    summed = 0.0
    for k in range(drift.size - 1, -1, -1):
        _guess(mesh, values[k], changes, k, k < drift.size - 3)
        _factor(mesh, drift[k], lu)
        change = np.inf
        for _ in range(MOST_INNER_ITERATIONS):
            change = _improve(mesh, values[k + 1], payoff_factor[k], values[k], lu)
            if not change > tolerance:
                break
        if not change <= tolerance:
            return np.nan
        summed += _subtract(mesh, values[k], changes[k % 3])
    return summed
