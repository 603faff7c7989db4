"""A sweep as a line, a map, or maps in panels.

Sweeps of the default scheme show failures and cascades. Sweeps of the paper's scheme show how
Picard iteration fared.
"""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from firesale.figures.frontiers import matching_frontier, shared_parameters
from firesale.figures.lines import draw_line
from firesale.figures.maps import LEAST_SHARE, draw_map
from firesale.figures.marks import ROUNDS
from firesale.figures.style import FAILURES, describe, legend_below, panels, titled
from firesale.labels import points_of

MOST_PANELS, PANELS_PER_ROW = 12, 3


def sweep_figure(name: str, cube: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> Figure:
    """The first axis with several values runs upwards, the second across, the rest over panels."""
    axes_names = [str(axis) for axis in cube.status.dims]
    free = [axis for axis in axes_names if cube.sizes[axis] > 1][:2] or axes_names[:1]
    others = [axis for axis in axes_names if axis not in free]
    places = points_of({axis: cube[axis].values.tolist() for axis in others})
    shown = [
        places[n]
        for n in np.linspace(0, len(places) - 1, min(len(places), MOST_PANELS)).astype(int)
    ]
    columns = min(len(shown), PANELS_PER_ROW)
    size = (6.2, 4.2) if len(shown) == 1 else (3.7, 3.5)
    figure, grid = panels(math.ceil(len(shown) / columns), columns, size, sharey=True)

    picard = cube.attrs["scheme"] == "paper"
    most_rounds = max(10, int(cube.iterations.max()))
    norm = Normalize(0, most_rounds) if picard else LogNorm(LEAST_SHARE, 1)
    for axes, place in zip(grid.flat, shown, strict=False):
        part = cube.sel(place)
        frontier = matching_frontier(frontiers, free, shared_parameters(cube) | place)
        if len(free) == 1:
            draw_line(axes, part, free[0], frontier, picard)
        else:
            draw_map(axes, part.transpose(*free, ...), free, frontier, picard, norm)
        axes.set_title(describe(place))
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    if len(free) == 2:
        bar = figure.colorbar(
            grid[0, 0].collections[0],
            ax=grid.flat[: len(shown)].tolist(),
            label=ROUNDS if picard else FAILURES,
            extend="neither" if picard else "min",
            pad=0.02,
        )
        if not picard:
            bar.set_ticks([0.001, 0.01, 0.1, 1], labels=["0.1%", "1%", "10%", "100%"])
    subject = "the paper's Picard iteration" if picard else "failures and cascades"
    left_out = f", {len(shown)} of {len(places)} panels" if len(shown) < len(places) else ""
    figure.suptitle(titled(f"{name}: {subject}{left_out}", shared_parameters(cube)))
    legend_below(figure, 2 if picard else 4)
    return figure
