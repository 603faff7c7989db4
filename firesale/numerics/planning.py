"""From parameters to a checked grid. This is cheap, so a whole sweep can be checked up front."""

from firesale.model.parameters import Parameters
from firesale.model.scales import scales_of
from firesale.numerics.grid import Grid, check_grid
from firesale.numerics.monotone import grid as monotone
from firesale.numerics.paper import grid as paper


def plan_grid(p: Parameters) -> Grid:
    """The grid that was asked for, or at which refinement may first stop."""
    scales = scales_of(p)
    if p.scheme == "paper":
        grid = paper.choose_grid(p, scales)
    else:
        grid = monotone.choose_grid(p, monotone.affordable(p, scales))
    check_grid(p, grid, scales.centre)
    return grid
