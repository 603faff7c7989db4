"""The backward pass: each group's HJB equation over the tree, at prices that banks expect.

The unknown is the excess u − x, which is flat in d far from the boundary and earns the drift of
equity. Under a given policy, the same pass finds the mean of any payoff.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, aligned_zeros, load, store
from firesale.model.dynamics import liquidation_payoff, terminal_payoff
from firesale.model.tables import weighted
from firesale.model.tree import ROOT
from firesale.model.unregulated import curvature, slope_before
from firesale.schemes.monotone.jumps import jump_values
from firesale.schemes.monotone.lattice import BASE, GAP_ABOVE, GHOSTS, TILT, Lattice, Q
from firesale.schemes.monotone.layout import Steps, for_mix
from firesale.schemes.monotone.population import Points, Population, read_at
from firesale.schemes.monotone.response import AssetRecord, Policy, Response
from firesale.schemes.monotone.steps import (
    Workspace,
    add_blend,
    begin_step,
    best_rates,
    copy_field,
    new_workspace,
    step_backward,
)


class Schedule(NamedTuple):
    """What one group meets on one segment. The moves and jumps lead from one time to the next."""

    t: np.ndarray
    slots: np.ndarray  # where each time lies on the axis of the policy's times
    moves: np.ndarray  # of the price, as far as they are gradual enough for a step
    jumps: np.ndarray  # the rest
    far_slope: np.ndarray  # h₁ and h₂: far from the boundary, u_q = h₁ − h₂q
    far_curvature: np.ndarray
    on_failure: np.ndarray  # a mere payoff; empty for u − x, which has the model's


class BackwardFields(NamedTuple):
    now: np.ndarray  # it and `last` swap their roles at every step
    last: np.ndarray
    rates: np.ndarray  # the policy: [time, d, q]
    between: np.ndarray  # room for the policy between two of its times
    optimise: bool  # or else the pass follows the policy
    snapshot_times: np.ndarray
    snapshots: np.ndarray
    weight: float  # with which the field is added to them


def best_policy(banks: Population, expected: np.ndarray, parts: np.ndarray) -> Policy:
    """For this impact on each asset, with each step cut into so many parts."""
    shape, count = banks.stack.shape, len(banks.lattices)
    # Nothing else grows with nodes × steps; single precision is ample for ν.
    rates = [
        aligned_zeros(count, steps.policy_times.size, *shape, dtype=np.float32)
        for steps in banks.times.segments
    ]
    snapshots = np.zeros((banks.snapshot_times.size, *shape))
    excess = 0.0
    for g in range(count):
        schedules = _schedules(banks, g, expected, parts)
        excess += _part_of_mean(
            banks, g, _over_tree(banks, g, rates, schedules, snapshots, optimise=True)
        )
    return Policy(expected, parts, rates, snapshots, excess)


def excess_under(banks: Population, policy: Policy, impact: np.ndarray, parts: np.ndarray) -> float:
    """The mean of u − x at the start, if banks keep to their policy at other prices."""
    excess = 0.0
    for g in range(len(banks.lattices)):
        schedules = _schedules(banks, g, impact, parts)
        excess += _part_of_mean(banks, g, _over_tree(banks, g, policy.rates, schedules))
    return excess


def excess_as_it_went(banks: Population, policy: Policy, response: Response) -> np.ndarray:
    """Snapshots of the first group's u − x, under its policy and at a response's prices."""
    model, times = banks.lattices[0].coefficients, banks.times
    schedules: list[Schedule] = []
    end_slopes: defaultdict[int, float] = defaultdict(float)
    for n, segment in reversed(list(enumerate(times.tree.segments))):
        t = response.records[n]["t"]
        schedule = _retraced(banks.mix[0], times.segments[n], t, response.assets[n])
        schedule = schedule._replace(far_slope=np.empty(t.size), far_curvature=np.empty(t.size))
        _compiled_far_slopes(model, end_slopes[n], schedule)
        end_slopes[segment.parent] += segment.branching * schedule.far_slope[0]
        schedules.append(schedule)
    snapshots = np.zeros(policy.snapshots.shape)
    _over_tree(banks, 0, policy.rates, schedules[::-1], snapshots)
    return snapshots


def _part_of_mean(banks: Population, g: int, field: np.ndarray) -> float:
    return float(banks.share[g] * np.einsum("dq,dq", banks.mass[g], field))


def mean_payoffs(
    banks: Population,
    g: int,
    policy: Policy,
    schedules: list[Schedule],
    points: Points,
    on_failure: Sequence[Any],
    per_asset: float = 0.0,
) -> np.ndarray:
    """For points of group g, the mean of a payoff on failure plus one for each asset left at T.

    `on_failure` is by segment: a number, or one for each time. One pass serves all points.
    """
    lattice, paying = banks.lattices[g], []
    if not (per_asset or lattice.bounded):  # nobody can fail
        return np.zeros(points.q.size)
    for schedule, paid in zip(schedules, on_failure, strict=True):
        zeros = np.zeros(schedule.t.size)
        paying.append(Schedule(*schedule[:4], zeros + per_asset, zeros, zeros + paid))
    final = np.tile(per_asset * lattice.columns[Q], (lattice.shape[0], 1))
    final[0] = paying[-1].on_failure[-1]
    return read_at(lattice, points, _over_tree(banks, g, policy.rates, paying, final=final))


def schedules_as_it_went(
    banks: Population, policy: Policy, response: Response, impact: np.ndarray
) -> Iterator[list[Schedule]]:
    """For each group, the prices of a forward pass.

    `impact` is that of the response, at the planned times.
    """
    unforeseen, jumps = banks.p.is_unforeseen, response.prices_jump
    parts = banks.parts_for(impact, None if unforeseen else policy.parts)
    for g, mix in enumerate(banks.mix):
        if jumps:  # which the planned times would smear
            segments = zip(banks.times.segments, response.records, response.assets, strict=True)
            yield [_retraced(mix, steps, record["t"], own) for steps, record, own in segments]
        elif unforeseen:
            yield _schedules(banks, g, impact, parts)
        else:  # the policy was found on these very steps, and need not be interpolated
            planned = _schedules(banks, g, impact, parts)
            yield [each._replace(slots=np.floor(each.slots)) for each in planned]


def _retraced(mix: np.ndarray, steps: Steps, t: np.ndarray, assets: AssetRecord) -> Schedule:
    """The very steps and prices of a forward pass, with no payoff yet."""
    move, jump, unset = weighted(mix, assets.move), weighted(mix, assets.jump), np.empty(0)
    move[1] += jump[1]  # here a jump ends a step, so one at the very start joins the first move
    slots = np.interp(t, steps.policy_times, np.arange(steps.policy_times.size)).round()
    return Schedule(t.copy(), slots, move[1:], np.append(jump[2:], 0.0), unset, unset, unset)


def _schedules(banks: Population, g: int, impact: np.ndarray, parts: np.ndarray) -> list[Schedule]:
    """By segment, for the price of group g's mix."""
    model, largest, times = banks.lattices[g].coefficients, banks.largest_move[g], banks.times
    schedules: list[Schedule] = []
    end_slopes: defaultdict[int, float] = defaultdict(float)  # at a fork, the mean of its branches
    for n in reversed(range(len(times.segments))):
        steps, segment = times.segments[n], times.tree.segments[n]
        size = parts[g, steps.place].sum() + 1
        schedule = Schedule._make([*np.empty((6, size)), np.empty(0)])
        slope = _fill_schedule(
            model, steps, impact, banks.mix, g, parts, largest, end_slopes[n], schedule
        )
        end_slopes[segment.parent] += segment.branching * slope
        schedules.append(schedule)
    return schedules[::-1]


@kernel
def _fill_far_slopes(coefficients: np.ndarray, slope: float, schedule: Schedule) -> None:
    """From that at the end of the segment."""
    model, t = coefficients[0], schedule.t
    for k in range(t.size - 1, -1, -1):
        schedule.far_slope[k], schedule.far_curvature[k] = slope, curvature(model, t[k])
        if k:
            move = schedule.moves[k - 1] + schedule.jumps[k - 1]
            slope = slope_before(model, t[k], t[k] - t[k - 1], move, slope)


_compiled_far_slopes = entry_point(_fill_far_slopes)


@entry_point
def _fill_schedule(
    coefficients: np.ndarray,
    steps: Steps,
    impact: np.ndarray,
    mix: np.ndarray,
    g: int,
    parts: np.ndarray,
    largest_move: float,
    slope: float,
    schedule: Schedule,
) -> float:
    """From the far slope at the end of the segment. Return that at its start."""
    k, last = schedule.t.size - 1, steps.t.size - 1
    schedule.t[k], schedule.slots[k] = steps.t[last], steps.slots[last]
    for n in range(last - 1, -1, -1):
        place, outside = steps.start + n, steps.outside_move
        count = parts[g, place]
        caused = (for_mix(mix, g, impact, place + 1) - for_mix(mix, g, impact, place)) / count
        move = (for_mix(mix, g, outside, n + 1) - for_mix(mix, g, outside, n)) / count
        gradual = min(max(caused, -largest_move), largest_move)
        step = (steps.t[n + 1] - steps.t[n]) / count
        slots = steps.slots[n + 1] - steps.slots[n]
        for part in range(count - 1, -1, -1):
            k -= 1
            schedule.t[k] = steps.t[n] + part * step
            schedule.slots[k] = steps.slots[n] + part / count * slots
            schedule.moves[k], schedule.jumps[k] = move + gradual, caused - gradual
    _fill_far_slopes(coefficients, slope, schedule)
    return schedule.far_slope[0]


def _over_tree(
    banks: Population,
    g: int,
    rates: list[np.ndarray],
    schedules: list[Schedule],
    snapshots: np.ndarray | None = None,
    final: np.ndarray | None = None,
    optimise: bool = False,
) -> np.ndarray:
    """The field at t = 0, which is u − x unless another `final` one is given.

    It follows the `rates`, unless it is to `optimise`, and then it writes them.
    """
    lattice, tree = banks.lattices[g], banks.times.tree
    work, (now, last) = new_workspace(lattice), aligned_zeros(2, *lattice.shape)
    between = np.zeros(lattice.shape, np.float32)
    if snapshots is None:
        snapshots = np.empty((0, *lattice.shape))
    if final is None:
        final = terminal_payoff(banks.patches[g].group.model, lattice.columns[Q], 0.0)

    at_end: dict[int, np.ndarray] = {}  # at a fork, the mean of its branches
    for n, segment in reversed(list(enumerate(tree.segments))):
        now[:] = last[:] = at_end.pop(n, final)
        kept = banks.snapshots_on[n] if snapshots.size else slice(0)
        on_segment = banks.snapshot_times[kept], snapshots[kept], segment.probability
        fields = BackwardFields(now, last, rates[n][g], between, optimise, *on_segment)
        backward_pass(lattice, work, schedules[n], fields)
        at_end[segment.parent] = at_end.get(segment.parent, 0.0) + segment.branching * now
    return at_end[ROOT]


@kernel
def fill_ghosts(lattice: Lattice, field: np.ndarray, h1: float, h2: float, earns: bool) -> None:
    """Continue each row so that banks at an edge trade as they would far from the boundary.

    There u_q = (h₁ − h₂q)·u_x. Extrapolating the slope of the row would pay banks for
    trading off the grid, and ever more so. u_x is kept within [0, 1] for the same reason.
    """
    columns, slope_counts = lattice.columns, lattice.bounded and earns
    for edge, way in ((GHOSTS, -1), (lattice.right, 1)):
        q, tilt = columns[Q, edge], columns[TILT, edge]
        dq, slope = columns[Q, edge + way] - q, h1 + tilt - h2 * q
        for j in range(lattice.top + 1):
            row = min(j, lattice.top - 1)
            rise = (field[row + 1, edge] - field[row, edge]) / lattice.rows[GAP_ABOVE, row]
            u_x = min(max(1 + rise, 0.0), 1.0) if slope_counts else 1.0
            field[j, edge + way] = field[j, edge] + dq * (u_x * (slope - h2 * dq / 2) - tilt)
            field[j, edge + 2 * way] = field[j, edge] + 2 * dq * (u_x * (slope - h2 * dq) - tilt)


@kernel
def set_boundary(lattice: Lattice, t: float, excess: np.ndarray) -> None:
    """To u − x of a bank that fails at this time."""
    for i in range(excess.shape[1] if lattice.bounded else 0):
        x = lattice.columns[BASE, i]
        excess[0, i] = liquidation_payoff(lattice.coefficients[0], t, x) - x


@kernel
def interpolate_policy(rates: np.ndarray, slot: float, between: np.ndarray) -> None:
    first = int(slot)
    for i in range(0, between.size, WIDTH):
        early, late = load(rates, (first, 0, i)), load(rates, (first + 1, 0, i))
        store(between, (0, i), early + (slot - first) * (late - early))


@entry_point
def backward_pass(
    lattice: Lattice, work: Workspace, schedule: Schedule, fields: BackwardFields
) -> None:
    """Over one segment. From the final field in `now` and `last`, leave the first in `now`.

    A step that optimises trades at the best rate of the time before it. Since that rate is a
    maximum, the lag costs only its square.
    """
    now, last, t = fields.now, fields.last, schedule.t
    snapshot, earns = fields.snapshot_times.size - 1, not schedule.on_failure.size
    ratio = last_move = 0.0
    for n in range(t.size - 1, -1, -1):
        # The field is now that of time n.
        h1, h2 = schedule.far_slope[n], schedule.far_curvature[n]
        fill_ghosts(lattice, now, h1, h2, earns)
        nu = fields.rates[int(schedule.slots[n])]
        if fields.optimise:
            best_rates(lattice, now, nu)
        if n == 0:
            break
        if not fields.optimise:
            slot = schedule.slots[n - 1]
            nu = fields.rates[int(slot)]
            if slot > int(slot):
                nu = fields.between
                interpolate_policy(fields.rates, slot, nu)
        if schedule.jumps[n - 1] != 0:
            jump_values(lattice, schedule.jumps[n - 1], earns, now, work.guess)
            copy_field(work.guess, now)
            fill_ghosts(lattice, now, h1, h2, earns)
            ratio = 0.0
        step = t[n] - t[n - 1]
        memory, duration = begin_step(now, last, step, ratio, work.guess)
        if earns:
            set_boundary(lattice, t[n - 1], last)
        for i in range(last.shape[1] if lattice.bounded and not earns else 0):
            last[0, i] = schedule.on_failure[n - 1]
        move = schedule.moves[n - 1] - memory * last_move
        step_backward(lattice, work, nu, duration, move, earns, last)
        now, last, last_move = last, now, schedule.moves[n - 1]
        ratio = (t[n - 1] - t[n - 2]) / step
        while snapshot >= 0 and fields.snapshot_times[snapshot] >= t[n - 1]:
            share = (fields.snapshot_times[snapshot] - t[n - 1]) / step
            add_blend(now, last, share, fields.weight, fields.snapshots[snapshot])
            snapshot -= 1
    copy_field(now, fields.now)
