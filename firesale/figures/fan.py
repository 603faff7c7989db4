"""A run under a common noise: the fan of its losses, and their distribution at the horizon."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.figures.over_time import status_note
from firesale.figures.style import BLUE, GREY, VERMILLION, legend_below, panels, percent, titled

# Between two quantiles, with the opacity of each.
BANDS = ((0.05, 0.99, 0.1), (0.05, 0.9, 0.16), (0.25, 0.75, 0.28))
BINS = 25


def fan_figure(run: xr.Dataset) -> Figure:
    figure, ((fan, final),) = panels(1, 2, (3.9, 3.9), width_ratios=(5, 2), sharey=True)
    if run.liquidated.notnull().all():
        _draw_fan(fan, run)
        _draw_distribution(final, run)
    fan.set(xlabel="time $t$", ylabel="share of banks liquidated", xlim=(0, float(run.t[-1])))
    fan.yaxis.set_major_formatter(percent)
    figure.suptitle(titled("Failures under a common noise", run.attrs) + status_note(run))
    legend_below(figure, columns=3)
    return figure


def _draw_fan(axes: Axes, run: xr.Dataset) -> None:
    t, at = run.t.values, run.liquidated_quantile.to_pandas().loc
    for n, (low, high, opacity) in enumerate(BANDS):
        axes.fill_between(t, at[low], at[high], color=BLUE, alpha=opacity, lw=0)
        # The bands lie on each other, and the legend shows each as it then looks.
        seen = 1 - np.prod([1 - band[2] for band in BANDS[: n + 1]])
        label = f"quantiles {low:.0%} to {high:.0%}"
        axes.fill_between([], [], color=BLUE, alpha=seen, lw=0, label=label)
    axes.plot(t, run.example_liquidated.values.T, color=GREY, lw=0.6, label="sampled paths")
    axes.plot(t, at[0.5], color=BLUE, label=f"median: {100 * at[0.5].iloc[-1]:.3g}%")
    label = f"mean: {100 * run.liquidated[-1]:.3g}% ± {100 * run.sampling_error:.2g}%"
    axes.plot(t, run.liquidated, "k--", lw=1.4, label=label)


def _draw_distribution(axes: Axes, run: xr.Dataset) -> None:
    final, weights = run.draw_liquidated.values, run.draw_weight.values
    cascade = run.draw_cascade_time.notnull().values
    chance = f"{run.cascade_probability:.1%} ± {run.cascade_probability_error:.1%}"
    if not cascade.any():
        chance = f"below {100 * run.cascade_probability_bound:.2g}%"
    edges = np.linspace(0, max(final.max(), 1e-6), BINS + 1)
    left = np.zeros(BINS)
    for chosen, colour, label in (
        (~cascade, BLUE, "no cascade"),
        (cascade, VERMILLION, f"cascade: {chance}"),
    ):
        widths = np.histogram(final[chosen], edges, weights=weights[chosen])[0]
        style: dict[str, Any] = {"align": "edge", "color": colour, "label": label}
        axes.barh(edges[:-1], widths, 0.92 * edges[1], left, **style)
        left = left + widths
    axes.set(title="at the horizon", xlabel="probability", ylim=(0, 1.02 * edges[-1]))
    axes.xaxis.set_major_formatter(percent)
    axes.locator_params(axis="x", nbins=3)
