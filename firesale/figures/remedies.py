"""Three remedies for a system that cascades."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.marks import mark_cascades
from firesale.figures.style import BLUE, FAILURES, legend_below, panels, symbol, titled
from firesale.results.status import outcomes_of

_REMEDIES = {
    "mean_x": "more capital",
    "alpha_liq": "less impact of liquidations",
    "unwind_time": "slower unwinding",
}


def remedies(runs: Mapping[str, xr.Dataset]) -> Figure:
    """`runs` are keyed "parameter=dose". In each panel the dose grows from none on the left."""
    figure, (row,) = panels(1, 3, (3.3, 3.0), sharey=True)
    for axes, (name, title) in zip(row, _REMEDIES.items(), strict=True):
        dosed = [run for role, run in runs.items() if role.startswith(f"{name}=")]
        dose = np.array([run.attrs[name] for run in dosed])
        failures = np.array([run.liquidated.values[-1] for run in dosed])
        cascade = np.array([run.status.item() == "cascade" for run in dosed])
        axes.plot(dose[~cascade], failures[~cascade], "o-", color=BLUE, ms=4, label="equilibrium")
        mark_cascades(axes, np.array(list(map(outcomes_of, dosed))), dose, failures, 6)
        axes.set(title=title, xlabel=symbol(name), ylim=(0, 1))
        axes.grid(axis="y", color="0.92")
    row[1].invert_xaxis()
    row[2].set_xscale("symlog", linthresh=0.01, linscale=0.5)
    row[2].set_xlim(-0.002, 2.5)
    row[2].set_xticks([0, 0.01, 0.1, 1], ["0", "0.01", "0.1", "1"])
    row[0].set_ylabel(FAILURES)
    row[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.suptitle(titled("Remedies for a cascade", runs["unwind_time=0"].attrs))
    legend_below(figure)
    return figure
