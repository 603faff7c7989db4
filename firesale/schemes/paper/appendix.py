"""The appendix's two difference equations in plain NumPy, term by term as printed.

The solver does not call them. The tests hold the SIMD kernels to them. Fields are indexed [q, x],
as in the paper, and `drift` is μ_ex + αμ. Both hold inside the acceptance region only.
"""

from typing import NamedTuple

import numpy as np

from firesale.model.dynamics import coefficients_of, equity_variance
from firesale.model.parameters import Parameters
from firesale.schemes.grid import Grid


class Differences(NamedTuple):
    left: np.ndarray  # D_q^L
    right: np.ndarray  # D_q^R
    x: np.ndarray  # D_x
    qq: np.ndarray  # Δ_q
    xx: np.ndarray  # Δ_x
    qx: np.ndarray  # Δ_qx


def differences(field: np.ndarray, grid: Grid) -> Differences:
    y = np.pad(field, 1, "reflect", reflect_type="odd")  # extended linearly by one layer
    in_q = np.diff(y[:, 1:-1], axis=0) / grid.dq
    in_x = (y[:, 2:] - y[:, :-2]) / (2 * grid.dx)
    return Differences(
        left=in_q[:-1],
        right=in_q[1:],
        x=in_x[1:-1],
        qq=np.diff(in_q, axis=0) / grid.dq,
        xx=np.diff(y[1:-1], 2, axis=1) / grid.dx**2,
        qx=(in_x[2:] - in_x[:-2]) / (2 * grid.dq),
    )


def plus(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)


def minus(values: np.ndarray) -> np.ndarray:
    return np.minimum(values, 0)


def hjb_residual(
    p: Parameters, grid: Grid, now: np.ndarray, later: np.ndarray, drift: float
) -> np.ndarray:
    """The implicit step finds the u at time k, `now`, that makes this 0."""
    u, q = differences(now, grid), grid.q[:, None]
    u_x = np.where(grid.inside(coefficients_of(p)), u.x, 1)
    return (
        (later - now) / grid.dt
        + q * drift * u_x
        + p.sigma_q**2 / 2 * u.qq
        + equity_variance(coefficients_of(p), q) / 2 * u.xx
        + np.maximum(minus(u.right) ** 2, plus(u.left) ** 2) / (4 * p.kappa * u_x)
    )


def density_step(
    p: Parameters, grid: Grid, value: np.ndarray, density: np.ndarray, drift: float
) -> np.ndarray:
    """The density at time k + 1, from u and m at time k."""
    u, m, q = differences(value, grid), differences(density, grid), grid.q[:, None]
    inside, kappa = grid.inside(coefficients_of(p)), p.kappa
    u_x = np.where(inside, u.x, 1)
    mixed_in_q = np.maximum(plus(u.right) * plus(u.qx), minus(u.left) * minus(u.qx))
    mixed_in_q += np.minimum(minus(u.right) * plus(u.qx), plus(u.left) * minus(u.qx))
    mixed_in_x = np.maximum(plus(u.left) * plus(u.qx), minus(u.right) * minus(u.qx))
    mixed_in_x += np.minimum(minus(u.left) * plus(u.qx), plus(u.right) * minus(u.qx))
    carried = np.maximum(plus(u.left) * plus(m.left), minus(u.right) * minus(m.right))
    carried += np.minimum(plus(u.right) * minus(m.left), minus(u.left) * plus(m.right))
    transport = (  # F(u, m)
        (u.qq * u_x - mixed_in_q) / (2 * kappa * u_x**2) * density
        + carried / (2 * kappa * u_x)
        + q * drift * m.x
        - mixed_in_x / (2 * kappa * u_x**2) * density
        + np.maximum(minus(u.right) ** 2, plus(u.left) ** 2) * u.xx / (2 * kappa * u_x**3) * density
        - np.maximum(minus(u.left) ** 2, plus(u.right) ** 2) / (4 * kappa * u_x**2) * m.x
    )
    diffusion = p.sigma_q**2 / 2 * m.qq + equity_variance(coefficients_of(p), q) / 2 * m.xx
    return np.where(inside, density + grid.dt * (diffusion - transport), 0)
