"""One explicit step in inventory: jumps to the node left and right, and its transpose."""

from typing import NamedTuple

import numpy as np

from firesale.numerics.jit import kernel
from firesale.numerics.monotone.lattice import Lattice


class InventoryStep(NamedTuple):
    """Jump probabilities by node. `prepare_inventory` fills it."""

    left: np.ndarray
    right: np.ndarray
    before: np.ndarray  # one row, while it is overwritten
    gained: np.ndarray  # mass gained by each column


def new_inventory_step(lattice: Lattice) -> InventoryStep:
    left, right = np.zeros((2, *lattice.live.shape))
    return InventoryStep(left, right, np.zeros(lattice.q.size), np.zeros(lattice.q.size))


@kernel
def _jumps(mean: float, variance: float, left_gap: float, right_gap: float) -> tuple[float, float]:
    """Probabilities with this mean and variance, or with the variance of upwinding if larger."""
    second_moment = max(variance + mean * mean, max(mean * right_gap, -mean * left_gap))
    span = left_gap + right_gap
    left = max(second_moment - mean * right_gap, 0.0) / (left_gap * span)
    right = max(second_moment + mean * left_gap, 0.0) / (right_gap * span)
    return left, right


@kernel
def prepare_inventory(lattice: Lattice, nu: np.ndarray, step: InventoryStep) -> None:
    left, right, live = step.left, step.right, lattice.live
    rows, columns = live.shape
    cells, variance = lattice.dt / lattice.dq, lattice.q_variance
    for j in range(1, rows - 1):
        for i in range(columns):
            to_left, to_right = _jumps(nu[j, i] * cells, variance, 1.0, 1.0)
            left[j, i], right[j, i] = to_left * live[j, i], to_right * live[j, i]
    for n in range(lattice.cut_nodes.shape[0]):
        j, i = lattice.cut_nodes[n, 0], lattice.cut_nodes[n, 1]
        left_gap, right_gap = lattice.cut_gaps[n, 0] or 1.0, lattice.cut_gaps[n, 1] or 1.0
        to_left, to_right = _jumps(nu[j, i] * cells, variance, left_gap, right_gap)
        # A node very near the boundary jumps for certain, at the right odds.
        total = max(to_left + to_right, 1.0)
        left[j, i], right[j, i] = to_left / total, to_right / total


@kernel
def inventory_backward(
    lattice: Lattice, step: InventoryStep, excess: np.ndarray, payoff_factor: float
) -> None:
    """Take `excess` = u − x back in place. Its ghost columns must be up to date."""
    left, right, before = step.left, step.right, step.before
    rows, columns = excess.shape
    cut, cuts = 0, lattice.cut_nodes.shape[0]
    for j in range(1, rows - 1):
        for i in range(columns):
            before[i] = excess[j, i]
        while cut < cuts and lattice.cut_nodes[cut, 0] == j:
            i = lattice.cut_nodes[cut, 1]
            for side in range(2):
                if lattice.cut_gaps[cut, side] > 0:
                    before[i + 2 * side - 1] = (payoff_factor - 1) * lattice.x[j]
            cut += 1
        for i in range(columns - 2):
            to_left = left[j, i + 1] * (before[i] - before[i + 1])
            excess[j, i + 1] += to_left + right[j, i + 1] * (before[i + 2] - before[i + 1])


@kernel
def inventory_forward(
    lattice: Lattice, step: InventoryStep, mass: np.ndarray
) -> tuple[float, float, float]:
    """Move `mass` in place. Return the share liquidated, their inventory, and net purchases."""
    left, right, before, live = step.left, step.right, step.before, lattice.live
    rows, columns = mass.shape
    gained = step.gained
    banks = assets = 0.0
    for n in range(lattice.cut_nodes.shape[0]):
        j, i = lattice.cut_nodes[n, 0], lattice.cut_nodes[n, 1]
        for side in range(2):
            gap = lattice.cut_gaps[n, side]
            if gap > 0:
                lost = mass[j, i] * (right[j, i] if side else left[j, i])
                banks += lost
                assets += lost * (lattice.q[i] + (2 * side - 1) * gap * lattice.dq)
    for j in range(1, rows - 1):
        for i in range(columns):
            before[i] = mass[j, i]
        for i in range(columns - 2):
            stays = max(1 - left[j, i + 1] - right[j, i + 1], 0.0) * before[i + 1]
            arrives = right[j, i] * before[i] + left[j, i + 2] * before[i + 2]
            mass[j, i + 1] = (stays + arrives) * live[j, i + 1]
        # The outer edges reflect, unless the boundary comes first.
        if lattice.open_edges[j, 0]:
            mass[j, 1] += left[j, 1] * before[1]
        if lattice.open_edges[j, 1]:
            mass[j, columns - 2] += right[j, columns - 2] * before[columns - 2]
        for i in range(columns):
            gained[i] += mass[j, i] - before[i]
    traded = assets
    for i in range(columns):
        traded += gained[i] * lattice.q[i]
        gained[i] = 0.0
    return banks, assets, traded
