"""The HJB equation, back over a stretch of time, for a price path that banks expect.

The unknown is the excess u − x, which is flat in d far from the boundary. It earns the drift of
equity, q·b − κν², and is (k(t) − 1)(β|q| + c) on the boundary.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import entry_point, kernel
from firesale.discretisation.monotone.bdf2 import (
    Workspace,
    add_blend,
    bdf2_weights,
    begin_step,
    copy_field,
)
from firesale.discretisation.monotone.jumps import jump_values
from firesale.discretisation.monotone.lattice import GHOSTS, Lattice
from firesale.discretisation.monotone.stencils import (
    DUST,
    Five,
    apply,
    around,
    block_at,
    first_difference,
    fourth_difference,
    jump_rates,
    slope_weights,
)
from firesale.discretisation.simd import WIDTH, broadcast, load, store

# u_x is about 0 for doomed banks, and errors must not give it the wrong sign. A larger floor would
# slow their trading, which shows in the onset where κ is small.
LEAST_MARGINAL_VALUE = 1e-6
STEEPEST = 2.0  # leaves alone what falls by up to a factor e from one column to the next


class Expectation(NamedTuple):
    """The prices that banks expect. The moves and jumps lead from one time to the next."""

    t: np.ndarray
    slots: np.ndarray  # where each time lies on the axis of the policy's times
    moves: np.ndarray  # of the price, as far as they are gradual enough for a step
    jumps: np.ndarray  # the rest
    at_boundary: np.ndarray  # the value there is the first row plus the second times β|q| + c
    far_slope: np.ndarray  # h₁ and h₂: far from the boundary, u_q = h₁ − h₂q
    far_curvature: np.ndarray


class BackwardFields(NamedTuple):
    """What the pass finds, and where it leaves that."""

    optimise: bool  # or else it follows the policy
    earns: bool  # u − x earns the drift of equity, and a mere payoff does not
    policy: np.ndarray  # [time, d, q]
    followed: np.ndarray  # room for the policy between two of its times
    snapshot_times: np.ndarray
    excess: np.ndarray  # [snapshot, d, q]
    weight: float  # with which snapshots are added to `excess`


@kernel
def fill_ghosts(
    lattice: Lattice, field: np.ndarray, expectation: Expectation, time: int, earns: float
) -> None:
    """Continue each row so that banks at an edge trade as they would far from the boundary.

    There u_q = (h₁ − h₂q)·u_x. Extrapolating the slope of the row would pay banks for
    trading off the grid, and ever more so. u_x is kept within [0, 1] for the same reason.
    """
    columns, d = lattice.columns, lattice.rows.d
    for n in range(2 * GHOSTS):
        edge = GHOSTS if n < GHOSTS else lattice.right
        ghost = n if n < GHOSTS else edge + 1 + n - GHOSTS
        offset, tilt = lattice.ghost_offsets[n], columns.tilt[edge]
        far = expectation.far_slope[time] - expectation.far_curvature[time] * (
            columns.q[edge] + offset / 2
        )
        for j in range(lattice.top + 1):
            row = min(j, lattice.top - 1)
            rise = (field[row + 1, edge] - field[row, edge]) / (d[row + 1] - d[row])
            u_x = min(max(1 + rise, 0.0), 1.0) if lattice.bounded and earns else 1.0
            field[j, ghost] = field[j, edge] + offset * (u_x * (far + tilt) - tilt)


@kernel
def _limited(lattice: Lattice, field: np.ndarray, j: int, i: int, earns: float) -> Five:
    """`around`, with the outer two moved so that no third difference passes `STEEPEST` × u.

    Among doomed banks u falls exponentially, and faster than the columns resolve. Five-point
    stencils would make it oscillate there, and ν, a ratio of its slopes, would be noise.
    """
    near = around(field, j, i)
    if not earns:
        return near
    u = near[2] + load(lattice.columns.base, (i,)) + lattice.rows.d[j]
    most = STEEPEST * abs(u)
    left, right = near[3] + 3.0 * (near[1] - near[2]), near[1] + 3.0 * (near[3] - near[2])
    far_left = min(max(near[0], left - most), left + most)
    return far_left, near[1], near[2], near[3], min(max(near[4], right - most), right + most)


@kernel
def best_rates(lattice: Lattice, excess: np.ndarray, nu: np.ndarray) -> None:
    """ν = u_q / (2κ u_x), within the speed limit."""
    # With no boundary on the grid u_x is exactly 1, and fast trading would amplify its rounding.
    slope_counts, limit = 1.0 if lattice.bounded else 0.0, lattice.speed_limit
    for j in range(1, lattice.top + 1):
        from_below, from_above = slope_weights(lattice.rows, j)
        for i in range(0, excess.shape[1], WIDTH):
            block, here = block_at(lattice.columns, i), _limited(lattice, excess, j, i, 1.0)
            slope = from_above * (load(excess, (j + 1, i)) - here[2])
            slope += from_below * (here[2] - load(excess, (j - 1, i)))
            u_q = first_difference(here) * block.per_dq - block.tilt * slope
            u_x = max(1.0 + slope_counts * slope, LEAST_MARGINAL_VALUE)
            store(nu, (j, i), min(max(u_q / (2 * lattice.kappa * u_x), -limit), limit))


@kernel
def step_backward(
    lattice: Lattice,
    workspace: Workspace,
    nu: np.ndarray,
    duration: float,
    move: float,
    earns: float,
    new: np.ndarray,
) -> None:
    """Add the explicit terms of `workspace.guess` to `new`, then solve along d (Thomas).

    `earns` is 1 for u − x, which earns the drift of equity, and 0 for the mean of a mere payoff.
    """
    guess, factors = workspace.guess, workspace.factors
    diffusion, cross = lattice.columns.diffusion, lattice.columns.cross
    for i in range(0, new.shape[1], WIDTH):
        block, here = block_at(lattice.columns, i), _limited(lattice, guess, 1, i, earns)
        sheared_lower, sheared = apply(cross, i, around(guess, 0, i)), apply(cross, i, here)
        solved, factor = load(new, (0, i)), broadcast(0.0)
        for j in range(1, lattice.top + 1):
            upper, rate = _limited(lattice, guess, j + 1, i, earns), load(nu, (j, i))
            sheared_upper = apply(cross, i, upper)
            from_below, from_above = slope_weights(lattice.rows, j)
            trading = rate * first_difference(here) - abs(rate) * fourth_difference(here)
            noise = from_above * (sheared_upper - sheared) + from_below * (sheared - sheared_lower)
            explicit = trading * block.per_dq + (noise + apply(diffusion, i, here))
            earned = block.q * (earns * move) - (earns * duration * lattice.kappa) * rate * rate
            known = load(new, (j, i)) + (earned + DUST) + duration * explicit

            down, up = jump_rates(lattice, block, j, rate, duration, move)
            pivot = 1.0 / (1.0 + up + down - down * factor)
            solved, factor = (known + down * solved) * pivot, up * pivot
            store(new, (j, i), solved)
            store(factors, (j, i), factor)
            here, sheared_lower, sheared = upper, sheared, sheared_upper
    for j in range(lattice.top - 1, 0, -1):
        for i in range(0, new.shape[1], WIDTH):
            store(new, (j, i), load(new, (j, i)) + load(factors, (j, i)) * load(new, (j + 1, i)))


@kernel
def _interpolate(policy: np.ndarray, slot: float, nu: np.ndarray) -> None:
    first = int(slot)
    for j in range(nu.shape[0]):
        for i in range(0, nu.shape[1], WIDTH):
            early = load(policy, (first, j, i))
            store(nu, (j, i), early + (slot - first) * (load(policy, (first + 1, j, i)) - early))


@entry_point
def backward_pass(
    lattice: Lattice, workspace: Workspace, expectation: Expectation, fields: BackwardFields
) -> None:
    """From the final excess in the workspace's `now` and `last`, leave the first in `now`.

    A step that optimises trades at the best rate of the time before it. Since that rate is a
    maximum, the lag costs only its square.
    """
    now, last, t, base = workspace.now, workspace.last, expectation.t, lattice.columns.base
    snapshot = fields.snapshot_times.size - 1
    earns = 1.0 if fields.earns else 0.0
    ratio = last_move = 0.0
    for n in range(t.size - 1, -1, -1):
        # The field is now that of time n.
        fill_ghosts(lattice, now, expectation, n, earns)
        nu = fields.policy[int(expectation.slots[n])]
        if fields.optimise:
            best_rates(lattice, now, nu)
        if n == 0:
            break
        if not fields.optimise:
            slot = expectation.slots[n - 1]
            nu = fields.policy[int(slot)]
            if slot > int(slot):
                nu = fields.followed
                _interpolate(fields.policy, slot, nu)
        step = t[n] - t[n - 1]
        if expectation.jumps[n - 1] != 0:
            jump_values(lattice, expectation.jumps[n - 1], earns, now, workspace.guess)
            copy_field(workspace.guess, now)
            fill_ghosts(lattice, now, expectation, n, earns)
            ratio = 0.0
        memory, duration = bdf2_weights(step, ratio)
        begin_step(now, last, ratio, memory, workspace.guess)
        constant, factor = expectation.at_boundary[0, n - 1], expectation.at_boundary[1, n - 1]
        for i in range(base.size if lattice.bounded else 0):
            last[0, i] = constant + factor * base[i]
        move = expectation.moves[n - 1] - memory * last_move
        step_backward(lattice, workspace, nu, duration, move, earns, last)
        now, last, last_move = last, now, expectation.moves[n - 1]
        ratio = (t[n - 1] - t[n - 2]) / step
        while snapshot >= 0 and fields.snapshot_times[snapshot] >= t[n - 1]:
            share = (fields.snapshot_times[snapshot] - t[n - 1]) / step
            add_blend(now, last, share, fields.weight, fields.excess[snapshot])
            snapshot -= 1
    copy_field(now, workspace.now)
