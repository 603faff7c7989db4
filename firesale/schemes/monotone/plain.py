"""One step of each equation in plain NumPy: what the SIMD kernels compute, written to be read.

The solver does not call it. The tests hold the kernels to it, so change the two together.

With w = u − x and the generator L of a bank's state (q, d), one step of length τ solves

    backward:  (I − τ L_d)  w_new = known + τ L_q  w_guess + τ × drift of equity
    forward:   (I − τ L_d)ᵀ m_new = known + τ L_qᵀ m_guess

L_d holds the drift and noise of d. L_q holds trading and noise in q, and the noise that q and d
share. `steps.py` says what `known` and `guess` are. Fields are indexed [d, q], with the boundary as
row 0 and no padding. Only a field of values that is differenced along q has the ghost columns.
"""

import numpy as np

from firesale.model import dynamics
from firesale.schemes.monotone.lattice import (
    BEND,
    CROSS,
    DIFFUSION,
    FIRST,
    FOURTH,
    FROM_ABOVE,
    FROM_BELOW,
    GAP_BELOW,
    GHOSTS,
    KINK,
    PER_DQ,
    TILT,
    UP_WEIGHT,
    VARIANCE,
    Lattice,
)
from firesale.schemes.monotone.steps import LEAST_MARGINAL_VALUE, STEEPEST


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
    along_q = (_q_stencil(lattice, nu) * near).sum(axis=0)
    shared_noise = _d_derivative(lattice) @ (columns[CROSS:, None] * near).sum(axis=0)
    source = duration * (along_q + shared_noise)
    if earns:
        source += duration * dynamics.equity_drift(lattice.model, lattice.q, nu, move / duration)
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
    sent = _q_stencil(lattice, nu) * active
    sent += columns[CROSS:, None] * (_d_derivative(lattice).T @ active)
    flow, count = np.zeros(guess.shape), guess.shape[1]
    for shift, to_neighbour in enumerate(sent, -GHOSTS):
        receivers = np.clip(np.arange(count) + shift, 0, count - 1)  # the outer edges reflect
        np.add.at(flow.T, receivers, to_neighbour.T)
    matrices = _implicit_matrices(lattice, nu, duration, move)
    return _solve(matrices.transpose(0, 2, 1), known + duration * flow)


def best_rate(lattice: Lattice, excess: np.ndarray) -> np.ndarray:
    """With u_x = 1 + w_d and u_q = w_q − β sign(q) w_d."""
    columns, near = _columns(lattice), _limited_neighbours(lattice, excess)
    w_d = _d_derivative(lattice) @ near[GHOSTS]
    u_q = np.tensordot(FIRST, near, 1) * columns[PER_DQ] - columns[TILT] * w_d
    u_x = np.maximum(1 + w_d, LEAST_MARGINAL_VALUE) if lattice.bounded else 1.0
    return dynamics.best_rate(lattice.model, lattice.q, u_q, u_x)


def _implicit_matrices(
    lattice: Lattice, nu: np.ndarray, duration: float, move: float
) -> np.ndarray:
    """I − τ L_d for each column, where L_d jumps to the next node with the drift and noise of d."""
    columns = _columns(lattice)
    below, above, down_weight, up_weight = lattice.rows[GAP_BELOW : UP_WEIGHT + 1, :-1, None]
    q_drift = dynamics.inventory_drift(lattice.model, lattice.q, nu)
    x_drift = dynamics.equity_drift(lattice.model, lattice.q, nu, move / duration)
    drift = duration * (x_drift - columns[TILT] * q_drift)
    # Where the drift outruns the noise within a cell, upwinding keeps the rates positive.
    upwinding = np.maximum(drift * above, -drift * below)
    variance = np.maximum(duration * columns[VARIANCE], upwinding)
    drift += duration * (columns[KINK] + np.abs(q_drift) * columns[BEND])  # nil away from q = 0
    falls, rises = (variance - drift * above) * down_weight, (variance + drift * below) * up_weight
    return np.array(
        [
            np.diag(1 + down + up) - np.diag(down[1:], -1) - np.diag(up[:-1], 1)
            for down, up in zip(falls.T, rises.T, strict=True)
        ]
    )


def _q_stencil(lattice: Lattice, nu: np.ndarray) -> np.ndarray:
    """ν ∂_q, biased upwind, plus ½σ_Q² ∂_qq. Indexed [neighbour, d, q]."""
    columns, drift = _columns(lattice), dynamics.inventory_drift(lattice.model, lattice.q, nu)
    trading = FIRST[:, None, None] * drift - FOURTH[:, None, None] * np.abs(drift)
    return trading * columns[PER_DQ] + columns[DIFFUSION:CROSS, None]


def _d_derivative(lattice: Lattice) -> np.ndarray:
    """∂_d as a matrix: central, on uneven cells."""
    lower, upper = lattice.rows[FROM_BELOW, :-1], lattice.rows[FROM_ABOVE, :-1]
    return np.diag(lower - upper) - np.diag(lower[1:], -1) + np.diag(upper[:-1], 1)


def _neighbours(field: np.ndarray) -> np.ndarray:
    """From two columns to the left to two to the right, indexed [neighbour, d, q]."""
    count = field.shape[1] - 2 * GHOSTS
    return np.array([field[:, first : first + count] for first in range(2 * GHOSTS + 1)])


def _limited_neighbours(lattice: Lattice, excess: np.ndarray) -> np.ndarray:
    """Off the boundary, the outer two move until no third difference passes `STEEPEST` × u."""
    near = _neighbours(excess)
    far_left, left, here, right, far_right = near[:, 1:]
    most = STEEPEST * np.abs(here + lattice.base + lattice.d[1:, None])
    for far, parabola in (
        (far_left, right + 3 * (left - here)),
        (far_right, left + 3 * (right - here)),
    ):
        far[:] = np.clip(far, parabola - most, parabola + most)
    return near


def _columns(lattice: Lattice) -> np.ndarray:
    return lattice.columns[:, lattice.across]


def _solve(matrices: np.ndarray, field: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, field.T[..., None])[..., 0].T
