"""Moves of the price that shift a whole field at once: jumps, and steps of the common noise.

A jump moves each column along d by q times the jump, in no time. Each node lands between two others
and is shared linearly. Row 0 keeps what reaches it.

A step along one path of the common noise is a plain step, on a lattice with other coefficients.
If W⁰ moves by w in a step of length τ, a bank's equity moves by δ = `common_exposure` × w. The step
follows Milstein's scheme (Giles and Reisinger, 2012), with its second-order term made implicit:

    (I − τ L_d − ½(δ² − E[δ²]) ∂_dd)ᵀ m_new = m + (τ L_q + δ ∂_d)ᵀ m

The variance along d is thus the banks' own plus δ², which is stable for any w and τ. The scheme is
of first order in time, so these steps are Euler's.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import kernel
from firesale.compiled.simd import WIDTH, if_positive, load, store
from firesale.model.dynamics import common_exposure
from firesale.schemes.monotone.lattice import CROSS, GHOSTS, PER_DQ, VARIANCE, D, Lattice, Q


@kernel
def _landing(lattice: Lattice, place: float, start: int) -> tuple[int, float]:
    """The row below `place`, searched upwards from `start`, and the share of the next one."""
    d = lattice.rows[D]
    row = max(start, 0 if lattice.bounded else 1)
    while row < lattice.top - 1 and d[row + 1] < place:
        row += 1
    return row, min(max((place - d[row]) / (d[row + 1] - d[row]), 0.0), 1.0)


@kernel
def jump_values(
    lattice: Lattice, jump: float, earns: bool, values: np.ndarray, out: np.ndarray
) -> None:
    """Values just before the jump. u − x also `earns` the move of x."""
    d, q = lattice.rows[D], lattice.columns[Q]
    for i in range(GHOSTS, lattice.right + 1):
        row, shift = 0, q[i] * jump
        out[0, i] = values[0, i]
        for j in range(1, lattice.top + 1):
            row, share = _landing(lattice, d[j] + shift, row)
            landed = (1 - share) * values[row, i] + share * values[row + 1, i]
            earned = max(shift, -d[j]) if lattice.bounded else shift
            out[j, i] = landed + earned if earns else landed


@kernel
def jump_mass(lattice: Lattice, jump: float, mass: np.ndarray, out: np.ndarray) -> None:
    """The transpose of `jump_values`."""
    d, q = lattice.rows[D], lattice.columns[Q]
    for i in range(GHOSTS, lattice.right + 1):
        row = 0
        out[0, i] = mass[0, i]
        for j in range(1, lattice.top + 1):
            out[j, i] = 0.0
        for j in range(1, lattice.top + 1):
            row, share = _landing(lattice, d[j] + q[i] * jump, row)
            out[row, i] += (1 - share) * mass[j, i]
            out[row + 1, i] += share * mass[j, i]


@kernel
def jump_earnings(lattice: Lattice, jump: float, mass: np.ndarray) -> float:
    """What the jump adds to the equity of these banks. Each loses only until it fails."""
    d, q, earned = lattice.rows[D], lattice.columns[Q], 0.0
    for i in range(GHOSTS, lattice.right + 1):
        for j in range(1, lattice.top + 1):
            earned += mass[j, i] * (max(q[i] * jump, -d[j]) if lattice.bounded else q[i] * jump)
    return earned


@kernel
def assets_caught(lattice: Lattice, jump: float, mass: np.ndarray) -> float:
    """The inventory that `jump_mass` would add to row 0."""
    d, q = lattice.rows[D], lattice.columns[Q]
    assets = 0.0
    for i in range(GHOSTS, lattice.right + 1 if lattice.bounded else 0):
        for j in range(1, lattice.top + 1):
            share = 1 - (d[j] + q[i] * jump) / d[1]
            if share <= 0:
                break
            assets += q[i] * mass[j, i] * min(share, 1.0)
    return assets


class NoisePath(NamedTuple):
    values: np.ndarray  # of W⁰ / √T, at evenly spaced times over the horizon
    nodes: np.ndarray  # the even values of W⁰ / √T at which the policy is kept
    columns: np.ndarray  # those of the lattice as it was built, since `expose` overwrites them


@kernel
def noise_at(path: NoisePath, share_of_horizon: float) -> float:
    """At the nearest time that the path has. A line between two would lack a part of its noise."""
    return path.values[int(share_of_horizon * (path.values.size - 1) + 0.5)]


@kernel
def expose(lattice: Lattice, path: NoisePath, start: float, end: float, slot: float) -> float:
    """Set the lattice for the step between these times.

    `slot` is the step's place among the policy's times. Return its place in the policy, in which
    each time has a field for each node, so that the step interpolates between two nodes.
    """
    model, step, nodes = lattice.coefficients[0], end - start, path.nodes
    z = noise_at(path, start / model.horizon)
    speed = (noise_at(path, end / model.horizon) - z) * math.sqrt(model.horizon) / step
    for i in range(0, lattice.right + 1, WIDTH):
        exposure = common_exposure(model, load(path.columns, (Q, i)))
        exposure = if_positive(load(path.columns, (PER_DQ, i)), exposure, 0.0)  # nil for ghosts
        surplus = exposure * exposure * (speed * speed * step - 1)
        store(lattice.columns, (VARIANCE, i), load(path.columns, (VARIANCE, i)) + surplus)
        own = load(path.columns, (CROSS + GHOSTS, i))  # the weight of ∂_d in the column itself
        store(lattice.columns, (CROSS + GHOSTS, i), own + exposure * speed)
    place = min(max((z - nodes[0]) / (nodes[1] - nodes[0]), 0.0), nodes.size - 1 - 1e-6)
    return int(slot + 0.5) * nodes.size + place
