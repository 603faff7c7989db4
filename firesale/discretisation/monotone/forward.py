"""One step of the forward equation, for one group of banks under a given policy.

Row 0 keeps the banks that have failed, by their inventory at that time.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import kernel
from firesale.discretisation.monotone.bdf2 import Workspace
from firesale.discretisation.monotone.lattice import GHOSTS, Lattice
from firesale.discretisation.monotone.stencils import (
    DUST,
    apply,
    around,
    block_at,
    first_difference,
    fourth_difference,
    jump_rates,
    slope_weights,
)
from firesale.discretisation.simd import WIDTH, broadcast, elements, if_positive, load, store


class Measures(NamedTuple):
    """Sums over a group's mass. The edges have the mass beside them."""

    liquidated: float
    seized: float
    inventory: float
    equity: float
    q_min: float
    q_max: float
    x_min: float
    x_max: float


@kernel
def prepare_trades(
    lattice: Lattice, workspace: Workspace, policy: np.ndarray, position: float
) -> float:
    """ν at a `position` on the axis of stored times, and what it carries of `workspace.guess`.

    Return the mass that trades at the cap.
    """
    first, fast = min(int(position), policy.shape[0] - 2), 0.99 * lattice.speed_limit
    for i in range(0, workspace.nu.shape[1], WIDTH):
        store(workspace.guess, (0, i), 0.0)  # those who have failed move no more
    capped = broadcast(0.0)
    for j in range(1, lattice.top + 1):
        for i in range(0, workspace.nu.shape[1], WIDTH):
            early, mass = load(policy, (first, j, i)), load(workspace.guess, (j, i))
            nu = early + (position - first) * (load(policy, (first + 1, j, i)) - early)
            carried = mass * load(lattice.columns.per_dq, (i,))
            store(workspace.nu, (j, i), nu)
            store(workspace.carried, (j, i), carried * nu)
            store(workspace.damped, (j, i), carried * abs(nu))
            capped += if_positive(abs(nu) - fast, mass, 0.0)
    return sum(elements(capped))


@kernel
def _add_explicit(lattice: Lattice, workspace: Workspace, duration: float, new: np.ndarray) -> None:
    diffusion, cross = lattice.columns.diffusion_from, lattice.columns.cross_from
    for i in range(0, new.shape[1], WIDTH):
        rising = through_floor = broadcast(0.0)  # flows upwards, from the cross term
        here = around(workspace.guess, 0, i)
        for j in range(lattice.top + 1):
            upper = around(workspace.guess, j + 1, i)
            sheared = apply(cross, i, upper)
            from_below, from_above = slope_weights(lattice.rows, j + 1)
            trading = first_difference(around(workspace.carried, j, i))
            trading += fourth_difference(around(workspace.damped, j, i))
            through_top = rising + from_below * sheared
            flow = apply(diffusion, i, here) - trading + (through_floor - through_top)
            store(new, (j, i), load(new, (j, i)) + duration * flow)
            here, rising, through_floor = upper, from_above * sheared, through_top
    for j in range(lattice.top + 1):  # the outer edges reflect
        for n in range(1, GHOSTS + 1):
            new[j, GHOSTS] += new[j, GHOSTS - n]
            new[j, lattice.right] += new[j, lattice.right + n]
            new[j, GHOSTS - n] = new[j, lattice.right + n] = 0.0


@kernel
def step_forward(
    lattice: Lattice, workspace: Workspace, duration: float, move: float, new: np.ndarray
) -> None:
    """The transpose of the backward step."""
    _add_explicit(lattice, workspace, duration, new)
    for i in range(0, new.shape[1], WIDTH):
        block = block_at(lattice.columns, i)
        rising, lower_pivot, returns = broadcast(0.0), broadcast(1.0), broadcast(0.0)
        for j in range(1, lattice.top + 1):
            down, up = jump_rates(lattice, block, j, load(workspace.nu, (j, i)), duration, move)
            pivot = 1.0 / (1.0 + up + down - down * returns)
            solved = (load(new, (j, i)) + DUST * block.per_dq + rising) * pivot
            store(new, (j, i), solved)
            store(workspace.factors, (j, i), down * lower_pivot)
            rising, lower_pivot, returns = up * solved, pivot, up * pivot
    for j in range(lattice.top, 0, -1):
        for i in range(0, new.shape[1], WIDTH):
            fallen = load(workspace.factors, (j, i)) * load(new, (j, i))
            store(new, (j - 1, i), load(new, (j - 1, i)) + fallen)


@kernel
def measure(lattice: Lattice, sums: np.ndarray, mass: np.ndarray) -> Measures:
    q, base = lattice.columns.q, lattice.columns.base
    for i in range(0, q.size, WIDTH):
        banks = distance = broadcast(0.0)
        for j in range(1, lattice.top + 1):
            here = load(mass, (j, i))
            banks, distance = banks + here, distance + here * lattice.rows.d[j]
        store(sums, (0, i), banks)
        store(sums, (1, i), distance)
    liquidated = seized = inventory = equity = lowest = highest = 0.0
    for i in range(GHOSTS, lattice.right + 1):
        liquidated += mass[0, i]
        seized += mass[0, i] * q[i]
        inventory += sums[0, i] * q[i]
        equity += sums[1, i] + sums[0, i] * base[i]
        lowest += mass[1, i]
        highest += mass[lattice.top, i]
    left, right = abs(sums[0, GHOSTS]), abs(sums[0, lattice.right])
    lowest = 0.0 if lattice.bounded else lowest
    return Measures(liquidated, seized, inventory, equity, left, right, lowest, highest)
