"""The forward pass: all groups of banks step together, with contagion resolved as it arises.

The price impact is a linear function of the mass, and is extrapolated like the other explicit
terms. Steps shrink when prices move fast. If they move too fast even for the shortest step, they
jump, by the least amount that is consistent with the failures that the jump causes.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import (
    WIDTH,
    aligned_zeros,
    broadcast,
    if_positive,
    item,
    load,
    store,
    total,
)
from firesale.model.dynamics import terminal_payoff
from firesale.model.market import Market, pressure, stock_after
from firesale.model.series import Window, worst_window
from firesale.model.tree import ROOT
from firesale.schemes.monotone.jumps import NoisePath, assets_caught, expose, jump_mass
from firesale.schemes.monotone.lattice import BASE, GHOSTS, D, Lattice, Q, lattice_at
from firesale.schemes.monotone.layout import SHORTEST, for_mix
from firesale.schemes.monotone.population import Population
from firesale.schemes.monotone.response import RECORD, AssetRecord, Policy, Response
from firesale.schemes.monotone.steps import (
    Workspace,
    add_blend,
    begin_step,
    copy_field,
    new_workspace,
    step_forward,
)

MOST_GROWTH = 1.5  # from one step to the next; BDF2 is stable up to 1 + √2
FIRST_FRACTION = 1 / 12  # the first step is of first order only, so it is short
JUMP_ITERATIONS = 500  # a jump that has not converged by then goes on after the next step
# Differences in q of high order make some negative mass: at most 0.1 in 70 random ordinary models,
# even on the coarsest grid. An unstable pass makes ever more.
MOST_NEGATIVE_MASS = 0.25


class ForwardFields(NamedTuple):
    """As in `Population`, the first axis of each array is the group."""

    now: np.ndarray  # it and `last` swap their roles at every step
    last: np.ndarray
    mix: np.ndarray
    share: np.ndarray
    largest_move: np.ndarray


class Course(NamedTuple):
    """Of a pass over one segment."""

    t: np.ndarray  # the planned times
    outside_move: np.ndarray
    rates: np.ndarray  # the policy: [group, time, d, q]
    slots: np.ndarray  # where each planned time lies on the axis of its times
    window: float
    stopping_loss: float  # the pass stops once it has lost this share of banks within the window
    snapshot_times: np.ndarray
    snapshots: np.ndarray  # of the first group
    weight: float  # with which the mass is added to them
    # If there are any, the banks meet this impact in place of their own: [time] and [asset, time].
    given_t: np.ndarray = np.empty(0)
    given_impact: np.ndarray = np.empty((0, 0))


def follow_policy(
    banks: Population,
    policy: Policy,
    market: Market,
    stopping_loss: float,
    given: list[tuple[np.ndarray, np.ndarray]] | None = None,
) -> Response | None:
    """None if it blows up. A path's last segment ends at a window with `stopping_loss`.

    With times and an impact `given` for each segment, the banks meet that, whatever they cause.
    """
    tree, times = banks.times.tree, banks.snapshot_times
    window = banks.p.window_length
    work, (now, last) = new_workspace(banks.stack), aligned_zeros(2, *banks.mass.shape)
    fields = ForwardFields(now, last, banks.mix, banks.share, banks.largest_move)
    snapshots, kept = np.zeros(policy.snapshots.shape), banks.snapshots_on
    records, asset_records, absolute_masses, beyond = [], [], [], np.zeros(2)
    excess = 0.0

    # The entries of both records, and the mass. Every branch starts from those of its fork.
    at_start = dict.fromkeys(tree.children[ROOT], (*banks.first_entry, banks.mass))
    for n, (t, _, slots, outside_move, _) in enumerate(banks.times.segments):
        weight, stop = tree.segments[n].probability, np.inf if tree.children[n] else stopping_loss
        on_segment = times[kept[n]], snapshots[kept[n]], weight
        course = Course(t, outside_move, policy.rates[n], slots, window, stop, *on_segment)
        if given:
            course = course._replace(given_t=given[n][0], given_impact=given[n][1])
        record = np.empty(round(t.size / SHORTEST), RECORD)
        assets = np.empty((len(AssetRecord._fields), banks.mix.shape[1], record.size))
        record[0], assets[..., 0], now[:] = at_start.pop(n)
        last[:] = now
        by_name = AssetRecord(*assets)
        count = _compiled_pass(banks.stack, work, market, course, fields, record, by_name, None)
        record, assets = record[:count].copy(), assets[..., :count].copy()
        records.append(record)
        asset_records.append(AssetRecord(*assets))
        if tree.children[n]:
            at_start |= dict.fromkeys(tree.children[n], (record[-1], assets[..., -1], now.copy()))
        else:
            below, above, absolute = final_masses(banks.stack, now, banks.x_ranges)
            beyond += weight * below, weight * above
            absolute_masses.append(absolute)
            excess += weight * final_excess(banks, now) if banks.p.gamma else 0.0

    value = float(records[0]["equity"][0]) + policy.excess
    # The cubics that placed the banks have some negative weights.
    negative_mass = (max(absolute_masses) - banks.absolute_mass) / 2
    is_finite = math.isfinite(value + sum(absolute_masses))
    if not (is_finite and (windows := _windows(banks, records, negative_mass))):
        return None
    if banks.opening.share:
        for record, by_name in zip(records, asset_records, strict=True):
            record["liquidated"] += banks.opening.share
            by_name.seized[:] += banks.opening.seized[:, None]
    found = records, asset_records, *windows, snapshots, beyond
    return Response(tree, policy.expected, policy.parts, value, excess, *found)


def final_excess(banks: Population, mass: np.ndarray) -> float:
    """The mean of u − x at the horizon."""
    return sum(
        group.share * (own[1:] * terminal_payoff(group.model, lattice.columns[Q], 0.0)).sum()
        for (group, _, _), lattice, own in zip(banks.patches, banks.lattices, mass, strict=True)
    )


@entry_point
def final_masses(stack: Lattice, mass: np.ndarray, edges: np.ndarray) -> tuple[float, float, float]:
    """Means over the groups: of active banks below and above their `edges` in x, and of |mass|."""
    below = above = absolute = broadcast(0.0)
    for g in range(len(mass)):
        for j in range(stack.top + 1):
            for i in range(0, stack.right + 1, WIDTH):
                here = load(mass, (g, j, i))
                x = load(stack.columns, (g, BASE, i)) + stack.rows[g, D, j]
                absolute += abs(here)
                if j:
                    below += if_positive(edges[g, 0] - x, here, 0.0)
                    above += if_positive(x - edges[g, 1], here, 0.0)
    return total(below) / len(mass), total(above) / len(mass), total(absolute) / len(mass)


def _windows(
    banks: Population, records: list[np.ndarray], negative_mass: float
) -> tuple[list[Window], list[Window]] | None:
    """The worst of each path, with the opening's knock-on and without. None after a blow-up."""
    p, by_path, opening = banks.p, banks.times.tree.by_path, banks.opening
    times, losses = (by_path([each[name] for each in records]) for name in ("t", "liquidated"))
    knock_on, windows, later = opening.share - opening.direct, [], []
    for t, lost in zip(times, losses, strict=True):
        # Failures that are taken back count as negative mass too.
        if not negative_mass + (np.maximum.accumulate(lost) - lost).max() <= MOST_NEGATIVE_MASS:
            return None
        later.append(worst_window(t, lost, p))
        windows.append(worst_window(t, lost, p, knock_on) if knock_on else later[-1])
    return windows, later


@kernel
def _in_largest_moves(fields: ForwardFields, moves: np.ndarray, n: int) -> float:
    """For the group that feels the moves of entry n the most."""
    most = 0.0
    for g in range(fields.share.size):
        most = max(most, abs(for_mix(fields.mix, g, moves, n)) / fields.largest_move[g])
    return most


@kernel
def _find_least_jump(
    stack: Lattice,
    fields: ForwardFields,
    mass: np.ndarray,
    market: Market,
    sold_at_once: float,
    assets: AssetRecord,
    n: int,
) -> None:
    """Of entry n, from below: the backlog, plus the impact of the failures that the jump brings."""
    jump, caught, count = assets.jump, assets.seized, assets.jump.shape[0]  # not yet measured
    for a in range(count):
        jump[a, n], caught[a, n] = assets.backlog[a, n - 1], 0.0
    for _ in range(JUMP_ITERATIONS):
        for g in range(fields.share.size):
            held = assets_caught(lattice_at(stack, g), for_mix(fields.mix, g, jump, n), mass[g])
            for a in range(count):
                caught[a, n] += fields.share[g] * fields.mix[g, a] * held
        is_settled = True
        for a in range(count):
            impact = market.illiquidity[a] * pressure(market, 0.0, sold_at_once * caught[a, n])
            wider = assets.backlog[a, n - 1] + impact
            is_settled &= abs(wider - jump[a, n]) <= 1e-6 * abs(wider)
            jump[a, n], caught[a, n] = wider, 0.0
        if is_settled:
            break


@kernel
def _measure(
    lattice: Lattice,
    mass: np.ndarray,
    share: float,
    groups: int,
    entry: np.ndarray,
    sums: np.ndarray,
) -> tuple[float, float]:
    """Add a group's part to an entry of the record. Return what it holds, and what was seized."""
    columns, rows, top = lattice.columns, lattice.rows, lattice.top
    failed = seized = left = inventory = equity = lowest = highest = broadcast(0.0)
    for i in range(0, lattice.right + 1, WIDTH):
        banks = distance = broadcast(0.0)
        for j in range(1, top + 1):
            here = load(mass, (j, i))
            banks, distance = banks + here, distance + here * item(rows, (D, j))
        store(sums, (0, i), banks)
        q, fallen = load(columns, (Q, i)), load(mass, (0, i))
        failed, seized, inventory = failed + fallen, seized + fallen * q, inventory + banks * q
        base = load(columns, (BASE, i))
        equity, left = equity + distance + banks * base, left + fallen * base
        lowest, highest = lowest + load(mass, (1, i)), highest + load(mass, (top, i))
    entry["liquidated"] += share * total(failed)
    entry["equity"] += share * total(equity)
    entry["left"] += share * total(left)
    entry["q_min"] += abs(sums[0, GHOSTS]) / groups
    entry["q_max"] += abs(sums[0, lattice.right]) / groups
    entry["x_min"] += 0.0 if lattice.bounded else total(lowest) / groups
    entry["x_max"] += total(highest) / groups
    return share * total(inventory), share * total(seized)


@kernel
def _record_impact(market: Market, assets: AssetRecord, a: int, n: int, duration: float) -> float:
    """The stock and the impact of entry n, from what was seized and traded. Return the change."""
    seized = assets.seized[a, n] - assets.seized[a, n - 1]
    traded = assets.inventory[a, n] - assets.inventory[a, n - 1] + seized
    assets.stock[a, n] = stock_after(assets.stock[a, n - 1], seized, duration, market.unwind_time)
    sold = assets.stock[a, n - 1] + seized - assets.stock[a, n]
    change = market.illiquidity[a] * pressure(market, traded, sold)
    assets.impact[a, n] = assets.impact[a, n - 1] + change
    return change


@kernel
def _interpolated(values: np.ndarray, position: float) -> float:
    index = min(int(position), values.size - 2)
    return values[index] + (position - index) * (values[index + 1] - values[index])


@kernel
def _given_at(course: Course, a: int, time: float) -> float:
    t, impact = course.given_t, course.given_impact[a]
    low, high = 0, t.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if t[middle] <= time else (low, middle)
    return impact[low] + (time - t[low]) / (t[high] - t[low]) * (impact[high] - impact[low])


@kernel
def _given_moves(course: Course, start: float, end: float, assets: AssetRecord, n: int) -> None:
    """Between these times. They take the place of what entry n has `caused`."""
    for a in range(assets.caused.shape[0]):
        assets.caused[a, n] = _given_at(course, a, end) - _given_at(course, a, start)


@kernel
def forward_pass(
    stack: Lattice,
    work: Workspace,
    market: Market,
    course: Course,
    fields: ForwardFields,
    record: np.ndarray,
    assets: AssetRecord,
    noise: NoisePath | None,
) -> int:
    """Over one segment. From the mass in `now` and `last`, and entry 0, fill both records.

    A step's price impact is known only after the step. So each step applies a forecast, from the
    step before, and the next one makes up for the forecast's error, the `backlog`.

    With a path of the common `noise`, there is one group, and each step also meets that path.

    Return the number of entries, and leave the final mass in `now`.
    """
    now, last, t, mix, groups = fields.now, fields.last, course.t, fields.mix, fields.share.size
    n = kept = window_start = 0
    position, end = 0.0, t.size - 1.0  # counted in planned steps
    fraction, last_step, is_given = FIRST_FRACTION, 1.0, course.given_t.size > 0
    while position < end:
        # Choose the step, so that no group's price moves by more than it may.
        planned_step, start = t[int(position) + 1] - t[int(position)], position
        pace = _in_largest_moves(fields, assets.caused, n) * planned_step / last_step if n else 0.0
        if is_given:  # which is known ahead, so that no spike is met with a long step
            ahead = min(MOST_GROWTH * fraction, 1.0)
            _given_moves(course, record[n]["t"], record[n]["t"] + ahead * planned_step, assets, n)
            pace = _in_largest_moves(fields, assets.caused, n) / ahead
        fraction = min(max(1 / max(pace, 1.0), SHORTEST), MOST_GROWTH * fraction)
        position = position + fraction if position + fraction < end - SHORTEST / 4 else end
        time = _interpolated(t, position) if position < end else t[t.size - 1]  # without rounding
        step = time - record[n]["t"]
        jumps = not is_given and _in_largest_moves(fields, assets.backlog, n) > 2
        ratio = step / last_step if n and not jumps else 0.0  # a jump starts BDF2 afresh
        step_ratio = ratio
        if noise is not None:  # Euler's steps, which run on where a price path bends
            step_ratio, ratio = 0.0, min(ratio, MOST_GROWTH)
        n += 1

        # Find the moves of the prices.
        if jumps:
            sold_at_once = 1 - stock_after(0.0, 1.0, SHORTEST * planned_step, market.unwind_time)
            _find_least_jump(stack, fields, now, market, sold_at_once, assets, n)
        if is_given:
            _given_moves(course, record[n - 1]["t"], time, assets, n)
        for a in range(mix.shape[1]):
            outside = course.outside_move[a]
            assets.move[a, n] = _interpolated(outside, position) - _interpolated(outside, start)
            if not jumps:
                assets.jump[a, n] = 0.0
                forecast = assets.backlog[a, n - 1] + ratio * assets.caused[a, n - 1]
                assets.move[a, n] += assets.caused[a, n] if is_given else forecast
            assets.seized[a, n] = assets.inventory[a, n] = 0.0

        # Step the banks.
        slot, entry = _interpolated(course.slots, position), record[n]
        if noise is not None:
            slot = expose(lattice_at(stack, 0), noise, record[n - 1]["t"], time, slot)
        entry["t"], entry["liquidated"], entry["equity"], entry["capped"] = time, 0.0, 0.0, 0.0
        entry["left"] = entry["q_min"] = entry["q_max"] = entry["x_min"] = entry["x_max"] = 0.0
        for g in range(groups):
            lattice, share, new = lattice_at(stack, g), fields.share[g], last[g]
            if jumps:
                jump_mass(lattice, for_mix(mix, g, assets.jump, n), now[g], work.guess)
                copy_field(work.guess, now[g])
            memory, duration = begin_step(now[g], new, step, step_ratio, work.guess)
            move = for_mix(mix, g, assets.move, n) - memory * for_mix(mix, g, assets.move, n - 1)
            capped = step_forward(lattice, work, course.rates[g], slot, duration, move, new)
            entry["capped"] += share * capped
            held, seized = _measure(lattice, new, share, groups, entry, work.spare)
            for a in range(mix.shape[1]):
                assets.inventory[a, n] += mix[g, a] * held
                assets.seized[a, n] += mix[g, a] * seized
        now, last, last_step = last, now, step
        while kept < course.snapshot_times.size and course.snapshot_times[kept] <= time:
            back = (time - course.snapshot_times[kept]) / step
            add_blend(now[0], last[0], back, course.weight, course.snapshots[kept])
            kept += 1

        # Find the impact that they had.
        for a in range(mix.shape[1]):
            caused = _record_impact(market, assets, a, n, step)
            if jumps:
                caused += assets.backlog[a, n - 1] - assets.jump[a, n]
            assets.caused[a, n] = caused
            assets.backlog[a, n] = caused - ratio * assets.caused[a, n - 1]

        while record[window_start]["t"] < time - course.window:
            window_start += 1
        if entry["liquidated"] - record[window_start]["liquidated"] > course.stopping_loss:
            break
    for g in range(groups):
        copy_field(now[g], fields.now[g])
    return n + 1


_compiled_pass = entry_point(forward_pass)
