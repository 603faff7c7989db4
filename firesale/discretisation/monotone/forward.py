"""The forward equation under a given policy, with contagion resolved as it arises.

Row 0 keeps the banks that have failed, by their inventory at that time. So the price impact is a
linear function of the mass, and is extrapolated like the other explicit terms. Steps shrink when
the price moves fast. If it moves too fast even for the shortest step, it jumps, by the least amount
that is consistent with the failures that the jump causes.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.grid import EDGES
from firesale.discretisation.jit import entry_point, kernel
from firesale.discretisation.market import Market, stock_after
from firesale.discretisation.monotone.bdf2 import (
    Workspace,
    add_blend,
    bdf2_weights,
    begin_step,
    copy_field,
)
from firesale.discretisation.monotone.initial_mass import Points
from firesale.discretisation.monotone.jumps import assets_caught, jump_mass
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

SHORTEST = 1 / 32  # of a planned step: times a cascade far more finely than its window
MOST_GROWTH = 1.5  # from one step to the next; BDF2 is stable up to 1 + √2
FIRST_FRACTION = 1 / 12  # the first step is of first order only, so it is short
JUMP_ITERATIONS = 500  # a jump that has not converged by then goes on after the next step

# One entry for each step taken. The edges hold the mass beside them.
_RECORDED = ("t", "liquidated", "seized", "stock", "inventory", "equity", "impact", "capped")
# The change of the price that the step applied to the banks: a jump at its start, and then a move.
# The backlog is the part of the impact that has yet to reach them.
_APPLIED = ("jump", "move", "backlog")
RECORD = np.dtype([(name, np.float64) for name in (*_RECORDED, *_APPLIED, *EDGES)])


def first_entry(points: Points, stock: float) -> np.ndarray:
    """The record at time 0, from the banks themselves. Flows count from there."""
    nil = ("t", "liquidated", "seized", "impact", "capped", *_APPLIED, *EDGES)
    values = dict.fromkeys(nil, 0.0) | {
        "stock": stock,
        "inventory": (points.share * points.q).sum(),
        "equity": (points.share * points.x).sum(),
    }
    return np.array(tuple(values[name] for name in RECORD.names or ()), RECORD)


class StepControl(NamedTuple):
    t: np.ndarray  # the planned times
    largest_move: float  # of the price in one step
    window: float
    stopping_loss: float  # the pass stops once it has lost this share of banks within the window


class ForwardFields(NamedTuple):
    """What the pass follows, and where it leaves its snapshots."""

    policy: np.ndarray  # [time, d, q]
    slots: np.ndarray  # where each planned time lies on the axis of its times
    snapshot_times: np.ndarray
    mass: np.ndarray  # [snapshot, d, q]
    weight: float  # with which snapshots are added to `mass`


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
def _measure(lattice: Lattice, sums: np.ndarray, mass: np.ndarray, entry: np.ndarray) -> None:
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
    entry["liquidated"], entry["seized"] = liquidated, seized
    entry["inventory"], entry["equity"] = inventory, equity
    entry["q_min"], entry["q_max"] = abs(sums[0, GHOSTS]), abs(sums[0, lattice.right])
    entry["x_min"], entry["x_max"] = 0.0 if lattice.bounded else lowest, highest


@kernel
def _record_impact(market: Market, record: np.ndarray, n: int, duration: float) -> None:
    """The stock and the price impact of entry n, from what was seized and traded since the last."""
    entry, before = record[n], record[n - 1]
    seized = entry["seized"] - before["seized"]
    traded = entry["inventory"] - before["inventory"] + seized
    entry["stock"] = stock_after(before["stock"], seized, duration, market.unwind_time)
    sold = before["stock"] + seized - entry["stock"]
    entry["impact"] = before["impact"] + market.alpha_active * traded - market.alpha_liq * sold


@kernel
def _least_jump(lattice: Lattice, mass: np.ndarray, backlog: float, per_asset: float) -> float:
    """From below: the backlog, plus the impact of the failures that the jump itself brings."""
    jump = backlog
    for _ in range(JUMP_ITERATIONS):
        jump, last = backlog - per_asset * assets_caught(lattice, jump, mass), jump
        if abs(jump - last) <= 1e-6 * abs(jump):
            break
    return jump


@kernel
def _interpolated(values: np.ndarray, position: float) -> float:
    index = min(int(position), values.size - 2)
    return values[index] + (position - index) * (values[index + 1] - values[index])


@kernel
def _next_fraction(last_fraction: float, move_per_step: float, largest_move: float) -> float:
    """Of a planned step, so that the price moves by no more than it may."""
    allowed = largest_move / max(move_per_step, largest_move)
    return min(max(allowed, SHORTEST), MOST_GROWTH * last_fraction)


@kernel
def _keep_snapshots(
    fields: ForwardFields, kept: int, now: np.ndarray, last: np.ndarray, time: float, step: float
) -> int:
    """Those that fall within the step that ended at `time`. Return how many are now kept."""
    while kept < fields.snapshot_times.size and fields.snapshot_times[kept] <= time:
        share = (time - fields.snapshot_times[kept]) / step
        add_blend(now, last, share, fields.weight, fields.mass[kept])
        kept += 1
    return kept


@entry_point
def forward_pass(
    lattice: Lattice,
    workspace: Workspace,
    market: Market,
    control: StepControl,
    fields: ForwardFields,
    record: np.ndarray,
) -> int:
    """From the mass in `workspace.now` and `workspace.last`, and `record[0]`, fill the record.

    A step's price impact is known only after the step. So each step applies a forecast, from the
    step before, and the next one makes up for the forecast's error, the `backlog`.

    Return the number of entries, and leave the final mass in `workspace.now`.
    """
    now, last, t = workspace.now, workspace.last, control.t
    n = snapshots = window_start = 0
    position, end = 0.0, t.size - 1.0  # counted in planned steps
    applied_impact = record[0]["impact"] - record[0]["backlog"]  # has reached banks' equity
    last_outside = market.outside_move[0]
    fraction, last_step, last_move, last_impact = FIRST_FRACTION, 1.0, 0.0, 0.0
    while position < end:
        # Choose the step.
        planned_step = t[int(position) + 1] - t[int(position)]
        move_per_step = abs(last_impact) * planned_step / last_step
        fraction = _next_fraction(fraction, move_per_step, control.largest_move)
        position = position + fraction if position + fraction < end - SHORTEST / 4 else end
        time = _interpolated(t, position) if position < end else t[t.size - 1]  # without rounding
        outside = _interpolated(market.outside_move, position)
        step = time - record[n]["t"]
        ratio = step / last_step if n else 0.0

        # Find the move of the price. A jump starts BDF2 afresh.
        backlog, jump = record[n]["impact"] - applied_impact, 0.0
        if abs(backlog) > 2 * control.largest_move:
            sold_at_once = 1 - stock_after(0.0, 1.0, SHORTEST * planned_step, market.unwind_time)
            jump = _least_jump(lattice, now, backlog, market.alpha_liq * sold_at_once)
            jump_mass(lattice, jump, now, workspace.guess)
            copy_field(workspace.guess, now)
            applied_impact, ratio, backlog = applied_impact + jump, 0.0, 0.0
        forecast = backlog + ratio * last_impact
        move = forecast + (outside - last_outside)

        # Step the banks.
        memory, duration = bdf2_weights(step, ratio)
        begin_step(now, last, ratio, memory, workspace.guess)
        slot = _interpolated(fields.slots, position)
        capped = prepare_trades(lattice, workspace, fields.policy, slot)
        step_forward(lattice, workspace, duration, move - memory * last_move, last)
        now, last, n = last, now, n + 1
        record[n]["t"], record[n]["capped"] = time, capped
        record[n]["jump"], record[n]["move"] = jump, move
        _measure(lattice, workspace.sums, now, record[n])
        snapshots = _keep_snapshots(fields, snapshots, now, last, time, step)

        # Find the impact that they had.
        _record_impact(market, record, n, step)
        last_impact = record[n]["impact"] - (applied_impact + backlog)
        applied_impact += forecast
        record[n]["backlog"] = record[n]["impact"] - applied_impact
        last_step, last_move, last_outside = step, move, outside

        while record[window_start]["t"] < time - control.window:
            window_start += 1
        if record[n]["liquidated"] - record[window_start]["liquidated"] > control.stopping_loss:
            break
    copy_field(now, workspace.now)
    return n + 1
