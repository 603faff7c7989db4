"""From parameters to a checked grid. This is cheap, so a whole sweep can be checked up front."""

from firesale.discretisation.grid import Grid, check_grid
from firesale.discretisation.monotone.layout import lay_out
from firesale.discretisation.paper import step_counts
from firesale.model.parameters import Parameters
from firesale.model.scales import scales_of


def plan_grid(p: Parameters) -> Grid:
    """The grid that was asked for, or at which refinement may first stop."""
    scales = scales_of(p)
    grid = step_counts.choose_grid(p, scales) if p.scheme == "paper" else lay_out(p).grid
    check_grid(p, grid, scales.centre)
    return grid
