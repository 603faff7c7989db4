"""The appendix's difference operators. Fields are indexed [x, q], with one layer more all round."""

from typing import NamedTuple

import numpy as np

from firesale.numerics.jit import kernel


class Mesh(NamedTuple):
    q: np.ndarray
    x: np.ndarray
    inside: np.ndarray  # without the extra layer, like q and x
    requirement: np.ndarray
    x_diffusion: np.ndarray  # (σ_A² + σ_S²q²)/2
    q_diffusion: float
    kappa: float
    dq: float
    dx: float
    dt: float


@kernel
def extend(field: np.ndarray) -> None:
    """Fill the extra layer by linear extrapolation."""
    rows, columns = field.shape
    for j in range(1, rows - 1):
        field[j, 0] = 2 * field[j, 1] - field[j, 2]
        field[j, columns - 1] = 2 * field[j, columns - 2] - field[j, columns - 3]
    for i in range(columns):
        field[0, i] = 2 * field[1, i] - field[2, i]
        field[rows - 1, i] = 2 * field[rows - 2, i] - field[rows - 3, i]


@kernel
def square_of_larger(falling: float, rising: float) -> float:
    """max{(a⁻)², (b⁺)²}, with a⁻ = min(a, 0): the numerical Hamiltonian's numerator."""
    larger = max(max(-falling, rising), 0.0)
    return larger * larger


@kernel
def overwrite(source: np.ndarray, target: np.ndarray, changes: np.ndarray) -> None:
    """Copy the nodes of `source` to `target`, adding up by column how much they change."""
    for j in range(target.shape[0]):
        for i in range(target.shape[1]):
            changes[i] += abs(source[j + 1, i + 1] - target[j, i])
            target[j, i] = source[j + 1, i + 1]


@kernel
def load(source: np.ndarray, target: np.ndarray) -> None:
    """Copy stored nodes into a field with the extra layer, and fill that."""
    for j in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[j + 1, i + 1] = source[j, i]
    extend(target)
