"""The crash that surprises banks against the one that they foresee."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.style import (
    BLUE,
    GREY,
    SERIES_LABELS,
    VERMILLION,
    legend_below,
    panels,
    symbol,
    titled,
)

_ROLES = {
    "surprise": ("surprise: not an equilibrium", VERMILLION, "--", "s"),
    "foreseen": ("foreseen: an equilibrium", BLUE, "-", "o"),
}


def foresight(runs: Mapping[str, xr.Dataset]) -> Figure:
    """`runs` are keyed "role limit". The first of each role is drawn over time."""
    figure, ((path, selling, timing),) = panels(1, 3, (3.1, 3.0))
    for role, (label, colour, dashes, marker) in _ROLES.items():
        limited = [run for key, run in runs.items() if key.startswith(role)]
        path.plot(limited[0].t, limited[0].liquidated, dashes, color=colour, label=label)
        selling.plot(limited[0].t, limited[0].mu_active, dashes, color=colour)
        points = sorted((run.attrs["max_trading_rate"], float(run.cascade_time)) for run in limited)
        timing.plot(*zip(*points, strict=True), dashes, marker=marker, ms=4, color=colour)
    limit = limited[0].attrs["max_trading_rate"]
    path.set(title="The path", ylabel=SERIES_LABELS["liquidated"], ylim=(0, 1))
    path.yaxis.set_major_formatter(PercentFormatter(1))
    selling.axhline(
        -limit, color=GREY, ls=":", lw=1, label=f"all banks sell at the limit, {limit:g}"
    )
    selling.set(title="The selling before it", ylabel=SERIES_LABELS["mu_active"])
    for axes in (path, selling):
        axes.set(xlabel="time $t$", xlim=(0, limited[0].attrs["horizon"]))
    timing.set(title="Its time", xlabel=symbol("max_trading_rate"), ylabel="time of the crash")
    timing.set_xlim(left=0)
    shown = {name: limited[0].attrs[name] for name in ("alpha", "mean_x")}
    figure.suptitle(titled("A crash that banks foresee comes sooner", shown))
    legend_below(figure)
    return figure
