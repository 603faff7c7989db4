"""The paper's step counts on a domain of ours, where its explicit forward step is stable."""

import math

import numpy as np

from firesale.model.dynamics import coefficients_of, equity_variance
from firesale.model.parameters import Parameters
from firesale.schemes.grid import Grid, round_up
from firesale.schemes.scales import Scales

N_T, N_Q, N_X = 1000, 50, 150
_MARGIN = 0.9


def usual_steps(p: Parameters) -> int:
    return max(4, round(N_T * (p.resolution or 1) ** 2))


def stable_steps(p: Parameters, grid: Grid) -> float:
    """The fewest time steps at which the forward step is stable before any contagion."""
    largest = grid.largest_position
    x_variance = equity_variance(coefficients_of(p), largest)
    diffusion = x_variance / grid.dx**2 + (p.sigma_q / grid.dq) ** 2
    # Central differences amplify a drift, unless noise damps it or the growth stays below e.
    drift = (largest * np.abs(np.diff(p.outside_move(grid.t))).max() / grid.dt) ** 2
    advection = drift / max(x_variance, 2 * grid.dx**2 / p.horizon)
    return p.horizon * max(diffusion, advection)


def choose_grid(p: Parameters, scales: Scales) -> Grid:
    """Raises rather than let an unstable step look like a failure of Picard iteration."""
    n_t, resolution = p.n_t or usual_steps(p), p.resolution or 1.0
    n_q = p.n_q or max(4, round(N_Q * resolution))
    n_x = p.n_x or max(4, round(N_X * resolution))
    given = (p.q_min, p.q_max, p.x_min, p.x_max)
    q_low, q_high = scales.q_range
    if p.regulated and q_low < 0 < q_high:
        # An edge just past q = 0 breaks the HJB step in a corner without banks, at mild drifts.
        q_low, q_high = min(q_low, -0.4 * q_high), max(q_high, -0.4 * q_low)
    reach = (q_low, q_high, *scales.x_range)
    q_min, q_max, x_min, x_max = (
        ours if edge is None else edge for edge, ours in zip(given, reach, strict=True)
    )
    grid = Grid(p.horizon, n_t, n_t, n_q, n_x, q_min, q_max, x_min, x_max, resolution=resolution)
    if grid.dq <= 0 or grid.dx <= 0:
        return grid  # check_grid refuses it by name
    spare = _MARGIN * n_t / p.horizon - (p.sigma_q / grid.dq) ** 2
    if p.x_max is None and spare > 0:
        # A wider domain has wider cells. Beyond half as wide again, more steps are the lesser evil.
        dx = math.hypot(p.sigma_a, p.sigma_s * grid.largest_position) / math.sqrt(spare)
        grid = grid._replace(x_max=grid.x_min + n_x * min(max(dx, grid.dx), 1.5 * grid.dx))
    needed = round_up(stable_steps(p, grid))
    if p.n_t is None:
        steps = n_t if needed <= n_t else 100 * round_up(needed / _MARGIN / 100)
        steps = max(steps, p.snapshots - 1)
        return grid._replace(n_t=steps, steps=steps)
    if needed > n_t:
        raise ValueError(
            f"n_t={n_t} makes the explicit forward step of scheme=paper unstable on this domain, "
            f"whatever Picard iteration does: use n_t of at least {needed}, or leave it out"
        )
    return grid
