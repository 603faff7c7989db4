"""The fields that a run stores, from the lattice in (q, d) to the grid in (q, x)."""

import math

import numpy as np

from firesale.compiled.jit import entry_point
from firesale.compiled.simd import WIDTH, broadcast, load, store
from firesale.model.dynamics import boundary, liquidation_payoff
from firesale.model.opening import opening_loss
from firesale.schemes.monotone.interpolation import read_columns
from firesale.schemes.monotone.lattice import GHOSTS, Lattice
from firesale.schemes.monotone.population import Population
from firesale.schemes.monotone.response import Policy, Response
from firesale.schemes.monotone.steps import add_blend

NEWTON_ITERATIONS = 8  # two or three reach rounding, unless the means lie off the grid
MOST_TILT = 50.0  # of the exponent across the grid in one iteration, which then stays finite
NARROWEST = 0.5  # standard deviation, in cells, of a Gaussian whose samples still have its moments
LEAST_EXPONENT = -200.0  # exp() is slow where it underflows


def stored_fields(
    banks: Population, policy: Policy, response: Response, moments: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u, m and ν, indexed [snapshot, q, x]. `moments` holds ⟨m, 1⟩, ⟨m, q⟩ and ⟨m, x⟩ for each."""
    (group, _, grid), lattice, times = banks.patches[0], banks.lattices[0], banks.snapshot_times
    inside, q, x = grid.inside(group.model), grid.q, grid.x
    base, first = lattice.base[:, None], 0 if lattice.bounded else 1
    distance = x - base
    u = read_columns(lattice.d[first:], policy.snapshots, (first, GHOSTS), distance)
    u += x
    np.copyto(u, liquidation_payoff(group.model, times[:, None, None], base), where=~inside)

    tree, rates = banks.times.tree, np.zeros(policy.snapshots.shape)
    for n, kept in enumerate(banks.snapshots_on):
        _add_rates(banks, 0, policy, n, times[kept], tree.segments[n].probability, rates[kept])

    m = _masses(lattice, response.snapshots, x, inside)
    if not banks.p.bank_table:
        m[0, 1:-1, 1:-1] = _gaussian_masses(banks, q, x, inside)[1:-1, 1:-1]
    return u, _densities(m, q, x, moments), _rates_at(lattice, rates, distance, inside)


def stored_policy(
    banks: Population, g: int, policy: Policy, segment: int, times: np.ndarray
) -> np.ndarray:
    """ν of one group on one segment, indexed [time, q, x]."""
    rates = np.zeros((times.size, *banks.stack.shape))
    _add_rates(banks, g, policy, segment, times, 1.0, rates)
    (group, _, grid), lattice = banks.patches[g], banks.lattices[g]
    distance = grid.x - lattice.base[:, None]
    return _rates_at(lattice, rates, distance, grid.inside(group.model))


def _add_rates(
    banks: Population,
    g: int,
    policy: Policy,
    segment: int,
    times: np.ndarray,
    weight: float,
    rates: np.ndarray,
) -> None:
    kept = banks.times.segments[segment].policy_times
    slots = np.interp(times, kept, np.arange(kept.size))
    _add_slots(policy.rates[segment][g], slots, float(weight), rates)


@entry_point
def _add_slots(policy: np.ndarray, slots: np.ndarray, weight: float, rates: np.ndarray) -> None:
    for n in range(slots.size):
        first = min(int(slots[n]), policy.shape[0] - 2)
        add_blend(policy[first], policy[first + 1], slots[n] - first, weight, rates[n])


def _rates_at(
    lattice: Lattice, rates: np.ndarray, distance: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    nu = read_columns(lattice.d[1:], rates, (1, GHOSTS), distance).astype(np.float32)
    nu *= inside.astype(np.float32)
    return nu


def _masses(lattice: Lattice, mass: np.ndarray, x: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Mass moves through its sums along d, so that none is lost between grids that do not nest.

    The outermost nodes hold none: the trapezoidal rule then gives the mass.
    """
    live, d, base = inside.copy(), lattice.d, lattice.base[:, None]
    live[:, 0] = live[:, -1] = False
    faces = np.concatenate([[0], (d[1:-1] + d[2:]) / 2, [d[-1]]])
    tops = np.where(live, np.append((x[1:] + x[:-1]) / 2, x[-1]) - base, 0.0)
    tops[:, -2:] = np.where(live[:, -2:-1], d[-1], 0.0)
    sums = np.empty(mass.shape)
    _sum_upwards(mass, sums)
    below = read_columns(faces, sums, (0, GHOSTS), tops)
    below[:, 1] += below[:, 0]
    below[:, -2] += below[:, -1]
    live[0] = live[-1] = False
    # Flat, which is quicker. A difference that spans two rows falls on an outermost node.
    masses = np.zeros(below.shape)
    np.subtract(below.ravel()[1:], below.ravel()[:-1], out=masses.ravel()[1:])
    np.maximum(masses, 0.0, out=masses)
    masses *= live.astype(float)
    return masses


def _gaussian_masses(
    banks: Population, q: np.ndarray, x: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """The banks after the opening, up to a factor. The lattice has only their moments."""
    p, fall, column = banks.p, banks.opening.fall.item(), q[:, None]
    var_q = max(p.var_q, (NARROWEST * (q[1] - q[0])) ** 2)
    var_x = max(p.var_x, (NARROWEST * (x[1] - x[0])) ** 2)
    before = x + fall * column if fall else x
    exponent = (column - p.mean_q) ** 2 / (-2 * var_q) + (before - p.capital) ** 2 / (-2 * var_x)
    needed = boundary(banks.patches[0].group.model, column) + opening_loss(column, p.shock, fall)
    return np.exp(np.maximum(exponent, LEAST_EXPONENT)) * (inside & (before > needed))


@entry_point
def _sum_upwards(fields: np.ndarray, sums: np.ndarray) -> None:
    """NumPy's `cumsum` takes ten times as long along this axis."""
    for n in range(fields.shape[0]):
        for i in range(0, fields.shape[2], WIDTH):
            below = broadcast(0.0)
            for j in range(fields.shape[1]):
                below += load(fields, (n, j, i))
                store(sums, (n, j, i), below)


def _densities(masses: np.ndarray, q: np.ndarray, x: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Turn the masses at the nodes into densities that have these moments, in place."""
    by_q, by_x = np.empty((len(masses), q.size)), np.empty((len(masses), x.size))
    work = np.empty((3, x.size))
    for n, wanted in enumerate(moments.T.tolist()):
        factor = _tilt(masses[n], q, x, tuple(wanted), by_q[n], by_x[n], work)
        by_q[n] *= factor
    by_q[:, 1:-1] *= 2 / (q[2:] - q[:-2])
    by_x[:, 1:-1] *= 2 / (x[2:] - x[:-2])
    masses *= by_q[:, :, None]
    masses *= by_x[:, None, :]
    return masses


@entry_point
def _tilt(
    mass: np.ndarray,
    q: np.ndarray,
    x: np.ndarray,
    moments: tuple[float, float, float],
    by_q: np.ndarray,
    by_x: np.ndarray,
    work: np.ndarray,
) -> float:
    """The factor that undoes what interpolation and the cut at 0 did to the mass and the means.

    exp(a + bq + cx) is the least change, in relative entropy, that does so. Newton's method finds b
    and c. Return exp(a), and leave the other two factors in `by_q` and `by_x`. They are near 1
    unless the grid fails to resolve or hold the banks.
    """
    held, first, second = work[0], work[1], work[2]
    q_span, x_span = q[q.size - 1] - q[0], x[x.size - 1] - x[0]
    # The means that are wanted, kept on the grid. Distances from them are in units of the grid.
    mean_q = min(max(moments[1] / max(moments[0], 1e-100), q[0]), q[q.size - 1])
    mean_x = min(max(moments[2] / max(moments[0], 1e-100), x[0]), x[x.size - 1])
    b = c = total = 0.0
    for attempt in range(NEWTON_ITERATIONS):
        for j in range(x.size):
            held[j] = first[j] = second[j] = 0.0
        for i in range(q.size):
            across = (q[i] - mean_q) / q_span
            by_q[i] = factor = math.exp(b * across)
            for j in range(x.size):
                tilted = mass[i, j] * factor
                held[j] += tilted
                first[j] += tilted * across
                second[j] += tilted * across * across
        total = gap_q = gap_x = qq = qx = xx = 0.0
        for j in range(x.size):
            up = (x[j] - mean_x) / x_span
            by_x[j] = math.exp(c * up)
            row, moment = held[j] * by_x[j], first[j] * by_x[j]
            total, gap_q, gap_x = total + row, gap_q + moment, gap_x + row * up
            qq, qx, xx = qq + second[j] * by_x[j], qx + moment * up, xx + row * up * up
        if not abs(gap_q) + abs(gap_x) > 1e-13 or attempt == NEWTON_ITERATIONS - 1:
            break
        qq, xx = qq + 1e-12, xx + 1e-12
        step_b = (qx * gap_x - xx * gap_q) / (qq * xx - qx * qx)
        step_c = (qx * gap_q - qq * gap_x) / (qq * xx - qx * qx)
        # No step shifts the density by more than its own spread.
        size = math.sqrt((abs(step_b * gap_q) + abs(step_c * gap_x)) / total)
        size = max(max(size, 1.0), max(abs(step_b), abs(step_c)) / MOST_TILT)
        b, c = b + step_b / size, c + step_c / size
    return moments[0] / max(total, 1e-300)
