"""Domain and resolution of the monotone scheme, from the scales of the model."""

import math
from dataclasses import replace

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.numerics.grid import Grid, round_up

STEPS = 100
CELLS_PER_X_SPREAD = 15
# Beyond these, a degenerate model gets a coarser grid and the grid error says what that costs.
MOST_Q_CELLS, MOST_X_CELLS, MOST_STEPS = 300, 1200, 1000


def preferred_spacing(p: Parameters, scales: Scales) -> tuple[float, float]:
    """Δq and Δx at resolution 1."""
    # σ_Q²Δt = Δq²/3 makes the explicit step in q fourth order.
    dq = scales.q_spread * math.sqrt(3 / STEPS)
    if p.regulated and p.beta > 0 and p.sigma_q > 0:
        # Cut cells in q are second order only, which shows where q brings most of the risk.
        dq = min(dq, scales.x_spread / (12 * p.beta))
    dx = min(scales.x_spread, 1.5 * scales.x_noise) / CELLS_PER_X_SPREAD
    if scales.x_drift > 0:
        # Upwinding adds variance |drift|·Δx a unit of time: hide it in the noise, or keep it small.
        noise = p.equity_variance(scales.position)
        dx = min(dx, max(noise / 2, 0.005 * scales.x_spread**2 / p.horizon) / scales.x_drift)
    dq = max(dq, (scales.q_range[1] - scales.q_range[0]) / MOST_Q_CELLS)
    dx = max(dx, (scales.x_range[1] - scales.x_range[0]) / MOST_X_CELLS)
    # Nodes at 0 and at E[Q₀], and the boundary through nodes, where that is cheap.
    if abs(p.mean_q) >= 2 * dq:
        dq = abs(p.mean_q) / round(abs(p.mean_q) / dq + 1e-7)
    if p.regulated and p.beta * dq > 0.7 * dx:
        dx = p.beta * dq / round_up(p.beta * dq / dx - 0.25)
    elif p.regulated and p.var_x < dx**2 / 4:
        # Between two nodes, so narrow a start would have too much variance.
        distance = p.mean_x - float(p.requirement(p.mean_q))
        dx = distance / round_up(distance / dx) if distance > dx else dx
    return dq, dx


def _axis(
    name: str, p: Parameters, reach: tuple[float, float], anchor: float, spacing: float
) -> tuple[int, float, float]:
    """Steps and ends of an axis. Free ends lie whole cells from the anchor, beyond the reach."""
    low, high, steps = (getattr(p, key) for key in (f"{name}_min", f"{name}_max", f"n_{name}"))
    if low is None:
        low = anchor - spacing * round_up((anchor - reach[0]) / spacing + 1)
    if high is None:
        high = anchor + spacing * round_up((reach[1] - anchor) / spacing + 1)
    return steps or max(4, round_up((high - low) / spacing)), low, high


def _anchors(p: Parameters) -> tuple[float, float]:
    return p.mean_q, float(p.requirement(p.mean_q)) if p.regulated else p.mean_x


def _stable_steps(p: Parameters, scales: Scales, dq: float) -> float:
    """Time steps that keep the explicit step in q monotone at any allowed trading rate."""
    return p.horizon * max(2 * (p.sigma_q / dq) ** 2, scales.speed_limit / (0.7 * dq))


def choose_grid(p: Parameters, scales: Scales) -> Grid:
    """What the user set, and the rest from the model."""
    dq, dx = preferred_spacing(p, scales)
    q_anchor, x_anchor = _anchors(p)
    n_q, q_min, q_max = _axis("q", p, scales.q_range, q_anchor, dq / p.resolution)
    n_x, x_min, x_max = _axis("x", p, scales.x_range, x_anchor, dx / p.resolution)
    grid = Grid(p.horizon, p.n_t or 4, n_q, n_x, q_min, q_max, x_min, x_max)
    if grid.dq <= 0:
        return grid  # check_grid refuses it by name
    needed = _stable_steps(p, scales, grid.dq)
    if p.n_t:
        return replace(grid, substeps=max(1, round_up(needed / p.n_t)))
    # Resolve the ramp of k(t), and the pull of γ on inventory.
    quickest = max(2 * p.regulated / p.epsilon, 40 * p.gamma / p.kappa)
    steps = min(max(STEPS, quickest * p.horizon), MOST_STEPS) * p.resolution**2
    steps = max(steps, needed, 2.8 * p.horizon * (p.sigma_q / grid.dq) ** 2, p.snapshots - 1, 4)
    unit = 20 if steps > STEPS else 1
    return replace(grid, n_t=unit * round_up(steps / unit))


def can_halve(grid: Grid) -> bool:
    return min(grid.n_q, grid.n_x) >= 8


def halve(p: Parameters, scales: Scales, grid: Grid) -> Grid:
    """Every second node, through the same anchors, and about a quarter of the time steps."""

    def every_second(n: int, low: float, step: float, anchor: float) -> tuple[int, float, float]:
        extra = round((anchor - low) / step) % 2
        cells, start = (n + extra + 1) // 2, low - extra * step
        return cells, start, start + 2 * cells * step

    q_anchor, x_anchor = _anchors(p)
    n_q, q_min, q_max = every_second(grid.n_q, grid.q_min, grid.dq, q_anchor)
    n_x, x_min, x_max = every_second(grid.n_x, grid.x_min, grid.dx, x_anchor)
    n_t = round_up(max(4, grid.steps / 4, _stable_steps(p, scales, 2 * grid.dq)))
    return Grid(p.horizon, n_t, n_q, n_x, q_min, q_max, x_min, x_max)
