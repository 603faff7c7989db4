"""The appendix's explicit step for the density, term by term. It keeps neither mass nor sign."""

import numpy as np

from firesale.numerics.jit import entry_point, kernel
from firesale.numerics.market import Market, stock_after
from firesale.numerics.paper.stencil import Mesh, extend, load, overwrite, square_of_larger

# Columns of the series. OUTFLOW is the mass that has crossed the boundary so far.
MASS, INVENTORY, EQUITY, SEIZED, STOCK, OUTFLOW, LEAST_DENSITY, SERIES = range(8)
# With the true mass at most 1, this much |m| is oscillation and the run is lost.
BLOWN_UP_MASS = 3.0


@kernel
def _product(a: float, b: float, c: float, d: float, y_up: float, y_down: float) -> float:
    """max(a⁺y⁺, b⁻y⁻) + min(c⁻y⁺, d⁺y⁻), the appendix's way to multiply two differences."""
    rising, falling = max(y_up, 0.0), min(y_down, 0.0)
    same_sign = max(max(a, 0.0) * rising, min(b, 0.0) * falling)
    return same_sign + min(min(c, 0.0) * rising, max(d, 0.0) * falling)


@kernel
def _step(
    mesh: Mesh, u: np.ndarray, m: np.ndarray, drift: float, new: np.ndarray, nu: np.ndarray
) -> None:
    """new = m + Δt (diffusion − F(u, m)) on A, and the trading rate by central differences."""
    inside, (rows, columns) = mesh.inside, mesh.inside.shape
    per_q, per_x, per_cost = 1 / mesh.dq, 1 / mesh.dx, 1 / (2 * mesh.kappa)
    for j in range(rows):
        for i in range(columns):
            here, density = u[j + 1, i + 1], m[j + 1, i + 1]
            left, right = (here - u[j + 1, i]) * per_q, (u[j + 1, i + 2] - here) * per_q
            per_u_x = 2 * mesh.dx / (u[j + 2, i + 1] - u[j, i + 1])
            u_qq = (right - left) * per_q
            u_xx = (u[j + 2, i + 1] - 2 * here + u[j, i + 1]) * per_x * per_x
            u_qx = (u[j + 2, i + 2] - u[j + 2, i] - u[j, i + 2] + u[j, i]) * per_q * per_x / 4
            m_left, m_right = (density - m[j + 1, i]) * per_q, (m[j + 1, i + 2] - density) * per_q
            m_x = (m[j + 2, i + 1] - m[j, i + 1]) * per_x / 2
            m_xx = (m[j + 2, i + 1] - 2 * density + m[j, i + 1]) * per_x * per_x

            nu_q = u_qq - _product(right, left, right, left, u_qx, u_qx) * per_u_x
            carried = max(max(left, 0.0) * max(m_left, 0.0), min(right, 0.0) * min(m_right, 0.0))
            carried += min(max(right, 0.0) * min(m_left, 0.0), min(left, 0.0) * max(m_right, 0.0))
            cost_x = _product(left, right, left, right, u_qx, u_qx)
            cost_x -= square_of_larger(right, left) * u_xx * per_u_x
            cost = cost_x * density + square_of_larger(left, right) * m_x / 2
            transport = per_cost * per_u_x * (nu_q * density + carried - cost * per_u_x)

            diffusion = mesh.q_diffusion * (m_right - m_left) * per_q + mesh.x_diffusion[i] * m_xx
            stepped = density + mesh.dt * (diffusion - transport - mesh.q[i] * drift * m_x)
            new[j + 1, i + 1] = stepped if inside[j, i] > 0 and abs(stepped) > 1e-100 else 0.0
            nu[j, i] = (left + right) / 2 * per_cost * per_u_x if inside[j, i] > 0 else 0.0


@kernel
def _measure(
    mesh: Mesh, m: np.ndarray, nu: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """Write the moments of `m`. Return ⟨m, ν⟩ and ⟨|m|, 1⟩."""
    mass, equity, trading, size, least = sums[0], sums[1], sums[2], sums[3], sums[4]
    rows, columns = mesh.inside.shape
    for i in range(columns):
        mass[i] = equity[i] = trading[i] = size[i] = least[i] = 0.0
    for j in range(rows):
        x = mesh.x[j]
        for i in range(columns):
            mass[i] += m[j + 1, i + 1]
            equity[i] += m[j + 1, i + 1] * x
            trading[i] += m[j + 1, i + 1] * nu[j, i]
        for i in range(columns):
            size[i] += abs(m[j + 1, i + 1])
            least[i] = min(least[i], m[j + 1, i + 1])
    cell, traded, total = mesh.dq * mesh.dx, 0.0, 0.0
    out[MASS] = out[INVENTORY] = out[EQUITY] = out[LEAST_DENSITY] = 0.0
    for i in range(columns):
        out[MASS] += mass[i] * cell
        out[INVENTORY] += mass[i] * mesh.q[i] * cell
        out[EQUITY] += equity[i] * cell
        out[LEAST_DENSITY] = min(out[LEAST_DENSITY], least[i])
        traded, total = traded + trading[i] * cell, total + size[i] * cell
    return traded, total


@kernel
def _outflow(mesh: Mesh, faces: np.ndarray, m: np.ndarray, nu: np.ndarray, drift: float) -> float:
    """Rate at which a conservative central scheme would carry `m` across the boundary."""
    total = 0.0
    for n in range(faces.shape[0]):
        j, i, side = faces[n, 0], faces[n, 1], faces[n, 2]
        if side == 0:
            x_drift = mesh.q[i] * drift - mesh.kappa * nu[j, i] ** 2
            rate = mesh.x_diffusion[i] / mesh.dx**2 - x_drift / (2 * mesh.dx)
        else:
            rate = mesh.q_diffusion / mesh.dq**2 + side * nu[j, i] / (2 * mesh.dq)
        total += rate * m[j + 1, i + 1]
    return total * mesh.dq * mesh.dx


@kernel
def _push(mesh: Mesh, m: np.ndarray, extra_drift: float, new: np.ndarray) -> float:
    """Add the effect of more drift to `new`. Return the change of inventory per unit of drift."""
    response = 0.0
    for j in range(mesh.inside.shape[0]):
        for i in range(mesh.inside.shape[1]):
            change = -mesh.q[i] * (m[j + 2, i + 1] - m[j, i + 1]) * mesh.inside[j, i]
            new[j + 1, i + 1] += extra_drift * change * mesh.dt / (2 * mesh.dx)
            response += mesh.q[i] * change
    return response * mesh.dt * mesh.dq / 2


@entry_point
def sweep_densities(
    mesh: Mesh,
    market: Market,
    faces: np.ndarray,
    drift: np.ndarray,
    refresh: bool,
    values: np.ndarray,
    densities: np.ndarray,
    work: np.ndarray,
    nu: np.ndarray,
    sums: np.ndarray,
    series: np.ndarray,
) -> bool:
    """Overwrite `densities` after time 0, adding their changes to sums[5]. False on blow-up."""
    u, m, new, dt = work[0], work[1], work[2], mesh.dt
    load(densities[0], m)
    for k in range(drift.size):
        now, following, used = series[k], series[k + 1], drift[k]
        load(values[k], u)
        _step(mesh, u, m, used, new, nu)
        trading, size = _measure(mesh, m, nu, sums, now)
        if not size < BLOWN_UP_MASS:
            return False
        _measure(mesh, new, nu, sums, following)
        seized = trading * dt - (following[INVENTORY] - now[INVENTORY])
        if refresh:
            # The step is affine in the drift, so the consistent drift solves one equation.
            sold = now[STOCK] + seized - stock_after(now[STOCK], seized, dt, market.unwind_time)
            impact = market.alpha_active * trading * dt - market.alpha_liq * sold
            response = _push(mesh, m, 0.0, new)
            gain = market.alpha_liq * response * (1 - stock_after(0.0, 1.0, dt, market.unwind_time))
            if gain >= dt:
                return False
            extra = (impact - (used - market.mu_ex) * dt) / (dt - gain)
            _push(mesh, m, extra, new)
            _measure(mesh, new, nu, sums, following)
            used, seized = used + extra, seized - response * extra
        following[SEIZED] = now[SEIZED] + seized
        following[STOCK] = stock_after(now[STOCK], seized, dt, market.unwind_time)
        following[OUTFLOW] = now[OUTFLOW] + dt * _outflow(mesh, faces, m, nu, used)
        extend(new)
        overwrite(new, densities[k + 1], sums[5])
        m, new = new, m
    return True
