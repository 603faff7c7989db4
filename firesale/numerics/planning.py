"""From parameters to a checked grid. This is cheap, so a whole sweep can be checked up front."""

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.numerics.grid import Grid, check_grid
from firesale.numerics.monotone import grid as monotone
from firesale.numerics.paper import grid as paper


def plan_grid(p: Parameters, scales: Scales) -> Grid:
    grid = (paper if p.scheme == "paper" else monotone).choose_grid(p, scales)
    check_grid(p, grid)
    return grid
