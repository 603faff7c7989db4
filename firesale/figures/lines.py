"""A sweep over one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from firesale.figures.marks import (
    ONSET,
    ROUGH_ONSET,
    ROUNDS,
    is_geometric,
    mark_doubts,
    settled_values,
)
from firesale.figures.style import BLUE, FAILURES, VERMILLION, symbol


def draw_line(
    axes: Axes, part: xr.Dataset, name: str, frontier: xr.Dataset | None, picard: bool
) -> None:
    x, values = part[name].values, settled_values(part, picard)
    cascade = part.status.values == "cascade"
    label = "converged" if picard else "equilibrium"
    axes.plot(x, np.where(cascade, np.nan, values), "o-", color=BLUE, ms=5, label=label)
    if cascade.any():
        axes.plot(x[cascade], values[cascade], "D", color=VERMILLION, ms=7, label="cascade")
    mark_doubts(
        axes, part, x, part.iterations.values if picard else np.nan_to_num(values), frontier, picard
    )
    if frontier is not None and x[0] <= frontier.onset <= x[-1]:
        axes.axvline(float(frontier.onset), **ONSET)
    elif not picard:
        for between in ((x[1:] + x[:-1]) / 2)[cascade[1:] != cascade[:-1]]:
            axes.axvline(between, **ROUGH_ONSET)
    axes.set(xlabel=symbol(name), ylabel=ROUNDS if picard else FAILURES)
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    if not picard:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if is_geometric(x):
        axes.set_xscale("log")
