"""Make sure that the outer edges of the grid are out of the banks' reach."""

from collections.abc import Callable
from dataclasses import replace

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales, scales_of
from firesale.numerics.grid import Grid
from firesale.numerics.planning import plan_grid
from firesale.numerics.solution import Solution

# Mass beside an outer edge that can be neglected. The richest banks matter least.
EDGE_LIMITS = {"q_min": 1e-4, "q_max": 1e-4, "x_min": 1e-4, "x_max": 1e-3}
MOST_WIDENINGS = 3


def solve_with_room(
    p: Parameters, scheme: Callable[[Parameters, Scales, Grid], Solution]
) -> Solution:
    """Solve, move out any edge that banks reach and the user did not fix, and warn of the rest."""
    scales = scales_of(p)
    solution = scheme(p, scales, plan_grid(p, scales))
    # The paper's scheme has a fixed number of steps, so a wider grid would be a coarser one.
    for _ in range(MOST_WIDENINGS if p.scheme == "monotone" else 0):
        free = [edge for edge in _reached(solution) if getattr(p, edge) is None]
        if not free:
            break
        scales = _widen(p, scales, free)
        try:
            grid = plan_grid(p, scales)
        except ValueError:  # past max_grid_points, so the warning below stands
            break
        solution = scheme(p, scales, grid)
    solution.warnings.extend(
        f"the grid is too small: up to {solution.edge_mass[edge]:.2g} of the banks are at its "
        f"edge {edge}={getattr(solution.grid, edge):g}; move {edge} outwards"
        for edge in _reached(solution)
    )
    return solution


def _reached(solution: Solution) -> list[str]:
    return [
        edge
        for edge, limit in EDGE_LIMITS.items()
        if solution.settled and solution.edge_mass[edge] > limit
    ]


def _widen(p: Parameters, scales: Scales, edges: list[str]) -> Scales:
    def wider(axis: str, low: float, high: float) -> tuple[float, float]:
        step = (high - low) / 3
        return low - step * (f"{axis}_min" in edges), high + step * (f"{axis}_max" in edges)

    q_low, q_high = wider("q", *scales.q_range)
    x_low, x_high = wider("x", *scales.x_range)
    return replace(
        scales, q_range=(q_low, q_high), x_range=(max(x_low, float(p.requirement(0))), x_high)
    )
