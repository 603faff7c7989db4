"""A jump of the price, which moves each column along d by q times the jump, in no time.

Each node lands between two others and is shared linearly. Row 0 keeps what reaches it.
"""

import numpy as np

from firesale.compiled.jit import kernel
from firesale.schemes.monotone.lattice import GHOSTS, D, Lattice, Q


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
