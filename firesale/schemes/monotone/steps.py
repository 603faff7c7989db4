"""One time step of each equation, for `WIDTH` columns at a time. `plain.py` has them in NumPy.

The part in q is explicit: fourth order, and third with the upwind bias that trading gets. The part
in d is implicit, and is jumps to the next node up or down. The loops are short, because a processor
overlaps those best. Nothing checks bounds, so the index (0, k) reaches the k-th number of a field.

Steps follow the two-step backward differentiation formula (BDF2). For steps in the ratio
r = new / last, y′ = implicit(y) + explicit(y) becomes

    y_new = y + ω(y − y_last) + τ·(implicit(y_new) + explicit(y + r(y − y_last)))

with ω = r²/(1 + 2r) and τ = Δt(1 + r)/(1 + 2r). At r = 0 this is Euler's step, which starts it.
"""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import kernel
from firesale.compiled.simd import (
    WIDTH,
    Vector,
    aligned_zeros,
    broadcast,
    if_positive,
    item,
    load,
    store,
    straddle,
    total,
)
from firesale.model.dynamics import best_rate, equity_drift, inventory_drift
from firesale.schemes.monotone.lattice import (
    BASE,
    CROSS,
    DIFFUSION,
    DOWN_WEIGHT,
    FROM_ABOVE,
    FROM_BELOW,
    GAP_ABOVE,
    GAP_BELOW,
    GHOSTS,
    PER_DQ,
    UP_WEIGHT,
    D,
    Lattice,
    Q,
)

# Added to every solve, so that far tails never decay into slow denormal numbers.
DUST = 1e-100
# u_x is about 0 for doomed banks, and errors must not give it the wrong sign. A larger floor would
# slow their trading, which shows in the onset where κ is small.
LEAST_MARGINAL_VALUE = 1e-6
STEEPEST = 2.0  # leaves alone what falls by up to a factor e from one column to the next

Five = tuple[Vector, Vector, Vector, Vector, Vector]


class Workspace(NamedTuple):
    guess: np.ndarray  # the field, extrapolated to the new time
    down: np.ndarray  # the expected jumps, and then the factors of the solves along d
    up: np.ndarray
    spare: np.ndarray  # the cross term backwards, and ν forwards


def new_workspace(lattice: Lattice) -> Workspace:
    return Workspace(*aligned_zeros(len(Workspace._fields), *lattice.shape))


@kernel
def begin_step(
    now: np.ndarray, last: np.ndarray, step: float, ratio: float, guess: np.ndarray
) -> tuple[float, float]:
    """Fill `guess`, and turn `last` into the known part of the new field. Return ω and τ."""
    memory = ratio * ratio / (1 + 2 * ratio)
    for i in range(0, now.size, WIDTH):
        here = load(now, (0, i))
        change = here - load(last, (0, i))
        store(guess, (0, i), here + ratio * change)
        store(last, (0, i), here + memory * change)
    return memory, step * (1 + ratio) / (1 + 2 * ratio)


@kernel
def add_blend(
    first: np.ndarray, second: np.ndarray, share: float, weight: float, target: np.ndarray
) -> None:
    """Add `weight` times the field that lies a `share` of the way from `first` to `second`."""
    for i in range(0, target.size, WIDTH):
        start = load(first, (0, i))
        between = start + share * (load(second, (0, i)) - start)
        store(target, (0, i), load(target, (0, i)) + weight * between)


@kernel
def copy_field(source: np.ndarray, target: np.ndarray) -> None:
    """Slice assignment takes numba seconds to compile, and runs slower."""
    for i in range(0, target.size, WIDTH):
        store(target, (0, i), load(source, (0, i)))


@kernel
def _five(columns: np.ndarray, first: int, i: int) -> Five:
    """These and the next four of the columns' numbers, such as the weights of a stencil."""
    return (
        load(columns, (first, i)),
        load(columns, (first + 1, i)),
        load(columns, (first + 2, i)),
        load(columns, (first + 3, i)),
        load(columns, (first + 4, i)),
    )


@kernel
def _dot(weights: Five, near: Five) -> Vector:
    inner = weights[1] * near[1] + weights[2] * near[2] + weights[3] * near[3]
    return inner + weights[0] * near[0] + weights[4] * near[4]


@kernel
def _neighbours(field: np.ndarray, j: int, i: int, x: Vector, is_limited: bool) -> Five:
    """Row j, from two columns to the left to two to the right.

    Among doomed banks u falls exponentially, and faster than the columns resolve. Five-point
    stencils would make it oscillate there, and ν, a ratio of its slopes, would be noise. So for
    u − x, the outer two are moved until no third difference passes `STEEPEST` × u.
    """
    far_left, left, here = load(field, (j, i - 2)), load(field, (j, i - 1)), load(field, (j, i))
    right, far_right = load(field, (j, i + 1)), load(field, (j, i + 2))
    if is_limited:
        most = STEEPEST * abs(here + x)
        leftwards, rightwards = right + 3.0 * (left - here), left + 3.0 * (right - here)
        far_left = min(max(far_left, leftwards - most), leftwards + most)
        far_right = min(max(far_right, rightwards - most), rightwards + most)
    return far_left, left, here, right, far_right


@kernel
def _first_difference(near: Five) -> Vector:
    return (near[3] - near[1]) * (8 / 12) - (near[4] - near[0]) * (1 / 12)


@kernel
def _jump_rates(
    lattice: Lattice, nu: np.ndarray, duration: float, b: float, work: Workspace
) -> None:
    """Fill in the expected jumps down and up, which have the drift and variance of d.

    Where the drift outruns the noise within a cell, the variance is raised to that of upwinding.
    """
    columns, rows, model = lattice.columns, lattice.rows, lattice.coefficients[0]
    for i in range(0, lattice.right + 1, WIDTH):
        q, (_, tilt, bend, noise, kink) = load(columns, (Q, i)), _five(columns, PER_DQ, i)
        for j in range(1, lattice.top + 1):
            below = item(rows, (GAP_BELOW, j))
            above = item(rows, (GAP_ABOVE, j))
            rate = load(nu, (j, i))
            q_drift = inventory_drift(model, q, rate)
            drift = equity_drift(model, q, rate, b) - tilt * q_drift
            variance = duration * max(noise, max(drift * above, 0.0 - drift * below))
            drift = duration * (drift + kink + abs(q_drift) * bend)
            store(work.down, (j, i), (variance - drift * above) * item(rows, (DOWN_WEIGHT, j)))
            store(work.up, (j, i), (variance + drift * below) * item(rows, (UP_WEIGHT, j)))


@kernel
def best_rates(lattice: Lattice, excess: np.ndarray, nu: np.ndarray) -> None:
    """From u − x, which is `excess`."""
    columns, rows = lattice.columns, lattice.rows
    # With no boundary on the grid u_x is exactly 1, and fast trading would amplify its rounding.
    slope_counts = 1.0 if lattice.bounded else 0.0
    for i in range(0, lattice.right + 1, WIDTH):
        q, base, per_dq, tilt, _ = _five(columns, Q, i)
        rise_below = load(excess, (1, i)) - load(excess, (0, i))
        for j in range(1, lattice.top + 1):
            near = _neighbours(excess, j, i, base + item(rows, (D, j)), True)
            rise = load(excess, (j + 1, i)) - near[2]
            slope = item(rows, (FROM_ABOVE, j)) * rise + item(rows, (FROM_BELOW, j)) * rise_below
            u_q = _first_difference(near) * per_dq - tilt * slope
            u_x = max(1.0 + slope_counts * slope, LEAST_MARGINAL_VALUE)
            store(nu, (j, i), best_rate(lattice.coefficients[0], q, u_q, u_x))
            rise_below = rise


@kernel
def step_backward(
    lattice: Lattice,
    work: Workspace,
    nu: np.ndarray,
    duration: float,
    move: float,
    earns: bool,
    new: np.ndarray,
) -> None:
    """Add the explicit terms of `work.guess` to `new`, then solve along d (Thomas).

    u − x `earns` the drift of equity, and the mean of a mere payoff does not.
    """
    columns = lattice.columns
    rows = lattice.rows
    model = lattice.coefficients[0]
    sheared = work.spare
    b, earning = move / duration, duration if earns else 0.0
    for i in range(0, lattice.right + 1, WIDTH):
        q = load(columns, (Q, i))
        base = load(columns, (BASE, i))
        per_dq = load(columns, (PER_DQ, i))
        diffusion, cross = _five(columns, DIFFUSION, i), _five(columns, CROSS, i)
        store(sheared, (0, i), _dot(cross, _neighbours(work.guess, 0, i, base, False)))
        for j in range(1, lattice.top + 1):
            near = _neighbours(work.guess, j, i, base + item(rows, (D, j)), earns)
            rate = load(nu, (j, i))
            speed = inventory_drift(model, q, rate) * per_dq
            bias = (near[0] + near[4]) * (1 / 12) - (near[1] + near[3]) * (4 / 12) + near[2] * 0.5
            along_q = speed * _first_difference(near) - abs(speed) * bias + _dot(diffusion, near)
            earned = DUST + earning * equity_drift(model, q, rate, b)
            store(new, (j, i), load(new, (j, i)) + earned + duration * along_q)
            store(sheared, (j, i), _dot(cross, near))

    _jump_rates(lattice, nu, duration, b, work)
    width = new.shape[1]
    for j in range(1, lattice.top + 1):
        from_below = duration * item(rows, (FROM_BELOW, j))
        from_above = duration * item(rows, (FROM_ABOVE, j))
        for k in range(j * width, j * width + lattice.right + 1, WIDTH):
            below, here, above = (0, k - width), (0, k), (0, k + width)
            known = load(new, here) + from_above * (load(sheared, above) - load(sheared, here))
            known += from_below * (load(sheared, here) - load(sheared, below))
            down, up = load(work.down, here), load(work.up, here)
            pivot = 1.0 / (1.0 + up + down - down * load(work.up, below))
            store(new, here, (known + down * load(new, below)) * pivot)
            store(work.up, here, up * pivot)
    for k in range(lattice.top * width - WIDTH, width - 1, -WIDTH):
        store(new, (0, k), load(new, (0, k)) + load(work.up, (0, k)) * load(new, (0, k + width)))


@kernel
def _send_along_q(
    lattice: Lattice,
    work: Workspace,
    policy: np.ndarray,
    slot: float,
    duration: float,
    new: np.ndarray,
) -> None:
    """Each node of `work.guess` sends mass to its neighbours in `new`, and ν is left in `spare`.

    A vector is complete once the next has sent its part, so the stores lag by one. They run on from
    row to row, since the ghosts send nothing.
    """
    columns, rows, mass = lattice.columns, lattice.rows, work.guess
    first = min(int(slot), policy.shape[0] - 2)
    lagging = to_right = two_right = two_left = left = broadcast(0.0)
    for j in range(lattice.top + 1):
        lower = max(j - 1, 0)
        from_lower, from_upper = item(rows, (FROM_ABOVE, lower)), item(rows, (FROM_BELOW, j + 1))
        from_here = item(rows, (FROM_BELOW, j)) - item(rows, (FROM_ABOVE, j))
        for i in range(0, new.shape[1], WIDTH):
            early, here = load(policy, (first, j, i)), load(mass, (j, i))
            nu = early + (slot - first) * (load(policy, (first + 1, j, i)) - early)
            store(work.spare, (j, i), nu)
            sheared = from_lower * load(mass, (lower, i)) + from_here * here
            sheared -= from_upper * load(mass, (j + 1, i))
            speed = inventory_drift(lattice.coefficients[0], load(columns, (Q, i)), nu)
            twelfth = here * load(columns, (PER_DQ, i)) * (1 / 12)
            carried, damped = twelfth * speed, twelfth * abs(speed)
            diffusion, cross = _five(columns, DIFFUSION, i), _five(columns, CROSS, i)
            sent = (
                carried - damped + diffusion[0] * here + cross[0] * sheared,
                4.0 * damped - 8.0 * carried + diffusion[1] * here + cross[1] * sheared,
                -6.0 * damped + diffusion[2] * here + cross[2] * sheared,
                4.0 * damped + 8.0 * carried + diffusion[3] * here + cross[3] * sheared,
                diffusion[4] * here + cross[4] * sheared - (carried + damped),
            )
            arrived = lagging + straddle(left, sent[1], 1) + straddle(two_left, sent[0], 2)
            store(new, (j, i - WIDTH), load(new, (j, i - WIDTH)) + duration * arrived)
            lagging = sent[2] + straddle(to_right, sent[3], 7) + straddle(two_right, sent[4], 6)
            two_left, left, _, to_right, two_right = sent
    end, nothing = (lattice.top + 1, -WIDTH), broadcast(0.0)
    arrived = lagging + straddle(left, nothing, 1) + straddle(two_left, nothing, 2)
    store(new, end, load(new, end) + duration * arrived)


@kernel
def step_forward(
    lattice: Lattice,
    work: Workspace,
    policy: np.ndarray,
    slot: float,
    duration: float,
    move: float,
    new: np.ndarray,
) -> float:
    """The transpose of the backward step, with ν from a `slot` on the policy's axis of times.

    Row 0 keeps the banks that have failed. Return the mass that trades at the cap.
    """
    columns = lattice.columns
    model = lattice.coefficients[0]
    b = move / duration
    right = lattice.right
    for i in range(0, new.shape[1], WIDTH):
        store(work.guess, (0, i), 0.0)  # those who have failed move no more
    _send_along_q(lattice, work, policy, slot, duration, new)
    for j in range(lattice.top + 1):  # the outer edges reflect
        new[j, GHOSTS] += new[j, 0] + new[j, 1]
        new[j, right] += new[j, right + 1] + new[j, right + 2]
        new[j, 0] = new[j, 1] = new[j, right + 1] = new[j, right + 2] = 0.0

    capped, fast = broadcast(0.0), 0.99 * model.max_trading_rate
    _jump_rates(lattice, work.spare, duration, b, work)
    width, pivots = new.shape[1], work.spare  # each takes the place of a ν that has been used
    for i in range(0, right + 1, WIDTH):
        store(pivots, (0, i), 1.0)
    for j in range(1, lattice.top + 1):
        for i in range(0, right + 1, WIDTH):
            below, here = (0, (j - 1) * width + i), (0, j * width + i)
            capped += if_positive(abs(load(work.spare, here)) - fast, load(work.guess, here), 0.0)
            down, last_up = load(work.down, here), load(work.up, below)
            factor = down * load(pivots, below)
            pivot = 1.0 / (1.0 + load(work.up, here) + down - factor * last_up)
            known = load(new, here) + DUST * load(columns, (PER_DQ, i))
            store(new, here, (known + last_up * load(new, below)) * pivot)
            store(work.down, here, factor)
            store(pivots, here, pivot)
    for k in range((lattice.top + 1) * width - WIDTH, width - 1, -WIDTH):
        below, here = (0, k - width), (0, k)
        store(new, below, load(new, below) + load(work.down, here) * load(new, here))
    return total(capped)
