"""The appendix's implicit HJB step.

Its inner loop converges only where an explicit step would be stable twice over. Here the same
equations are solved exactly along x, and only the mild terms in q are iterated.
"""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import (
    WIDTH,
    Vector,
    broadcast,
    if_positive,
    load,
    prefetch,
    store,
    total,
)
from firesale.schemes.paper.mesh import Mesh, extend, square_of_larger

MOST_INNER_ITERATIONS = 200


class Factors(NamedTuple):
    """What elimination leaves of the terms in x and of the diagonal in q."""

    above: np.ndarray
    known: np.ndarray  # the right-hand side, after elimination


@kernel
def _subtract(mesh: Mesh, u: np.ndarray, old: np.ndarray, j: int) -> Vector:
    """Turn row j of `old` into the change from it to `u`. Return its size, summed over nodes."""
    summed = broadcast(0.0)
    for i in range(0, mesh.q.size, WIDTH):
        change = load(u, (j, i)) - load(old, (j, i))
        store(old, (j, i), change)
        summed += abs(change) * load(mesh.is_node, (i,))
    return summed if 0 < j <= mesh.rows else broadcast(0.0)


@kernel
def _guess(mesh: Mesh, u: np.ndarray, changes: np.ndarray, k: int, j: int, smooth: bool) -> None:
    """Add to row j of the last Picard iteration's `u` the change that three later times suggest.

    That saves most inner iterations. `changes` holds theirs in turn, and now gets the old `u`.
    """
    one, two, three = changes[(k + 1) % 3], changes[(k + 2) % 3], changes[k % 3]
    for i in range(0, mesh.q.size, WIDTH):
        old, change = load(u, (j, i)), load(one, (j, i))
        if smooth:
            change = 3.0 * (change - load(two, (j, i))) + load(three, (j, i))
        store(u, (j, i), old + change)
        store(three, (j, i), old)


@kernel
def _eliminate(
    mesh: Mesh, values: np.ndarray, k: int, j: int, drift: float, factor: float, lu: Factors
) -> None:
    """Row j of an inner iteration, on the way up. Outside A the matrix is I."""
    dt, dx, spread = mesh.dt, mesh.dx, mesh.dt * mesh.q_diffusion / mesh.dq**2
    gain, u = dt * 2 * dx / (4 * mesh.kappa * mesh.dq**2), values[k]
    # At the ends, the linear extension leaves no diffusion and a one-sided difference.
    in_x = dt / dx**2 if 1 < j < mesh.rows else 0.0
    ahead = drift * dt / dx * (1.0 if j == 1 else 0.0 if j == mesh.rows else 0.5)
    behind = drift * dt / dx - ahead
    for i in range(0, mesh.q.size, WIDTH):
        prefetch(values, (max(k - 1, 0), j, i))
        q, inside = load(mesh.q, (i,)), load(mesh.inside, (j, i))
        noise = load(mesh.x_diffusion, (i,)) * in_x
        down, up = (noise - q * behind) * inside, (noise + q * ahead) * inside
        diagonal = 1.0 + 2 * spread * inside + up + down - down * load(lu.above, (j - 1, i))
        left, here, right = load(u, (j, i - 1)), load(u, (j, i)), load(u, (j, i + 1))
        rise = if_positive(inside, load(u, (j + 1, i)) - load(u, (j - 1, i)), 1.0)
        per_both = 1.0 / (diagonal * rise)  # a division takes as long as all the rest
        pivot, per_rise = per_both * rise, per_both * diagonal
        hamiltonian = square_of_larger(right - here, here - left) * per_rise
        value = load(values, (k + 1, j, i)) + spread * (left + right) + gain * hamiltonian
        known = if_positive(inside, value, factor * load(mesh.requirement, (i,)))
        store(lu.known, (j, i), (known + down * load(lu.known, (j - 1, i))) * pivot)
        store(lu.above, (j, i), up * pivot)


@kernel
def _substitute(mesh: Mesh, u: np.ndarray, lu: Factors) -> float:
    """The way down. Return the mean absolute change."""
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

    `lu` and the three fields of `changes` start as zeros, but for the last u in its place. A row
    goes through all stages at once, while it is in the first cache.
    """
    summed, last = broadcast(0.0), drift.size - 1
    for k in range(last, -1, -1):
        change = np.inf
        for inner in range(MOST_INNER_ITERATIONS):
            for j in range(mesh.rows + 2):
                if inner == 0:
                    summed += _subtract(mesh, values[k + 1], changes[(k + 1) % 3], j)
                    _guess(mesh, values[k], changes, k, j, k < last - 2)
                if j > 1:
                    _eliminate(mesh, values, k, j - 1, drift[k], payoff_factor[k], lu)
            change = _substitute(mesh, values[k], lu)
            if not change > tolerance:
                break
        if not change <= tolerance:
            return np.nan
    for j in range(mesh.rows + 2):
        summed += _subtract(mesh, values[0], changes[0], j)
    return total(summed)
