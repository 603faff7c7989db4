"""The compiled steps of the paper's scheme: implicit for u, and explicit for m.

Fields are indexed [x, q]. They have an extra layer on each side, and are padded to whole SIMD
vectors. The appendix's inner loop converges only where an explicit step would be stable twice over.
Here the same equations are solved exactly along x, and only the mild terms in q are iterated.
"""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import (
    WIDTH,
    Vector,
    broadcast,
    elements,
    if_positive,
    load,
    padded_width,
    prefetch,
    store,
    total,
)
from firesale.model.dynamics import boundary, coefficients_of, equity_variance
from firesale.model.market import Market, pressure, stock_after
from firesale.model.parameters import Parameters
from firesale.schemes.grid import Grid

MOST_INNER_ITERATIONS = 200

# One entry for each time. `outflow` is the mass that has crossed the boundary so far.
MOMENTS = np.dtype(
    [
        (name, np.float64)
        for name in ("mass", "inventory", "equity", "seized", "stock", "outflow", "least_density")
    ]
)
# With the true mass at most 1, this much |m| is oscillation and the run is lost.
BLOWN_UP_MASS = 3.0
LEAST_DENSITY = 1e-100  # less is taken as 0, so that far tails never become slow denormal numbers


class Mesh(NamedTuple):
    """Its arrays are 0 off the nodes."""

    q: np.ndarray
    x: np.ndarray
    inside: np.ndarray
    is_node: np.ndarray  # by column
    requirement: np.ndarray
    x_diffusion: np.ndarray  # (σ_A² + σ_S²q²)/2
    q_diffusion: float
    kappa: float
    dq: float
    dx: float
    dt: float
    rows: int  # of nodes
    columns: int

    def nodes(self, fields: np.ndarray) -> np.ndarray:
        return fields[..., 1 : self.rows + 1, 1 : self.columns + 1]


def build_mesh(p: Parameters, grid: Grid) -> Mesh:
    q, model = grid.q, coefficients_of(p)
    beside = (1, padded_width(q.size + 2) - q.size - 1)
    return Mesh(
        q=np.pad(q, beside),
        x=np.pad(grid.x, 1),
        inside=np.pad(grid.inside(model).T.astype(np.float32, order="C"), ((1, 1), beside)),
        is_node=np.pad(np.ones(q.size), beside),
        requirement=np.pad(boundary(model, q) if p.regulated else np.zeros(q.size), beside),
        x_diffusion=np.pad(equity_variance(model, q) / 2, beside),
        q_diffusion=p.sigma_q**2 / 2,
        kappa=p.kappa,
        dq=grid.dq,
        dx=grid.dx,
        dt=grid.dt,
        rows=grid.x.size,
        columns=q.size,
    )


@kernel
def extend(mesh: Mesh, field: np.ndarray) -> None:
    """Fill the extra layer by linear extrapolation."""
    top, right = mesh.rows, mesh.columns
    for j in range(1, top + 1):
        field[j, 0] = 2 * field[j, 1] - field[j, 2]
        field[j, right + 1] = 2 * field[j, right] - field[j, right - 1]
    for i in range(0, field.shape[1], WIDTH):
        store(field, (0, i), 2.0 * load(field, (1, i)) - load(field, (2, i)))
        store(field, (top + 1, i), 2.0 * load(field, (top, i)) - load(field, (top - 1, i)))


@kernel
def square_of_larger(falling: Vector, rising: Vector) -> Vector:
    """max{(a⁻)², (b⁺)²}, with a⁻ = min(a, 0): the numerical Hamiltonian's numerator."""
    larger = max(max(0.0 - falling, rising), 0.0)
    return larger * larger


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


class Densities(NamedTuple):
    stored: np.ndarray  # at every time, in single precision
    now: np.ndarray  # it and `new` swap their roles at every step
    new: np.ndarray
    nu: np.ndarray


@kernel
def _step(
    mesh: Mesh,
    values: np.ndarray,
    k: int,
    m: np.ndarray,
    drift: float,
    new: np.ndarray,
    densities: Densities,
) -> tuple[float, float]:
    """new = m + Δt (diffusion − F(u, m)) on A, and ν by central differences.

    Return ⟨m, ν⟩ and ⟨new, q⟩.

    Differences are left undivided. Two terms of F multiply the mixed difference of u by a one-sided
    one. Their maxima and minima always choose opposite sides, so here they are one term.
    """
    dt, dq, dx, u, nu = mesh.dt, mesh.dq, mesh.dx, values[k], densities.nu
    rate, in_q, in_x = dx / (mesh.kappa * dq), dt * mesh.q_diffusion / dq**2, dt / dx**2
    of_transport, of_drift = rate * dt / dq, drift * dt / (2 * dx)
    traded = inventory = broadcast(0.0)
    for j in range(1, mesh.rows + 1):
        for i in range(0, mesh.q.size, WIDTH):
            prefetch(values, (k + 1, j, i))
            prefetch(densities.stored, (k + 1, j, i))
            here, above, below = load(u, (j, i)), load(u, (j + 1, i)), load(u, (j - 1, i))
            left, right = here - load(u, (j, i - 1)), load(u, (j, i + 1)) - here
            per_rise, u_xx = 1.0 / (above - below), (above - here) - (here - below)
            mixed = load(u, (j + 1, i + 1)) - load(u, (j + 1, i - 1))
            mixed = (mixed - (load(u, (j - 1, i + 1)) - load(u, (j - 1, i - 1)))) * 0.5
            density, m_above, m_below = load(m, (j, i)), load(m, (j + 1, i)), load(m, (j - 1, i))
            m_left, m_right = density - load(m, (j, i - 1)), load(m, (j, i + 1)) - density
            m_x, m_xx = m_above - m_below, m_above + m_below - 2.0 * density

            spreading = (left + right) * mixed - 4.0 * square_of_larger(
                right, left
            ) * u_xx * per_rise
            cost = spreading * density + 0.5 * square_of_larger(left, right) * m_x
            carried = max(max(left, 0.0) * max(m_left, 0.0), min(right, 0.0) * min(m_right, 0.0))
            carried += min(max(right, 0.0) * min(m_left, 0.0), min(left, 0.0) * max(m_right, 0.0))
            transport = per_rise * ((right - left) * density + carried - cost * per_rise)

            stepped = density + in_q * (m_right - m_left) - of_transport * transport
            stepped += in_x * load(mesh.x_diffusion, (i,)) * m_xx
            stepped -= of_drift * load(mesh.q, (i,)) * m_x
            inside = load(mesh.inside, (j, i))
            stepped = if_positive(abs(stepped) * inside - LEAST_DENSITY, stepped, 0.0)
            store(new, (j, i), stepped)
            inventory += stepped * load(mesh.q, (i,))
            speed = if_positive(inside, (left + right) * per_rise * (rate / 2), 0.0)
            store(nu, (j, i), speed)
            traded += density * speed
    return total(traded) * dq * dx, total(inventory) * dq * dx


@kernel
def _keep(mesh: Mesh, m: np.ndarray, stored: np.ndarray, entry: np.ndarray) -> tuple[float, float]:
    """Store `m`, which is not yet extended, and write its moments.

    Return ⟨|m|, 1⟩, and the sum of the absolute changes in `stored`.
    """
    mass = inventory = equity = size = least = change = broadcast(0.0)
    for j in range(1, mesh.rows + 1):
        in_row = broadcast(0.0)
        for i in range(0, mesh.q.size, WIDTH):
            here = load(m, (j, i))
            in_row, size, least = in_row + here, size + abs(here), min(least, here)
            inventory += here * load(mesh.q, (i,))
            change += abs(here - load(stored, (j, i)))
            store(stored, (j, i), here)
        mass, equity = mass + in_row, equity + in_row * mesh.x[j]
    cell = mesh.dq * mesh.dx
    entry["mass"], entry["inventory"] = total(mass) * cell, total(inventory) * cell
    entry["equity"], entry["least_density"] = total(equity) * cell, min(elements(least))
    return total(size) * cell, total(change)


@kernel
def _outflow(mesh: Mesh, faces: np.ndarray, m: np.ndarray, nu: np.ndarray, drift: float) -> float:
    """Rate at which a conservative central scheme would carry `m` across the boundary."""
    summed = 0.0
    for n in range(faces.shape[0]):
        j, i, side = faces[n, 0], faces[n, 1], faces[n, 2]
        if side == 0:
            x_drift = mesh.q[i] * drift - mesh.kappa * nu[j, i] ** 2
            rate = mesh.x_diffusion[i] / mesh.dx**2 - x_drift / (2 * mesh.dx)
        else:
            rate = mesh.q_diffusion / mesh.dq**2 + side * nu[j, i] / (2 * mesh.dq)
        summed += rate * m[j, i]
    return summed * mesh.dq * mesh.dx


@kernel
def _push(mesh: Mesh, m: np.ndarray, extra_drift: float, new: np.ndarray) -> float:
    """Add the effect of more drift to `new`. Return the change of inventory per unit of drift."""
    response, pushed = broadcast(0.0), extra_drift * mesh.dt / (2 * mesh.dx)
    for j in range(1, mesh.rows + 1):
        for i in range(0, mesh.q.size, WIDTH):
            q = load(mesh.q, (i,))
            change = q * (load(m, (j - 1, i)) - load(m, (j + 1, i))) * load(mesh.inside, (j, i))
            store(new, (j, i), load(new, (j, i)) + pushed * change)
            response += q * change
    return total(response) * mesh.dt * mesh.dq / 2


@entry_point
def iterate_m(
    mesh: Mesh,
    market: Market,
    outside_move: np.ndarray,
    faces: np.ndarray,
    drift: np.ndarray,
    refresh: bool,
    values: np.ndarray,
    densities: Densities,
    record: np.ndarray,
) -> float:
    """From time 0 in `densities.now`, overwrite those stored, and fill the record.

    Return their summed change, or NaN on a blow-up.
    """
    m, new, nu, dt, change = densities.now, densities.new, densities.nu, mesh.dt, 0.0
    size, _ = _keep(mesh, m, densities.stored[0], record[0])
    for k in range(drift.size):
        if not size < BLOWN_UP_MASS:
            return np.nan
        now, following, used = record[k], record[k + 1], drift[k]
        extend(mesh, m)
        trading, inventory = _step(mesh, values, k, m, used, new, densities)
        seized = trading * dt - (inventory - now["inventory"])
        if refresh:
            # The step is affine in the drift, so the consistent drift solves one equation.
            sold = now["stock"] + seized - stock_after(now["stock"], seized, dt, market.unwind_time)
            impact = pressure(market, trading * dt, sold)
            response = _push(mesh, m, 0.0, new)
            gain = market.alpha_liq * response * (1 - stock_after(0.0, 1.0, dt, market.unwind_time))
            if gain >= dt:
                return np.nan
            outside = outside_move[k + 1] - outside_move[k]
            extra = (impact + outside - used * dt) / (dt - gain)
            _push(mesh, m, extra, new)
            used, seized = used + extra, seized - response * extra
        following["seized"] = now["seized"] + seized
        following["stock"] = stock_after(now["stock"], seized, dt, market.unwind_time)
        following["outflow"] = now["outflow"] + dt * _outflow(mesh, faces, m, nu, used)
        size, changed = _keep(mesh, new, densities.stored[k + 1], following)
        m, new, change = new, m, change + changed
    return change
