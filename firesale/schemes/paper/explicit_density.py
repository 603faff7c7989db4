"""The appendix's explicit step for the density. It keeps neither mass nor sign."""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import (
    WIDTH,
    broadcast,
    elements,
    if_positive,
    load,
    prefetch,
    store,
    total,
)
from firesale.model.market import Market, pressure, stock_after
from firesale.schemes.paper.mesh import Mesh, extend, square_of_larger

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
