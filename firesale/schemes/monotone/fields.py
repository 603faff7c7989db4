"""The fields that a run stores, from the lattice in (q, d) to the grid in (q, x)."""

import math

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.model.dynamics import liquidation_payoff
from firesale.schemes.monotone.interpolation import read_columns
from firesale.schemes.monotone.lattice import BASE
from firesale.schemes.monotone.population import Population
from firesale.schemes.monotone.response import Policy, Response

NEWTON_ITERATIONS = 8  # two or three reach rounding, unless the means lie off the grid
MOST_TILT = 50.0  # of the exponent across the grid in one iteration, which then stays finite


def stored_fields(
    banks: Population, policy: Policy, response: Response, moments: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u, m and ν, indexed [snapshot, q, x]. `moments` holds ⟨m, 1⟩, ⟨m, q⟩ and ⟨m, x⟩ for each."""
    (group, _, grid), lattice, times = banks.patches[0], banks.lattices[0], banks.snapshot_times
    inside, q, x, d = grid.inside(group.model), grid.q, grid.x, lattice.d
    base, first = lattice.columns[BASE, lattice.across, None], 0 if lattice.bounded else 1
    excess = policy.snapshots[:, first:-1, lattice.across].swapaxes(1, 2)
    u = read_columns(d[first:], excess, x - base)
    u += x
    np.copyto(u, liquidation_payoff(group.model, times[:, None, None], base), where=~inside)

    tree, rates = banks.times.tree, np.zeros(policy.snapshots.shape, np.float32)
    for n, kept in enumerate(tree.times_by_segment(times)):
        rates[kept] += float(tree.segments[n].probability) * _rates(
            banks, 0, policy, n, times[kept]
        )

    # Mass moves through its sums along d, so that none is lost between grids that do not nest.
    # The outermost nodes hold none: the trapezoidal rule then gives the mass.
    live = inside.copy()
    live[:, 0] = live[:, -1] = False
    faces = np.concatenate([[0], (d[1:-1] + d[2:]) / 2, [d[-1]]])
    tops = np.where(live, np.append((x[1:] + x[:-1]) / 2, x[-1]) - base, 0.0)
    tops[:, -2:] = np.where(live[:, -2:-1], d[-1], 0.0)
    sums = response.snapshots[:, :-1, lattice.across].cumsum(axis=1).swapaxes(1, 2)
    mass = read_columns(faces, sums, tops)
    mass[..., 1:] = np.diff(mass)
    mass[:, 1] += mass[:, 0]
    mass[:, -2] += mass[:, -1]
    live[0] = live[-1] = False
    np.maximum(mass, 0.0, out=mass)
    mass *= live
    _tilt_all(mass, q, x, np.ascontiguousarray(moments.T), np.empty((2, max(live.shape))))
    mass /= np.gradient(q)[:, None] * np.gradient(x)
    return u, mass, _on_grid(banks, 0, rates)


def stored_policy(
    banks: Population, g: int, policy: Policy, segment: int, times: np.ndarray
) -> np.ndarray:
    """ν of one group on one segment, indexed [time, q, x]."""
    return _on_grid(banks, g, _rates(banks, g, policy, segment, times))


def _rates(
    banks: Population, g: int, policy: Policy, segment: int, times: np.ndarray
) -> np.ndarray:
    rates, kept = policy.rates[segment][g], banks.times.segments[segment].policy_times
    later = kept.searchsorted(times).clip(1, kept.size - 1)
    weight = (kept[later] - times) / (kept[later] - kept[later - 1])
    weight = weight.astype(np.float32)[:, None, None]
    return rates[later] * (1 - weight) + rates[later - 1] * weight


def _on_grid(banks: Population, g: int, rates: np.ndarray) -> np.ndarray:
    (group, _, grid), lattice = banks.patches[g], banks.lattices[g]
    distance = grid.x - lattice.columns[BASE, lattice.across, None]
    found = read_columns(lattice.d[1:], rates[:, 1:-1, lattice.across].swapaxes(1, 2), distance)
    return np.multiply(found, grid.inside(group.model), dtype=np.float32)


@entry_point
def _tilt_all(
    mass: np.ndarray, q: np.ndarray, x: np.ndarray, moments: np.ndarray, work: np.ndarray
) -> None:
    for n in range(mass.shape[0]):
        _tilt(mass[n], q, x, moments[n], work[0], work[1])


@kernel
def _tilt(
    mass: np.ndarray,
    q: np.ndarray,
    x: np.ndarray,
    moments: np.ndarray,
    by_q: np.ndarray,
    by_x: np.ndarray,
) -> None:
    """Undo what interpolation and the cut at 0 did to the mass and the means.

    The factor exp(a + bq + cx) is the least change, in relative entropy, that does so. Newton's
    method finds b and c. The factor is near 1 unless the grid fails to resolve or hold the banks.
    """
    q_span, x_span = q[q.size - 1] - q[0], x[x.size - 1] - x[0]
    # The means that are wanted, kept on the grid. Distances from them are in units of the grid.
    mean_q = min(max(moments[1] / max(moments[0], 1e-100), q[0]), q[q.size - 1])
    mean_x = min(max(moments[2] / max(moments[0], 1e-100), x[0]), x[x.size - 1])
    b = c = total = 0.0
    for attempt in range(NEWTON_ITERATIONS):
        for i in range(q.size):
            by_q[i] = math.exp(b * (q[i] - mean_q) / q_span)
        total = gap_q = gap_x = qq = qx = xx = 0.0
        for j in range(x.size):
            up, row, first, second = (x[j] - mean_x) / x_span, 0.0, 0.0, 0.0
            by_x[j] = math.exp(c * up)
            for i in range(q.size):
                across, held = (q[i] - mean_q) * (1 / q_span), mass[i, j] * by_q[i]
                row, first, second = row + held, first + held * across, second + held * across**2
            row, first = row * by_x[j], first * by_x[j]
            total, gap_q, gap_x = total + row, gap_q + first, gap_x + row * up
            qq, qx, xx = qq + second * by_x[j], qx + first * up, xx + row * up * up
        if not abs(gap_q) + abs(gap_x) > 1e-13 or attempt == NEWTON_ITERATIONS - 1:
            break
        qq, xx = qq + 1e-12, xx + 1e-12
        step_b = (qx * gap_x - xx * gap_q) / (qq * xx - qx * qx)
        step_c = (qx * gap_q - qq * gap_x) / (qq * xx - qx * qx)
        # No step shifts the density by more than its own spread.
        size = math.sqrt((abs(step_b * gap_q) + abs(step_c * gap_x)) / total)
        size = max(size, 1.0, max(abs(step_b), abs(step_c)) / MOST_TILT)
        b, c = b + step_b / size, c + step_c / size
    for j in range(x.size):
        factor = by_x[j] * moments[0] / max(total, 1e-300)
        for i in range(q.size):
            mass[i, j] *= by_q[i] * factor
