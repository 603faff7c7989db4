"""Snapshots, from the lattice in (q, d) to the stored grid in (q, x)."""

import math

import numpy as np

from firesale.discretisation.jit import entry_point, kernel
from firesale.discretisation.monotone.group import BankGroup
from firesale.discretisation.monotone.interpolation import read_columns
from firesale.discretisation.monotone.lattice import GHOSTS

NEWTON_ITERATIONS = 8  # two or three reach rounding, unless the means lie off the grid
MOST_TILT = 50.0  # of the exponent across the grid in one iteration, which then stays finite


def stored_fields(
    banks: BankGroup, moments: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u, m and ν, indexed [snapshot, x, q]. `moments` holds ⟨m, 1⟩, ⟨m, q⟩ and ⟨m, x⟩ for each."""
    p, grid, lattice = banks.p, banks.grid, banks.lattice
    inside, x, d = grid.inside(p), grid.x[:, None], lattice.d
    base, times = lattice.columns.base[lattice.across], banks.snapshot_times
    # Fresh memory costs as much here as the arithmetic, so ν borrows the arrays of the mass.
    u, mass = (np.empty((times.size, *inside.shape)) for _ in range(2))
    first, distance = 0 if lattice.bounded else 1, x - base
    read_columns(d[first:], banks.excess, (first, GHOSTS), distance, u)
    u += x
    np.copyto(u, p.capped_payoff_factor(times)[:, None, None] * base, where=~inside)
    source = banks.mean_policy()
    nu = _stored_rates(banks, source, mass)

    # Mass moves through its sums along d, so that none is lost between grids that do not nest.
    # The outermost nodes hold none: the trapezoidal rule then gives the mass.
    live = inside.copy()
    live[[0, -1]] = False
    faces = np.concatenate([[0], (d[1:-1] + d[2:]) / 2, [d[-1]]])
    tops = np.where(live, x + np.diff(x, axis=0, append=x[-1:]) / 2 - base, 0.0)
    tops[-2:] = np.where(live[-2], d[-1], 0.0)
    read_columns(faces, np.cumsum(banks.masses, axis=1, out=source), (0, GHOSTS), tops, mass)
    live[:, [0, -1]] = False
    axes = np.array(grid.q), np.array(grid.x)
    _masses_from_sums(
        mass, live, axes, np.ascontiguousarray(moments.T), np.empty((2, max(live.shape)))
    )
    mass /= np.gradient(grid.x)[:, None] * np.gradient(grid.q)
    return u, mass, nu


def stored_policy(banks: BankGroup, segment: int, times: np.ndarray) -> np.ndarray:
    """ν on one segment, indexed [time, x, q]."""
    work = np.empty((times.size, banks.grid.x.size, banks.grid.q.size))
    return _stored_rates(banks, np.array([banks.policy_at(segment, t) for t in times], float), work)


def _stored_rates(banks: BankGroup, rates: np.ndarray, work: np.ndarray) -> np.ndarray:
    grid, lattice = banks.grid, banks.lattice
    distance = grid.x[:, None] - lattice.columns.base[lattice.across]
    read_columns(lattice.d[1:], rates, (1, GHOSTS), distance, work)
    return np.multiply(work, grid.inside(banks.p), dtype=np.float32)


@entry_point
def _masses_from_sums(
    sums: np.ndarray,
    live: np.ndarray,
    axes: tuple[np.ndarray, np.ndarray],
    moments: np.ndarray,
    work: np.ndarray,
) -> None:
    """From sums along x to masses, in place: none negative, and with the right moments."""
    rows, columns = live.shape
    for n in range(sums.shape[0]):
        mass = sums[n]
        for j in range(rows - 1, 0, -1):
            for i in range(columns):
                mass[j, i] -= mass[j - 1, i]
            mass[j, 1] += mass[j, 0]
            mass[j, columns - 2] += mass[j, columns - 1]
            for i in range(columns):
                mass[j, i] = max(mass[j, i], 0.0) * live[j, i]
        for i in range(columns):
            mass[0, i] = 0.0
        _tilt(mass, axes[0], axes[1], moments[n], work[0], work[1])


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
                across, held = (q[i] - mean_q) * (1 / q_span), mass[j, i] * by_q[i]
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
            mass[j, i] *= by_q[i] * factor
