"""The forward pass: all groups of banks step together, with contagion resolved as it arises.

The price impact is a linear function of the mass, and is extrapolated like the other explicit
terms. Steps shrink when prices move fast. If they move too fast even for the shortest step, they
jump, by the least amount that is consistent with the failures that the jump causes.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import entry_point, kernel
from firesale.discretisation.market import Market, stock_after
from firesale.discretisation.monotone.bdf2 import (
    Workspace,
    add_blend,
    bdf2_weights,
    begin_step,
    copy_field,
)
from firesale.discretisation.monotone.forward import measure, prepare_trades, step_forward
from firesale.discretisation.monotone.jumps import assets_caught, jump_mass
from firesale.discretisation.monotone.lattice import Lattices, lattice_at
from firesale.discretisation.monotone.record import AssetRecord

SHORTEST = 1 / 32  # of a planned step: times a cascade far more finely than its window
MOST_GROWTH = 1.5  # from one step to the next; BDF2 is stable up to 1 + √2
FIRST_FRACTION = 1 / 12  # the first step is of first order only, so it is short
JUMP_ITERATIONS = 500  # a jump that has not converged by then goes on after the next step


class Groups(NamedTuple):
    """The first axis of each array is the group. Each group's mass sums to 1 before the opening."""

    lattices: Lattices
    mix: np.ndarray
    share: np.ndarray
    largest_move: np.ndarray  # of the impact on its mix in one step
    now: np.ndarray
    last: np.ndarray


class StepControl(NamedTuple):
    t: np.ndarray  # the planned times
    window: float
    stopping_loss: float  # the pass stops once it has lost this share of banks within the window


class ForwardFields(NamedTuple):
    """What the pass follows, and where it leaves its snapshots."""

    policy: np.ndarray  # [group, time, d, q]
    slots: np.ndarray  # where each planned time lies on the axis of its times
    snapshot_times: np.ndarray
    mass: np.ndarray  # [snapshot, d, q], of the first group
    weight: float  # with which snapshots are added to `mass`


@kernel
def _for_mix(groups: Groups, g: int, by_asset: np.ndarray, n: int) -> float:
    total = 0.0
    for a in range(by_asset.shape[0]):
        total += groups.mix[g, a] * by_asset[a, n]
    return total


@kernel
def _in_largest_moves(groups: Groups, moves: np.ndarray, n: int) -> float:
    """For the group that feels the moves of entry n the most."""
    most = 0.0
    for g in range(groups.share.size):
        most = max(most, abs(_for_mix(groups, g, moves, n)) / groups.largest_move[g])
    return most


@kernel
def _find_least_jump(
    groups: Groups, mass: np.ndarray, market: Market, per_asset: float, assets: AssetRecord, n: int
) -> None:
    """Of entry n, from below: the backlog, plus the impact of the failures that the jump brings."""
    jump, caught, count = assets.jump, assets.seized, assets.jump.shape[0]  # not yet measured
    for a in range(count):
        jump[a, n] = assets.backlog[a, n - 1]
    for _ in range(JUMP_ITERATIONS):
        for a in range(count):
            caught[a, n] = 0.0
        for g in range(groups.share.size):
            lattice = lattice_at(groups.lattices, g)
            held = groups.share[g] * assets_caught(lattice, _for_mix(groups, g, jump, n), mass[g])
            for a in range(count):
                caught[a, n] += groups.mix[g, a] * held
        is_settled = True
        for a in range(count):
            wider = assets.backlog[a, n - 1] - per_asset * market.illiquidity[a] * caught[a, n]
            is_settled &= abs(wider - jump[a, n]) <= 1e-6 * abs(wider)
            jump[a, n] = wider
        if is_settled:
            break


@kernel
def _add_measures(
    groups: Groups,
    g: int,
    sums: np.ndarray,
    mass: np.ndarray,
    record: np.ndarray,
    assets: AssetRecord,
    n: int,
) -> None:
    found, entry = measure(lattice_at(groups.lattices, g), sums, mass), record[n]
    share, count = groups.share[g], groups.share.size
    entry["liquidated"] += share * found.liquidated
    entry["equity"] += share * found.equity
    entry["q_min"] += found.q_min / count
    entry["q_max"] += found.q_max / count
    entry["x_min"] += found.x_min / count
    entry["x_max"] += found.x_max / count
    for a in range(assets.seized.shape[0]):
        assets.seized[a, n] += share * groups.mix[g, a] * found.seized
        assets.inventory[a, n] += share * groups.mix[g, a] * found.inventory


@kernel
def _clear(record: np.ndarray, assets: AssetRecord, n: int) -> None:
    """What `_add_measures` adds to."""
    entry = record[n]
    entry["liquidated"] = entry["equity"] = entry["capped"] = 0.0
    entry["q_min"] = entry["q_max"] = entry["x_min"] = entry["x_max"] = 0.0
    for a in range(assets.seized.shape[0]):
        assets.seized[a, n] = assets.inventory[a, n] = 0.0


@kernel
def _record_impact(market: Market, assets: AssetRecord, a: int, n: int, duration: float) -> float:
    """The stock and the impact of entry n, from what was seized and traded. Return the change."""
    seized = assets.seized[a, n] - assets.seized[a, n - 1]
    traded = assets.inventory[a, n] - assets.inventory[a, n - 1] + seized
    assets.stock[a, n] = stock_after(assets.stock[a, n - 1], seized, duration, market.unwind_time)
    sold = assets.stock[a, n - 1] + seized - assets.stock[a, n]
    change = market.illiquidity[a] * (market.alpha_active * traded - market.alpha_liq * sold)
    assets.impact[a, n] = assets.impact[a, n - 1] + change
    return change


@kernel
def _interpolated(values: np.ndarray, position: float) -> float:
    index = min(int(position), values.size - 2)
    return values[index] + (position - index) * (values[index + 1] - values[index])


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
    groups: Groups,
    workspace: Workspace,
    market: Market,
    control: StepControl,
    fields: ForwardFields,
    record: np.ndarray,
    assets: AssetRecord,
) -> int:
    """From the mass in `groups.now` and `groups.last`, and entry 0, fill both records.

    A step's price impact is known only after the step. So each step applies a forecast, from the
    step before, and the next one makes up for the forecast's error, the `backlog`.

    Return the number of entries, and leave the final mass in `groups.now`.
    """
    now, last, t = groups.now, groups.last, control.t
    n = snapshots = window_start = 0
    position, end = 0.0, t.size - 1.0  # counted in planned steps
    fraction, last_step = FIRST_FRACTION, 1.0
    while position < end:
        # Choose the step, so that no group's price moves by more than it may.
        planned_step, start = t[int(position) + 1] - t[int(position)], position
        pace = _in_largest_moves(groups, assets.caused, n) * planned_step / last_step if n else 0.0
        fraction = min(max(1 / max(pace, 1.0), SHORTEST), MOST_GROWTH * fraction)
        position = position + fraction if position + fraction < end - SHORTEST / 4 else end
        time = _interpolated(t, position) if position < end else t[t.size - 1]  # without rounding
        step = time - record[n]["t"]
        jumps = _in_largest_moves(groups, assets.backlog, n) > 2
        ratio = step / last_step if n and not jumps else 0.0  # a jump starts BDF2 afresh
        n += 1

        # Find the moves of the prices.
        if jumps:
            sold_at_once = 1 - stock_after(0.0, 1.0, SHORTEST * planned_step, market.unwind_time)
            _find_least_jump(groups, now, market, market.alpha_liq * sold_at_once, assets, n)
        for a in range(market.illiquidity.size):
            outside = market.outside_move[a]
            assets.move[a, n] = _interpolated(outside, position) - _interpolated(outside, start)
            if not jumps:
                assets.jump[a, n] = 0.0
                assets.move[a, n] += assets.backlog[a, n - 1] + ratio * assets.caused[a, n - 1]

        # Step the banks.
        memory, duration = bdf2_weights(step, ratio)
        slot = _interpolated(fields.slots, position)
        _clear(record, assets, n)
        for g in range(groups.share.size):
            lattice = lattice_at(groups.lattices, g)
            if jumps:
                jump_mass(lattice, _for_mix(groups, g, assets.jump, n), now[g], workspace.guess)
                copy_field(workspace.guess, now[g])
            begin_step(now[g], last[g], ratio, memory, workspace.guess)
            capped = prepare_trades(lattice, workspace, fields.policy[g], slot)
            move = _for_mix(groups, g, assets.move, n)
            move -= memory * _for_mix(groups, g, assets.move, n - 1)
            step_forward(lattice, workspace, duration, move, last[g])
            record[n]["capped"] += groups.share[g] * capped
            _add_measures(groups, g, workspace.sums, last[g], record, assets, n)
        now, last, last_step, record[n]["t"] = last, now, step, time
        snapshots = _keep_snapshots(fields, snapshots, now[0], last[0], time, step)

        # Find the impact that they had.
        for a in range(market.illiquidity.size):
            caused = _record_impact(market, assets, a, n, step)
            if jumps:
                caused += assets.backlog[a, n - 1] - assets.jump[a, n]
            assets.caused[a, n] = caused
            assets.backlog[a, n] = caused - ratio * assets.caused[a, n - 1]

        while record[window_start]["t"] < time - control.window:
            window_start += 1
        if record[n]["liquidated"] - record[window_start]["liquidated"] > control.stopping_loss:
            break
    for g in range(groups.share.size):
        copy_field(now[g], groups.now[g])
    return n + 1
