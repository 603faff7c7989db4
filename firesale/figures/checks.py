"""The solver against what does not depend on it: the closed form, and simulated banks."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from firesale.figures.over_time import status_note
from firesale.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    SERIES_LABELS,
    VERMILLION,
    describe,
    legend_below,
    panels,
    titled,
)

_ERRORS = {
    "inventory_error": "largest error of $E(t)$",
    "u_error": "mean error of $u$ at $t = 0$",
    "nu_error": r"mean error of $\nu^*$ at $t = 0$",
}
_SCHEMES = {"monotone": (BLUE, "o-"), "paper": (VERMILLION, "s--")}


def convergence(errors: xr.Dataset) -> Figure:
    figure, (row,) = panels(1, 3, (3.3, 3.0))
    for axes, (name, title) in zip(row, _ERRORS.items(), strict=True):
        for scheme, (colour, line) in _SCHEMES.items():
            refined = errors.isel(run=errors.scheme.values == scheme)
            order = -np.polyfit(np.log(refined.resolution), np.log(refined[name]), 1)[0]
            axes.loglog(
                refined.resolution,
                refined[name],
                line,
                color=colour,
                ms=4,
                label=f"{scheme}: order {order:.1f}",
            )
        axes.set(title=title, xlabel="resolution")
        axes.set_xticks([0.5, 1, 2], ["0.5", "1", "2"])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(loc="best")
    figure.suptitle(titled("Unregulated game: numerical against closed form", errors.attrs))
    return figure


def simulation(runs: Mapping[str, xr.Dataset], simulations: Mapping[str, xr.Dataset]) -> Figure:
    figure, grid = panels(3, len(runs), (3.5, 2.3))
    for column, (case, run) in zip(grid.T, runs.items(), strict=True):
        banks = simulations[case]
        for axes, name in zip(column, ("liquidated", "intensity"), strict=False):
            low, high = banks[name].min("repetition"), banks[name].max("repetition")
            label = (
                f"range of {banks.sizes['repetition']} systems of {banks.attrs['banks']:,} banks"
            )
            axes.fill_between(banks.t, low, high, color=ORANGE, alpha=0.55, lw=0, label=label)
            axes.plot(run.t, run[name], color=BLUE, lw=1.1, label="PDE")
            axes.set(xlabel="time $t$", xlim=(0, run.attrs["horizon"]))
        column[0].set_title(
            f"{case} ({describe({name: run.attrs[name] for name in ('alpha', 'mean_x')})})"
            + status_note(run)
        )
        error = np.sqrt((banks.gain_error**2).sum("repetition")) / banks.sizes["repetition"]
        rules = np.arange(banks.sizes["deviation"])
        column[2].errorbar(
            banks.gain.mean("repetition"),
            rules,
            xerr=2 * error,
            fmt="o",
            color="k",
            ms=3.5,
            capsize=2,
            label="mean ± 2 standard errors",
        )
        column[2].axvline(0, color=GREY, lw=0.8)
        column[2].set(
            xlabel="gain from deviating", yticks=rules, yticklabels=[], ylim=(rules[-1] + 0.5, -0.5)
        )
        column[2].locator_params(axis="x", nbins=4)
    grid[0, 0].set_ylabel(SERIES_LABELS["liquidated"])
    grid[1, 0].set_ylabel(SERIES_LABELS["intensity"])
    grid[2, 0].set_yticklabels(banks.deviation.values)
    figure.suptitle("Simulated banks against the PDE")
    legend_below(figure)
    return figure
