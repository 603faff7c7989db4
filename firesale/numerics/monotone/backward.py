"""The HJB equation, from the horizon back to 0, for a price path that banks expect.

The unknown is the excess u − x. The node under each column's lowest live node holds the excess at
the boundary, (k(t) − 1)(β|q| + c).
"""

import numpy as np

from firesale.numerics.jit import entry_point, kernel
from firesale.numerics.monotone.equity_step import EquityStep, equity_backward, prepare_equity
from firesale.numerics.monotone.inventory_step import (
    InventoryStep,
    inventory_backward,
    prepare_inventory,
)
from firesale.numerics.monotone.lattice import Lattice, copy_field

# u_x is about 0 for doomed banks, and can be below 0 beside the boundary because k(T) > 1.
LEAST_MARGINAL_VALUE = 1e-6


@kernel
def fill_ghosts(lattice: Lattice, excess: np.ndarray, curvature: float) -> None:
    """Continue u as it is far from the boundary: u_x = 1 and u_qq = −h₂."""
    rows, columns = excess.shape
    bend = curvature * lattice.dq * lattice.dq
    for i in range(columns):
        excess[rows - 1, i] = excess[rows - 2, i]
        if lattice.gap[i] == 0:
            excess[0, i] = excess[1, i]
    for j in range(rows):
        for ghost, inward in ((0, 1), (columns - 1, -1)):
            near, far = ghost + inward, ghost + 2 * inward
            excess[j, ghost] = 2 * excess[j, near] - excess[j, far] - bend


@kernel
def _trading_rate(u_q: float, u_x: float, kappa: float, limit: float) -> float:
    return min(max(u_q / (2 * kappa * max(u_x, LEAST_MARGINAL_VALUE)), -limit), limit)


@kernel
def _slope(before: float, here: float, after: float, back: float, ahead: float) -> float:
    """Second-order derivative from values `back` and `ahead` cells away."""
    return ((after - here) * back / ahead + (here - before) * ahead / back) / (back + ahead)


@kernel
def _rate_at(
    lattice: Lattice, excess: np.ndarray, j: int, i: int, left: float, right: float, payoff: float
) -> float:
    """ν at a node that may touch the boundary, `left` and `right` cells away where not 0."""
    at_boundary = (payoff - 1) * lattice.x[j]
    before = at_boundary if left > 0 else excess[j, i - 1]
    after = at_boundary if right > 0 else excess[j, i + 1]
    u_q = _slope(before, excess[j, i], after, left or 1.0, right or 1.0) / lattice.dq
    gap = (lattice.gap[i] or 1.0) if j == lattice.lowest[i] else 1.0
    u_x = 1 + _slope(excess[j - 1, i], excess[j, i], excess[j + 1, i], gap, 1.0) / lattice.dx
    return _trading_rate(u_q, u_x, lattice.kappa, lattice.speed_limit)


@kernel
def best_rate(lattice: Lattice, excess: np.ndarray, payoff_factor: float, nu: np.ndarray) -> None:
    """ν = u_q / (2κ u_x), within the speed limit."""
    rows, columns = excess.shape
    # With no boundary on the grid u_x is exactly 1, and fast trading would amplify its rounding.
    per_q, per_x = 0.5 / lattice.dq, 0.5 / lattice.dx * lattice.has_boundary
    kappa, limit, live = lattice.kappa, lattice.speed_limit, lattice.live
    for j in range(1, rows - 1):
        for i in range(columns - 2):
            u_q = (excess[j, i + 2] - excess[j, i]) * per_q
            u_x = 1 + (excess[j + 1, i + 1] - excess[j - 1, i + 1]) * per_x
            nu[j, i + 1] = _trading_rate(u_q, u_x, kappa, limit) * live[j, i + 1]
    for i in range(columns):
        if lattice.gap[i] > 0:
            j = lattice.lowest[i]
            nu[j, i] = _rate_at(lattice, excess, j, i, 0.0, 0.0, payoff_factor)
    for n in range(lattice.cut_nodes.shape[0]):
        j, i = lattice.cut_nodes[n, 0], lattice.cut_nodes[n, 1]
        left, right = lattice.cut_gaps[n, 0], lattice.cut_gaps[n, 1]
        nu[j, i] = _rate_at(lattice, excess, j, i, left, right, payoff_factor)


@entry_point
def sweep_backward(
    lattice: Lattice,
    equity: EquityStep,
    inventory: InventoryStep,
    price_moves: np.ndarray,
    half_step_parts: np.ndarray,
    payoff_factor: np.ndarray,
    curvature: np.ndarray,
    slots: np.ndarray,
    excess: np.ndarray,
    nu: np.ndarray,
    policy: np.ndarray,
    snapshots: np.ndarray,
) -> None:
    """From the terminal `excess`, fill `policy` at every step and `snapshots` where slots ≥ 0."""
    steps = price_moves.size
    for n in range(steps, -1, -1):
        fill_ghosts(lattice, excess, curvature[n])
        if n < steps:  # at the horizon ν is known, and u jumps at the boundary
            best_rate(lattice, excess, payoff_factor[n], nu)
        copy_field(nu, policy[n])
        if slots[n] >= 0:
            copy_field(excess, snapshots[slots[n]])
        if n == 0:
            break
        half_move, parts = price_moves[n - 1] / 2, half_step_parts[n - 1]
        prepare_equity(lattice, nu, lattice.dt / (2 * parts), half_move / parts, equity)
        prepare_inventory(lattice, nu, inventory)
        fall = (payoff_factor[n] - payoff_factor[n - 1]) / (2 * parts)
        for part in range(1, 2 * parts + 1):
            factor = payoff_factor[n] - part * fall
            equity_backward(lattice, equity, excess, factor)
            if part == parts:
                fill_ghosts(lattice, excess, curvature[n])
                inventory_backward(lattice, inventory, excess, factor)
