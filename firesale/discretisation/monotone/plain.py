"""One step of each equation in plain NumPy: what the SIMD kernels compute, written to be read.

The solver does not call it. The tests hold the kernels to it, so change the two together.

With w = u − x, the price move Δ and the generator L of a bank's state (q, d), one step of length τ
solves

    backward:  (I − τ L_d)  w_new = known + τ L_q  w_guess + qΔ − τκν²
    forward:   (I − τ L_d)ᵀ m_new = known + τ L_qᵀ m_guess

L_d holds the drift and noise of d. L_q holds trading and noise in q, and the noise that q and d
share. `bdf2.py` says what `known` and `guess` are. Fields are indexed [d, q], with the boundary as
row 0 and no padding. Only a field of values that is differenced along q has the ghost columns.
"""

import numpy as np

from firesale.discretisation.monotone.backward import LEAST_MARGINAL_VALUE, STEEPEST
from firesale.discretisation.monotone.lattice import FIRST, FOURTH, GHOSTS, Columns, Lattice


def backward_step(
    lattice: Lattice,
    known: np.ndarray,
    guess: np.ndarray,
    nu: np.ndarray,
    duration: float,
    move: float,
    earns: bool,
) -> np.ndarray:
    """Without `earns` the field is the mean of a mere payoff, and not u − x."""
    columns = _columns(lattice)
    near = _limited_neighbours(lattice, guess) if earns else _neighbours(guess)
    along_q = (_q_stencil(columns, nu) * near).sum(axis=0)
    shared_noise = _d_derivative(lattice) @ (columns.cross[:, None] * near).sum(axis=0)
    source = duration * (along_q + shared_noise)
    if earns:
        source += columns.q * move - duration * lattice.kappa * nu**2
    source[0] = 0  # the boundary's value is given
    return _solve(_implicit_matrices(lattice, nu, duration, move), known + source)


def forward_step(
    lattice: Lattice,
    known: np.ndarray,
    guess: np.ndarray,
    nu: np.ndarray,
    duration: float,
    move: float,
) -> np.ndarray:
    """Row 0 gathers the banks that fail. They move no more."""
    columns, active = _columns(lattice), guess.copy()
    active[0] = 0
    sent = _q_stencil(columns, nu) * active
    sent += columns.cross[:, None] * (_d_derivative(lattice).T @ active)
    flow, count = np.zeros(guess.shape), guess.shape[1]
    for shift, to_neighbour in enumerate(sent, -GHOSTS):
        receivers = np.clip(np.arange(count) + shift, 0, count - 1)  # the outer edges reflect
        np.add.at(flow.T, receivers, to_neighbour.T)
    matrices = _implicit_matrices(lattice, nu, duration, move)
    return _solve(matrices.transpose(0, 2, 1), known + duration * flow)


def best_rate(lattice: Lattice, excess: np.ndarray) -> np.ndarray:
    """ν = u_q / (2κ u_x), where u_x = 1 + w_d and u_q = w_q − β sign(q) w_d."""
    columns, near = _columns(lattice), _limited_neighbours(lattice, excess)
    w_d = _d_derivative(lattice) @ near[GHOSTS]
    u_q = np.tensordot(FIRST, near, 1) * columns.per_dq - columns.tilt * w_d
    u_x = np.maximum(1 + w_d, LEAST_MARGINAL_VALUE) if lattice.bounded else 1.0
    return np.clip(u_q / (2 * lattice.kappa * u_x), -lattice.speed_limit, lattice.speed_limit)


def _implicit_matrices(
    lattice: Lattice, nu: np.ndarray, duration: float, move: float
) -> np.ndarray:
    """I − τ L_d for each column, where L_d jumps to the next node with the drift and noise of d."""
    columns = _columns(lattice)
    below, above, down_weight, up_weight = (values[:-1, None] for values in lattice.rows[1:])
    drift = columns.q * move - duration * (lattice.kappa * nu**2 + columns.tilt * nu)
    # Where the drift outruns the noise within a cell, upwinding keeps the rates positive.
    upwinding = np.maximum(drift * above, -drift * below)
    variance = np.maximum(duration * columns.variance, upwinding)
    drift += duration * (columns.kink + np.abs(nu) * columns.bend)  # nil away from q = 0
    falls, rises = (variance - drift * above) * down_weight, (variance + drift * below) * up_weight
    return np.array(
        [
            np.diag(1 + down + up) - np.diag(down[1:], -1) - np.diag(up[:-1], 1)
            for down, up in zip(falls.T, rises.T, strict=True)
        ]
    )


def _q_stencil(columns: Columns, nu: np.ndarray) -> np.ndarray:
    """ν ∂_q, biased upwind, plus ½σ_Q² ∂_qq. Indexed [neighbour, d, q]."""
    trading = FIRST[:, None, None] * nu - FOURTH[:, None, None] * np.abs(nu)
    return trading * columns.per_dq + columns.diffusion[:, None]


def _d_derivative(lattice: Lattice) -> np.ndarray:
    """∂_d as a matrix: central, on uneven cells."""
    below, above, down_weight, up_weight = (values[:-1] for values in lattice.rows[1:])
    lower, upper = down_weight * above, up_weight * below
    return np.diag(lower - upper) - np.diag(lower[1:], -1) + np.diag(upper[:-1], 1)


def _neighbours(field: np.ndarray) -> np.ndarray:
    """From two columns to the left to two to the right, indexed [neighbour, d, q]."""
    count = field.shape[1] - 2 * GHOSTS
    return np.array([field[:, first : first + count] for first in range(2 * GHOSTS + 1)])


def _limited_neighbours(lattice: Lattice, excess: np.ndarray) -> np.ndarray:
    """Off the boundary, the outer two move until no third difference passes `STEEPEST` × u."""
    near = _neighbours(excess)
    far_left, left, here, right, far_right = near[:, 1:]
    most = STEEPEST * np.abs(here + _columns(lattice).base + lattice.d[1:, None])
    for far, parabola in (
        (far_left, right + 3 * (left - here)),
        (far_right, left + 3 * (right - here)),
    ):
        far[:] = np.clip(far, parabola - most, parabola + most)
    return near


def _columns(lattice: Lattice) -> Columns:
    return Columns(*(values[..., lattice.across] for values in lattice.columns))


def _solve(matrices: np.ndarray, field: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, field.T[..., None])[..., 0].T
