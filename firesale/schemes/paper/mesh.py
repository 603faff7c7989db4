"""The appendix's mesh, as the kernels see it.

Fields are indexed [x, q]. They have an extra layer on each side, and are padded to whole
SIMD vectors.
"""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import kernel
from firesale.compiled.simd import WIDTH, Vector, load, padded_width, store
from firesale.model.dynamics import boundary, coefficients_of, equity_variance
from firesale.model.parameters import Parameters
from firesale.schemes.grid import Grid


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
