"""A sweep over one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from firesale.figures.marks import ONSET, ROUNDS, is_geometric, mark_doubts, settled_values
from firesale.figures.style import BLUE, FAILURES, VERMILLION, symbol


def draw_line(
    axes: Axes, part: xr.Dataset, name: str, frontier: xr.Dataset | None, picard: bool
) -> None:
    x, values = part[name].values, settled_values(part, picard)
    axes.plot(x, values, "o-", color=BLUE, ms=5, label="converged" if picard else "equilibrium")
    cascade = part.status.values == "cascade"
    if cascade.any():
        axes.plot(x[cascade], values[cascade], "D", color=VERMILLION, ms=7, label="cascade")
    mark_doubts(
        axes, part, x, part.iterations.values if picard else np.nan_to_num(values), frontier, picard
    )
    if frontier is not None:
        onsets = [float(frontier.onset)]
    else:
        onsets = [] if picard else ((x[1:] + x[:-1]) / 2)[cascade[1:] != cascade[:-1]].tolist()
    for onset in onsets:
        if x[0] <= onset <= x[-1]:
            axes.axvline(onset, **ONSET)
    axes.set(xlabel=symbol(name), ylabel=ROUNDS if picard else FAILURES)
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    if not picard:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if is_geometric(x):
        axes.set_xscale("log")
