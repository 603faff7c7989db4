"""One step in equity: a θ-method for jumps to the node above and below, and its transpose.

With G the jump generator times the step, values go back by (I − θG)⁻¹(I + (1 − θ)G) and mass goes
forward by its transpose. Both factors are non-negative and their rows sum to 1.

Recurrences along x pass their state through the row `carry`. Reading the previous row of the array
being written looks like aliasing to LLVM, and the loop then runs without vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.numerics.jit import kernel
from firesale.numerics.monotone.lattice import Lattice

NEGLIGIBLE_MASS = 1e-100  # flushed to 0 long before it would be a slow denormal


class EquityStep(NamedTuple):
    """G and θ by node, with room to solve. `prepare_equity` fills it."""

    down: np.ndarray
    up: np.ndarray
    theta: np.ndarray
    pivot: np.ndarray  # reciprocal diagonal of the LU factors of I − θG
    work: np.ndarray
    columns: np.ndarray  # three rows of scratch
    end_drift: np.ndarray  # in cells, at the lowest and highest live node of each column
    carry: np.ndarray


def new_equity_step(lattice: Lattice) -> EquityStep:
    size = lattice.q.size
    down, up, theta, pivot, work = np.zeros((5, *lattice.live.shape))
    return EquityStep(
        down, up, theta, pivot + 1, work, np.zeros((3, size)), np.zeros((2, size)), np.zeros(size)
    )


@kernel
def _jumps(mean: float, variance: float, theta: float, gap: float) -> tuple[float, float, float]:
    """Down, up and θ that give this mean and variance, with `gap` cells to the node below.

    Where the drift outruns the noise, the variance is raised to that of upwinding.
    """
    second_moment = max(variance + (1 - 2 * theta) * mean * mean, max(mean, -mean * gap))
    down = (second_moment - mean) / (gap * (1 + gap))
    up = (second_moment + mean * gap) / (1 + gap)
    return down, max(up, 0.0), max(theta, 1 - 1 / max(down + up, 1.0))


@kernel
def prepare_equity(
    lattice: Lattice, nu: np.ndarray, duration: float, price_move: float, step: EquityStep
) -> None:
    """Set up a step over which the price moves by `price_move`. `duration` may be 0."""
    down, up, theta, pivot, live = step.down, step.up, step.theta, step.pivot, lattice.live
    shift, variance, ideal = step.columns[0], step.columns[1], step.columns[2]
    (rows, columns), carry = live.shape, step.carry
    cost = lattice.kappa * duration / lattice.dx
    for i in range(columns):
        shift[i] = lattice.q[i] * price_move / lattice.dx
        variance[i] = lattice.x_variance[i] * duration
        # At this θ the leading errors in time and in x cancel.
        ideal[i] = 0.5 - 1 / max(6 * variance[i], 2.0)
    for j in range(1, rows - 1):
        for i in range(columns):
            mean = shift[i] - cost * nu[j, i] * nu[j, i]
            below, above, theta[j, i] = _jumps(mean, variance[i], ideal[i], 1.0)
            down[j, i], up[j, i] = below * live[j, i], above * live[j, i]
    for i in range(columns):
        j, gap = lattice.lowest[i], lattice.gap[i]
        mean = step.end_drift[0, i] = shift[i] - cost * nu[j, i] ** 2
        step.end_drift[1, i] = shift[i] - cost * nu[rows - 2, i] ** 2
        if gap > 0:
            down[j, i], up[j, i], theta[j, i] = _jumps(mean, variance[i], ideal[i], gap)
        else:
            down[j, i] = 0.0  # the outer edges reflect
        up[rows - 2, i] = 0.0
        carry[i] = 1.0
    for j in range(1, rows - 1):
        for i in range(columns):
            surplus = 1 + theta[j, i] * down[j, i] * carry[i]
            inverse = 1 / (surplus + theta[j, i] * up[j, i])
            pivot[j, i], carry[i] = inverse, surplus * inverse


@kernel
def equity_backward(
    lattice: Lattice, step: EquityStep, excess: np.ndarray, payoff_factor: float
) -> None:
    """Take `excess` = u − x back in place, to a time at which k(t) = `payoff_factor`."""
    down, up, theta, pivot, change = step.down, step.up, step.theta, step.pivot, step.work
    rows, columns = excess.shape
    dx, carry = lattice.dx, step.carry
    # Solve (I − θG) change = G u. Outer edges reflect the excess, which means u_x = 1 there.
    for j in range(1, rows - 1):
        for i in range(columns):
            rise = excess[j + 1, i] - excess[j, i] + dx
            fall = excess[j - 1, i] - excess[j, i] - dx
            change[j, i] = up[j, i] * rise + down[j, i] * fall
    for i in range(columns):
        j, gap = lattice.lowest[i], lattice.gap[i]
        change[0, i] = 0.0
        # At the ends of a column the jumps are not one cell each way, but the drift stays.
        if j > 0:
            change[j, i] += (step.end_drift[0, i] - up[j, i] + down[j, i]) * dx
        if 0 < j < rows - 2:
            change[rows - 2, i] += (step.end_drift[1, i] + down[rows - 2, i]) * dx
        if gap > 0:
            change[j - 1, i] = (payoff_factor - 1) * lattice.requirement[i] - excess[j - 1, i]
    for j in range(rows - 1):
        for i in range(columns):
            solved = (change[j, i] + theta[j, i] * down[j, i] * carry[i]) * pivot[j, i]
            change[j, i] = carry[i] = solved
    for j in range(rows - 2, -1, -1):
        for i in range(columns):
            solved = change[j, i] + theta[j, i] * up[j, i] * pivot[j, i] * carry[i]
            carry[i] = solved
            excess[j, i] += solved


@kernel
def equity_forward(
    lattice: Lattice, step: EquityStep, mass: np.ndarray, brink: np.ndarray
) -> tuple[float, float]:
    """Move `mass` in place. Return the share of banks liquidated, and their inventory.

    A sum over nodes misses Δx²m_x/12 of the active mass at the boundary (Euler–Maclaurin), so the
    chain absorbs banks slightly early, and contagion amplifies that. `brink` holds back that much.
    """
    down, up, theta, pivot, held = step.down, step.up, step.theta, step.pivot, step.work
    (rows, columns), carry, live = mass.shape, step.carry, lattice.live
    for i in range(columns):
        carry[i] = 0.0
    for j in range(1, rows - 1):
        for i in range(columns):
            solved = (mass[j, i] + carry[i]) * pivot[j, i]
            held[j, i], carry[i] = solved, theta[j, i] * up[j, i] * solved
    for j in range(rows - 2, 0, -1):
        for i in range(columns):
            solved = held[j, i] + carry[i] * pivot[j, i]
            held[j, i], carry[i] = solved, theta[j, i] * down[j, i] * solved
    for j in range(1, rows - 1):
        for i in range(columns):
            stays = max(1 - (1 - theta[j, i]) * (up[j, i] + down[j, i]), 0.0) * held[j, i]
            rises = (1 - theta[j - 1, i]) * up[j - 1, i] * held[j - 1, i]
            falls = (1 - theta[j + 1, i]) * down[j + 1, i] * held[j + 1, i]
            total = (stays + rises + falls) * live[j, i]
            mass[j, i] = total if total > NEGLIGIBLE_MASS else 0.0
    banks = assets = 0.0
    for i in range(columns):
        j = lattice.lowest[i]
        flux = down[j, i] * held[j, i]
        absorbed = brink[i] + flux
        # The flux gives m_x. Where drift outruns noise, the missing mass tends to half a cell.
        shift, variance = step.columns[0, i], step.columns[1, i]
        early = 1 / math.sqrt(36 * variance**2 + 4 * shift**2 + 1e-100)
        late = max(theta[j, i] - theta[j + 1, i], 0.0)  # a cut cell's larger θ delays absorption
        brink[i] = min(absorbed, flux * max(early - late, 0.0))
        lost = absorbed - brink[i]
        banks += lost
        assets += lost * lattice.q[i]
    return banks, assets
