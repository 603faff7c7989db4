"""A sweep over one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from firesale.figures.marks import (
    EDGE,
    ITERATIONS,
    ONSET,
    UNKNOWN_ONSET,
    mark_cascades,
    mark_failures,
    mark_warnings,
    scale_of,
    solved_values,
)
from firesale.figures.style import BLUE, FAILURES, SKY
from firesale.results.status import UNFORESEEN, outcomes_of
from firesale.sweeps.overlays import Edges


def draw_line(axes: Axes, part: xr.Dataset, name: str, edges: Edges, picard: bool) -> None:
    x, values = part[name].values, solved_values(part, picard)
    cascade, size = part.status.values == "cascade", 5 if x.size < 50 else 2.5
    label, colour = "converged" if picard else "equilibrium", BLUE
    if UNFORESEEN in outcomes_of(part):
        label, colour = UNFORESEEN, SKY
    axes.plot(x, np.where(cascade, np.nan, values), "o-", color=colour, ms=size, label=label)
    mark_cascades(axes, outcomes_of(part), x, values, size + 2)
    heights = part.iterations.values if picard else np.nan_to_num(values)
    mark_failures(axes, part, x, heights, picard)
    mark_warnings(axes, part, x, heights)
    for frontier, style in ((edges.picard if picard else None, EDGE), (edges.onset, ONSET)):
        if frontier is not None and x[0] <= frontier.onset <= x[-1]:
            axes.axvline(float(frontier.onset), **style)
    onset = np.nan if edges.onset is None else float(edges.onset.onset)
    for n in () if picard else np.flatnonzero(cascade[1:] != cascade[:-1]):
        if not x[n] <= onset <= x[n + 1]:
            axes.axvspan(x[n], x[n + 1], **UNKNOWN_ONSET | {"zorder": 1})
    axes.set(ylabel=ITERATIONS if picard else FAILURES, xscale=scale_of(part[name]))
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    if not picard:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
