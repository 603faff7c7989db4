"""The bifurcation diagram: the calm equilibria along one parameter."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from firesale.figures.marks import ONSET
from firesale.figures.style import (
    BLUE,
    FAILURES,
    axis_label,
    legend_below,
    panels,
    percent,
    titled,
)
from firesale.sweeps.overlays import set_in, shared_parameters
from firesale.text import is_whole_branch

_LINES: dict[bool, dict[str, Any]] = {
    True: {"color": BLUE, "label": "stable under learning"},
    False: {"color": "0.35", "ls": (0, (3, 1.5)), "label": "unstable under learning"},
}
# The title, and the name of the line at the onset.
_CAUSES = {
    "collapse": ("The calm equilibrium collapses", "cascade onset"),
    "threshold": ("The spike of failures grows into a cascade", "cascade onset"),
    "target": ("Failures pass the target", "target"),
    "unknown": ("The calm equilibrium, as far as it was followed", "where the search lost it"),
}
NEAR = 0.04  # of the parameter's range: a fold turns back by about a hundredth


def branch_figure(branch: xr.Dataset) -> Figure | None:
    if not is_whole_branch(branch):
        return None
    name, onset = branch.attrs["parameter"], branch.attrs["onset"]
    title, line = _CAUSES[branch.attrs["cause"]]
    values = branch[name].values
    is_near = abs(values - onset) <= NEAR * np.ptp(values)
    last_steps = slice(max(int(is_near.argmax()) - 1, 0), None)
    figure, ((whole, near),) = panels(1, 2, (3.7, 3.2))
    for axes, part in ((whole, branch), (near, branch.isel(step=last_steps))):
        _draw_points(axes, part[name].values, part.final_liquidated.values, part.is_stable.values)
        axes.axvline(onset, zorder=1, **ONSET | {"lw": 1, "label": line})
        axes.set_xlabel(axis_label(name, set_in(branch)))
        axes.yaxis.set_major_formatter(percent)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))
        axes.grid(color="0.5", alpha=0.15)
    whole.set(ylabel=FAILURES, ylim=(0, None))
    near.set_title("near the end")
    shared = shared_parameters(branch)
    means = ", as means over the price paths" * ("price_paths" in shared)
    figure.suptitle(titled(title + means, shared))
    legend_below(figure)
    return figure


def _draw_points(axes: Axes, x: np.ndarray, y: np.ndarray, is_stable: np.ndarray) -> None:
    """Where the stability changes, it is taken to do so halfway between two points."""
    steps = np.arange(x.size)
    for stable, run in itertools.groupby(steps.tolist(), lambda step: bool(is_stable[step])):
        own = list(run)
        places = [own[0] - 0.5, *own, own[-1] + 0.5]
        axes.plot(np.interp(places, steps, x), np.interp(places, steps, y), **_LINES[stable])
        axes.plot(x[own], y[own], "o", ms=2.5, mew=0, color=_LINES[stable]["color"])
