"""The parts of the generator that both passes use, for `WIDTH` columns at a time.

The part in q is explicit: fourth order, and third with the upwind bias that trading gets. The part
in d is implicit, and is jumps to the next node up or down.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import kernel
from firesale.discretisation.monotone.lattice import Columns, Lattice, Rows
from firesale.discretisation.simd import Vector, load

# Added to every solve, so that far tails never decay into slow denormal numbers.
DUST = 1e-100
Five = tuple[Vector, Vector, Vector, Vector, Vector]


class Block(NamedTuple):
    """Coefficients of some columns, as in `Columns`."""

    q: Vector
    per_dq: Vector
    tilt: Vector
    bend: Vector
    variance: Vector
    kink: Vector


@kernel
def block_at(columns: Columns, i: int) -> Block:
    return Block(
        load(columns.q, (i,)),
        load(columns.per_dq, (i,)),
        load(columns.tilt, (i,)),
        load(columns.bend, (i,)),
        load(columns.variance, (i,)),
        load(columns.kink, (i,)),
    )


@kernel
def around(field: np.ndarray, j: int, i: int) -> Five:
    """Row j, from two columns to the left to two to the right."""
    return (
        load(field, (j, i - 2)),
        load(field, (j, i - 1)),
        load(field, (j, i)),
        load(field, (j, i + 1)),
        load(field, (j, i + 2)),
    )


@kernel
def apply(stencil: np.ndarray, i: int, near: Five) -> Vector:
    total = load(stencil, (0, i)) * near[0] + load(stencil, (1, i)) * near[1]
    total = total + load(stencil, (2, i)) * near[2] + load(stencil, (3, i)) * near[3]
    return total + load(stencil, (4, i)) * near[4]


@kernel
def first_difference(near: Five) -> Vector:
    return (near[3] - near[1]) * (8 / 12) - (near[4] - near[0]) * (1 / 12)


@kernel
def fourth_difference(near: Five) -> Vector:
    """Scaled so that, times |ν|, it turns `first_difference` into the third-order upwind one."""
    return (near[0] + near[4]) * (1 / 12) - (near[1] + near[3]) * (4 / 12) + near[2] * (6 / 12)


@kernel
def slope_weights(rows: Rows, j: int) -> tuple[float, float]:
    """Of the differences to the row below and to the row above, in the derivative along d."""
    return rows.down_weight[j] * rows.gap_above[j], rows.up_weight[j] * rows.gap_below[j]


@kernel
def jump_rates(
    lattice: Lattice, block: Block, j: int, nu: Vector, duration: float, price_move: float
) -> tuple[Vector, Vector]:
    """Expected jumps down and up while the price moves by this much.

    They have the drift and variance of d. Where the drift outruns the noise within a cell, the
    variance is raised to that of upwinding.
    """
    rows = lattice.rows
    below, above = rows.gap_below[j], rows.gap_above[j]
    drift = block.q * price_move - duration * nu * (lattice.kappa * nu + block.tilt)
    variance = max(duration * block.variance, max(drift * above, drift * -below))
    drift = drift + duration * (block.kink + abs(nu) * block.bend)
    down, up = variance - drift * above, variance + drift * below
    return down * rows.down_weight[j], up * rows.up_weight[j]
