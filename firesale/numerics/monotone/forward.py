"""The forward equation under a given policy, with contagion settled as it arises.

Row 0 keeps the banks that have failed, by their inventory at that time. So the price impact is a
linear function of the mass, and is extrapolated like the other explicit terms. Steps shrink when
the price moves fast. What even the shortest cannot carry is a jump: the least that is consistent
with the failures it causes.
"""

from typing import NamedTuple

import numpy as np

from firesale.numerics.jit import entry_point, kernel
from firesale.numerics.lanes import LANES, apart, filled, if_positive, load, store
from firesale.numerics.market import Market, stock_after
from firesale.numerics.monotone.jumps import assets_caught, jump_mass
from firesale.numerics.monotone.lattice import GHOSTS, Lattice
from firesale.numerics.monotone.stencils import (
    DUST,
    apply,
    around,
    first_difference,
    fourth_difference,
    jump_rates,
    lanes_at,
    slope_weights,
)
from firesale.numerics.monotone.stepping import (
    Workspace,
    bdf2_weights,
    begin_step,
    blend,
    copy_field,
)

SHORTEST = 1 / 32  # of a planned step: times a cascade far more finely than its window
MOST_GROWTH = 1.5  # from one step to the next; BDF2 is stable up to 1 + √2
FIRST_PART = 1 / 12  # the first step is of first order only, so it is short
JUMP_ROUNDS = 500  # a jump that has not settled by then goes on after the next step

# One entry for each step taken.
RECORD = np.dtype(
    [
        (name, np.float64)
        for name in (
            "t", "liquidated", "seized", "stock", "inventory", "equity", "impact", "capped",
            "q_min", "q_max", "x_min", "x_max",
        )
    ]
)  # fmt: skip


class Course(NamedTuple):
    """What the pass follows, and where it leaves its snapshots."""

    t: np.ndarray  # the planned times
    stride: int
    policy: np.ndarray
    price_limit: float  # the most that the price should move in a step
    window: float
    fatal_loss: float  # the pass stops once it has lost this share of banks within the window
    snapshot_times: np.ndarray
    mass: np.ndarray  # [snapshot, d, q]


@kernel
def prepare_trades(lattice: Lattice, space: Workspace, policy: np.ndarray, place: float) -> float:
    """ν at a `place` on the axis of stored times, and what it carries of `space.guess`.

    Return the mass that trades at the cap.
    """
    first, fast = min(int(place), policy.shape[0] - 2), 0.99 * lattice.speed_limit
    for i in range(0, space.nu.shape[1], LANES):
        store(space.guess, (0, i), 0.0)  # those who have failed move no more
    capped = filled(0.0)
    for j in range(1, lattice.top + 1):
        for i in range(0, space.nu.shape[1], LANES):
            early, mass = load(policy, (first, j, i)), load(space.guess, (j, i))
            nu = early + (place - first) * (load(policy, (first + 1, j, i)) - early)
            carried = mass * load(lattice.columns.per_dq, (i,))
            store(space.nu, (j, i), nu)
            store(space.carried, (j, i), carried * nu)
            store(space.damped, (j, i), carried * abs(nu))
            capped += if_positive(abs(nu) - fast, mass, 0.0)
    return sum(apart(capped))


@kernel
def _add_explicit(lattice: Lattice, space: Workspace, duration: float, new: np.ndarray) -> None:
    diffusion, cross = lattice.columns.diffusion_from, lattice.columns.cross_from
    for i in range(0, new.shape[1], LANES):
        rising = through_floor = filled(0.0)  # flows upwards, from the cross term
        here = around(space.guess, 0, i)
        for j in range(lattice.top + 1):
            upper = around(space.guess, j + 1, i)
            sheared = apply(cross, i, upper)
            from_below, from_above = slope_weights(lattice.rows, j + 1)
            trading = first_difference(around(space.carried, j, i))
            trading += fourth_difference(around(space.damped, j, i))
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
    lattice: Lattice, space: Workspace, duration: float, move: float, new: np.ndarray
) -> None:
    """The transpose of the backward step."""
    _add_explicit(lattice, space, duration, new)
    for i in range(0, new.shape[1], LANES):
        own = lanes_at(lattice.columns, i)
        rising, lower_pivot, returns = filled(0.0), filled(1.0), filled(0.0)
        for j in range(1, lattice.top + 1):
            down, up = jump_rates(lattice, own, j, load(space.nu, (j, i)), duration, move)
            pivot = 1.0 / (1.0 + up + down - down * returns)
            solved = (load(new, (j, i)) + DUST * own.per_dq + rising) * pivot
            store(new, (j, i), solved)
            store(space.factors, (j, i), down * lower_pivot)
            rising, lower_pivot, returns = up * solved, pivot, up * pivot
    for j in range(lattice.top, 0, -1):
        for i in range(0, new.shape[1], LANES):
            fallen = load(space.factors, (j, i)) * load(new, (j, i))
            store(new, (j - 1, i), load(new, (j - 1, i)) + fallen)


@kernel
def _measure(lattice: Lattice, sums: np.ndarray, mass: np.ndarray, entry: np.ndarray) -> None:
    q, base = lattice.columns.q, lattice.columns.base
    for i in range(0, q.size, LANES):
        banks = distance = filled(0.0)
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
    entry["liquidated"], entry["seized"] = liquidated, seized
    entry["inventory"], entry["equity"] = inventory, equity
    entry["q_min"], entry["q_max"] = abs(sums[0, GHOSTS]), abs(sums[0, lattice.right])
    entry["x_min"], entry["x_max"] = 0.0 if lattice.bounded else lowest, highest


@kernel
def _book(market: Market, record: np.ndarray, n: int, duration: float) -> None:
    """The stock and the price impact of entry n, from what was seized and traded since the last."""
    entry, before = record[n], record[n - 1]
    seized = entry["seized"] - before["seized"]
    traded = entry["inventory"] - before["inventory"] + seized
    entry["stock"] = stock_after(before["stock"], seized, duration, market.unwind_time)
    sold = before["stock"] + seized - entry["stock"]
    entry["impact"] = before["impact"] + market.alpha_active * traded - market.alpha_liq * sold


@kernel
def _least_jump(lattice: Lattice, mass: np.ndarray, debt: float, per_asset: float) -> float:
    """From below: the jump that pays the debt and the impact of the failures that it brings."""
    jump = debt
    for _ in range(JUMP_ROUNDS):
        jump, last = debt - per_asset * assets_caught(lattice, jump, mass), jump
        if abs(jump - last) <= 1e-6 * abs(jump):
            break
    return jump


@entry_point
def sweep_forward(
    lattice: Lattice, space: Workspace, market: Market, course: Course, record: np.ndarray
) -> int:
    """From the mass in `space.now` and `space.last`, and `record[0]`, fill the record.

    Return the number of its entries, and leave the final mass in `space.now`.
    """
    now, last, t, limit = space.now, space.last, course.t, course.price_limit
    planned, n, snapshot, opened = t.size - 1, 0, 0, 0
    # `place` counts planned steps. `felt` is the impact that has reached the banks' equity.
    place = ratio = last_move = felt = trend = 0.0
    part, last_step = FIRST_PART, 1.0
    while place < planned:
        entry = record[n]
        index = int(place)
        usual = t[index + 1] - t[index]
        pace = abs(trend) * usual / last_step
        part = min(max(limit / max(pace, limit), SHORTEST), MOST_GROWTH * part)
        place = place + part if place + part < planned - SHORTEST / 4 else float(planned)
        index = min(int(place), planned - 1)
        time = t[index] + (place - index) * (t[index + 1] - t[index])
        step = time - entry["t"]
        ratio = step / last_step if n else 0.0

        debt = entry["impact"] - felt
        if abs(debt) > 2 * limit:
            at_once = 1 - stock_after(0.0, 1.0, SHORTEST * usual, market.unwind_time)
            jump = _least_jump(lattice, now, debt, market.alpha_liq * at_once)
            jump_mass(lattice, jump, now, space.guess)
            copy_field(space.guess, now)
            felt, ratio, debt = felt + jump, 0.0, 0.0
        owed = debt + ratio * trend
        memory, duration = bdf2_weights(step, ratio)
        move = owed + market.mu_ex * step
        begin_step(now, last, ratio, memory, space.guess)
        capped = prepare_trades(lattice, space, course.policy, place / course.stride)
        step_forward(lattice, space, duration, move - memory * last_move, last)
        now, last, last_move, last_step, n = last, now, move, step, n + 1
        record[n]["t"], record[n]["capped"] = time, capped
        _measure(lattice, space.sums, now, record[n])
        _book(market, record, n, step)
        trend = record[n]["impact"] - (felt + debt)
        felt += owed
        while snapshot < course.snapshot_times.size and course.snapshot_times[snapshot] <= time:
            blend(now, last, (time - course.snapshot_times[snapshot]) / step, course.mass[snapshot])
            snapshot += 1
        while record[opened]["t"] < time - course.window:
            opened += 1
        if record[n]["liquidated"] - record[opened]["liquidated"] > course.fatal_loss:
            break
    copy_field(now, space.now)
    return n + 1
