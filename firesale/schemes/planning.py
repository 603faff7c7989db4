"""From parameters to a checked grid. This is cheap, so a whole sweep can be checked up front."""

from firesale.model.parameters import Parameters
from firesale.schemes.grid import Grid, check_grid
from firesale.schemes.monotone.layout import layout_of
from firesale.schemes.paper import step_counts
from firesale.schemes.scales import scales_of


def plan_grid(p: Parameters) -> Grid:
    """The grid that was asked for, or at which refinement may first stop."""
    scales = scales_of(p)
    grid = step_counts.choose_grid(p, scales) if p.scheme == "paper" else layout_of(p, 1.0, ()).grid
    check_grid(p, grid, scales.centre)
    return grid
