"""The backward passes under a common noise. The HJB equation has one more axis, z = W⁰:

    ∂_t u + (plain terms, at the impact expected at t and z) + ½u_zz + common_exposure × u_xz = 0

Each node in z takes a plain step, in which the last two terms are explicit. What a single bank can
expect under that policy comes from a plain pass along each sampled path.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, aligned_zeros, item, load, store
from firesale.model.dynamics import common_exposure, terminal_payoff
from firesale.model.unregulated import curvature, slope_before
from firesale.schemes.monotone.backward import fill_ghosts, interpolate_policy, set_boundary
from firesale.schemes.monotone.jumps import NoisePath, expose, jump_values
from firesale.schemes.monotone.lattice import FROM_ABOVE, FROM_BELOW, Lattice, Q, lattice_at
from firesale.schemes.monotone.population import Population
from firesale.schemes.monotone.response import AssetRecord, Policy
from firesale.schemes.monotone.steps import (
    Workspace,
    add_blend,
    best_rates,
    copy_field,
    new_workspace,
    step_backward,
)


class NodeFields(NamedTuple):
    """The first axis of each is the node, except in `rates` and `snapshots`, where it is time."""

    now: np.ndarray  # it and `new` swap their roles at every step
    new: np.ndarray
    far_slopes: np.ndarray  # h₁, with room for the next
    nu: np.ndarray  # room for the rates of a step that keeps none
    rates: np.ndarray  # [time × node, d, q]
    snapshots: np.ndarray  # [snapshot, node, d, q]


def node_probabilities(nodes: np.ndarray, shares_of_horizon: np.ndarray) -> np.ndarray:
    """The normal density of W⁰ / √T on the nodes, indexed [time, node]."""
    density = np.exp(-(nodes**2) / (2 * np.maximum(shares_of_horizon, 1e-12)[:, None]))
    return density / density.sum(axis=1, keepdims=True)


def best_noisy_policy(banks: Population, nodes: np.ndarray, expected: np.ndarray) -> Policy:
    """`expected` is indexed [node, time]. Its rise over a step is what banks expect from there."""
    (steps,), (lattice,), times = banks.times.segments, banks.lattices, banks.snapshot_times
    now, new = aligned_zeros(2, nodes.size, *lattice.shape)
    now[:] = terminal_payoff(banks.patches[0].group.model, lattice.columns[Q], 0.0)
    rates = aligned_zeros(1, steps.policy_times.size * nodes.size, *lattice.shape, dtype=np.float32)
    nu, snapshots = (
        aligned_zeros(*lattice.shape, dtype=np.float32),
        np.zeros((times.size, *now.shape)),
    )
    fields = NodeFields(now, new, np.zeros((nodes.size, 2)), nu, rates[0], snapshots)
    moves = np.diff(expected + steps.outside_move)
    spacing = (nodes[1] - nodes[0]) * math.sqrt(banks.p.horizon)
    _optimise(lattice, new_workspace(lattice), steps.t, steps.slots, moves, spacing, times, fields)
    excess = float(np.einsum("dq,dq", banks.mass[0], now[nodes.size // 2]))
    means = np.einsum("sz,szdq->sdq", node_probabilities(nodes, times / steps.t[-1]), snapshots)
    return Policy(expected, np.empty(0), [rates], means, excess)


def policy_at_node(policy: Policy, count: int, node: int) -> Policy:
    """With rates over time alone, as a plain policy has them."""
    return policy._replace(rates=[np.ascontiguousarray(policy.rates[0][:, node::count])])


def mean_policy(policy: Policy, nodes: np.ndarray, times: np.ndarray) -> Policy:
    """Likewise, with the mean over the nodes at each of the policy's `times`."""
    by_node = policy.rates[0].reshape(times.size, nodes.size, *policy.rates[0].shape[2:])
    probabilities = node_probabilities(nodes, times / times[-1]).astype(np.float32)
    return policy._replace(rates=[np.einsum("tz,tzdq->tdq", probabilities, by_node)[None]])


@kernel
def _add_noise_terms(
    lattice: Lattice, fields: np.ndarray, k: int, step: float, spacing: float, new: np.ndarray
) -> None:
    """Fill `new` with node k of the fields, plus one step of both terms. Outer nodes reflect."""
    lower, upper, rows = max(k - 1, 0), min(k + 1, len(fields) - 1), lattice.rows
    diffusion = step / (2 * spacing * spacing)
    for i in range(0, lattice.right + 1, WIDTH):
        exposure = common_exposure(lattice.coefficients[0], load(lattice.columns, (Q, i)))
        cross = exposure * step / (2 * spacing)
        below = load(fields, (upper, 0, i)) - load(fields, (lower, 0, i))
        across = load(fields, (upper, 1, i)) - load(fields, (lower, 1, i))
        for j in range(1, lattice.top + 1):
            above = load(fields, (upper, j + 1, i)) - load(fields, (lower, j + 1, i))
            slope = item(rows, (FROM_ABOVE, j)) * (above - across)
            slope += item(rows, (FROM_BELOW, j)) * (across - below)
            here = load(fields, (k, j, i))
            bend = load(fields, (upper, j, i)) + load(fields, (lower, j, i)) - 2.0 * here
            store(new, (j, i), here + diffusion * bend + cross * slope)
            below, across = across, above


@entry_point
def _optimise(
    lattice: Lattice,
    work: Workspace,
    t: np.ndarray,
    slots: np.ndarray,
    moves: np.ndarray,
    spacing: float,
    snapshot_times: np.ndarray,
    fields: NodeFields,
) -> None:
    """From the final fields in `now`, leave the first there, and write the `rates`."""
    now, new, model, slopes = fields.now, fields.new, lattice.coefficients[0], fields.far_slopes
    count, snapshot = len(now), snapshot_times.size - 1
    for n in range(t.size - 1, -1, -1):
        # The fields are now those of time n.
        step, slot = t[n] - t[max(n - 1, 0)], int(slots[n])
        for k in range(count):
            fill_ghosts(lattice, now[k], slopes[k, 0], curvature(model, t[n]), True)
            nu = fields.rates[slot * count + k] if slot == slots[n] else fields.nu
            best_rates(lattice, now[k], nu)
            if n == 0:
                continue
            _add_noise_terms(lattice, now, k, step, spacing, new[k])
            set_boundary(lattice, t[n - 1], new[k])
            copy_field(now[k], work.guess)
            step_backward(lattice, work, nu, step, moves[k, n - 1], True, new[k])
            bend = slopes[max(k - 1, 0), 0] + slopes[min(k + 1, count - 1), 0] - 2 * slopes[k, 0]
            mixed = slopes[k, 0] + step * bend / (2 * spacing * spacing)
            slopes[k, 1] = slope_before(model, t[n], step, moves[k, n - 1], mixed)
        if n == 0:
            break
        now, new = new, now
        for k in range(count):
            slopes[k, 0] = slopes[k, 1]
        while snapshot >= 0 and snapshot_times[snapshot] >= t[n - 1]:
            share = (snapshot_times[snapshot] - t[n - 1]) / step
            for k in range(count):
                add_blend(now[k], new[k], share, 1.0, fields.snapshots[snapshot, k])
            snapshot -= 1
    for k in range(count):
        copy_field(now[k], fields.now[k])


def payoffs_on_path(
    stack: Lattice,
    work: Workspace,
    policy: Policy,
    path: NoisePath,
    t: np.ndarray,
    slots: np.ndarray,
    assets: AssetRecord,
) -> np.ndarray:
    """Two fields at t = 0, given the path: the probability of failure, and the assets kept."""
    lattice = lattice_at(stack, 0)
    fields, nu = aligned_zeros(2, *stack.shape), aligned_zeros(*stack.shape, dtype=np.float32)
    fields[0, 0], fields[1, 1:] = 1.0, lattice.columns[Q]
    _retrace(lattice, work, policy.rates[0][0], nu, path, t, slots, assets, fields)
    return fields


@entry_point
def _retrace(
    lattice: Lattice,
    work: Workspace,
    rates: np.ndarray,
    nu: np.ndarray,
    path: NoisePath,
    t: np.ndarray,
    slots: np.ndarray,
    assets: AssetRecord,
    fields: np.ndarray,
) -> None:
    """Backwards through the very steps and prices of a forward pass."""
    for n in range(t.size - 1, 0, -1):
        interpolate_policy(rates, expose(lattice, path, t[n - 1], t[n], slots[n]), nu)
        for per_asset, field in enumerate(fields):
            fill_ghosts(lattice, field, per_asset, 0.0, False)
            copy_field(field, work.guess)
            step_backward(lattice, work, nu, t[n] - t[n - 1], assets.move[0, n], False, field)
            if assets.jump[0, n] != 0:
                jump_values(lattice, assets.jump[0, n], False, field, work.guess)
                copy_field(work.guess, field)
