"""Snapshots, from the lattice in (q, d) to the stored grid in (q, x)."""

import numpy as np

from firesale.numerics.monotone.cubics import interpolate
from firesale.numerics.monotone.game import Game

NEWTON_ROUNDS = 6  # two or three reach rounding, unless the means lie off the grid
MOST_TILT = 50.0  # of the exponent across the grid in one round, which then stays finite


def stored_fields(game: Game, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u, m and ν, indexed [snapshot, x, q]. `moments` holds ⟨m, 1⟩, ⟨m, q⟩ and ⟨m, x⟩ for each."""
    p, grid, lattice = game.p, game.grid, game.lattice
    inside, x, d, across = grid.inside(p), grid.x[:, None], lattice.d, lattice.across
    base, times = lattice.columns.base[across], game.snapshot_times
    first = 0 if lattice.bounded else 1
    excess = interpolate(d[first:], game.excess[:, first:-1, across], x - base)
    u = np.where(inside, excess + x, p.capped_payoff_factor(times)[:, None, None] * base)
    nu = interpolate(d[1:], game.policy_at(times)[:, 1:-1, across], x - base) * inside

    # Mass moves through its sums along d, so that none is lost between grids that do not nest.
    # The outermost nodes hold none: sums over the grid then equal integrals.
    faces = np.concatenate([[0], (d[1:-1] + d[2:]) / 2, [d[-1]]])
    below = np.cumsum(game.masses[:, :-1, across], axis=1) - game.masses[:, :1, across]
    live = inside.copy()
    live[[0, -1]] = False
    tops = np.where(live, x + grid.dx / 2 - base, 0.0)
    tops[-2:] = np.where(live[-2], d[-1], 0.0)
    mass = np.diff(interpolate(faces, below, tops), axis=1, prepend=0)
    mass[..., [1, -2]] += mass[..., [0, -1]]
    live[:, [0, -1]] = False
    mass = np.maximum(mass, 0) * live
    if np.isfinite(mass).all() and np.isfinite(moments).all():
        mass = _with_moments(mass, grid.q, grid.x, moments)
    return u, mass / (grid.dq * grid.dx), nu.astype(np.float32)


def _with_moments(
    mass: np.ndarray, q: np.ndarray, x: np.ndarray, moments: np.ndarray
) -> np.ndarray:
    """Undo what interpolation and the cut at 0 did to the mass and the means.

    The factor exp(a + bq + cx) is the least change, in relative entropy, that does so. Newton's
    method finds b and c. The factor is near 1 unless the grid fails to resolve or hold the banks.
    """
    total = np.maximum(moments[0], 1e-100)
    # In units of the grid, around the means that are wanted.
    across = (q - (moments[1] / total)[:, None]) / np.ptp(q)
    up = (x - (moments[2] / total)[:, None]) / np.ptp(x)
    for _ in range(NEWTON_ROUNDS):
        by_q, by_x = np.einsum("sji->si", mass) * across, np.einsum("sji->sj", mass) * up
        gap = np.stack([by_q.sum(axis=1), by_x.sum(axis=1)], axis=-1)
        if np.abs(gap).max() < 1e-13:
            break
        mixed = (np.einsum("sji,si->sj", mass, across) * up).sum(axis=1)
        hessian = np.array([[(by_q * across).sum(axis=1), mixed], [mixed, (by_x * up).sum(axis=1)]])
        step = np.linalg.solve(hessian.T + 1e-12 * np.eye(2), -gap[..., None])[..., 0]
        # No step shifts the density by more than its own spread.
        step /= np.maximum(np.sqrt(np.abs(step * gap).sum(axis=1) / total), 1)[:, None]
        step = np.clip(step, -MOST_TILT, MOST_TILT)
        mass *= np.exp(step[:, :1] * np.clip(across, -1, 1))[:, None]
        mass *= np.exp(step[:, 1:] * np.clip(up, -1, 1))[:, :, None]
    return mass * (moments[0] / np.maximum(mass.sum(axis=(1, 2)), 1e-300))[:, None, None]
