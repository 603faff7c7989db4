"""A stress test: the banks by their risk, and the failures in the finite system."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.names import name_rows
from firesale.figures.over_time import policy_note, status_note
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREY,
    ORANGE,
    VERMILLION,
    legend_below,
    noise_line,
    over_paths,
    panels,
    percent,
    titled,
)
from firesale.model.validation import counted
from firesale.results.breakdowns import is_ranked_by_size, ranked, size_at_risk

MOST_BANKS, BINS = 30, 40


def ranking(run: xr.Dataset) -> Figure:
    order, by_size = ranked(run, MOST_BANKS), is_ranked_by_size(run)
    shown, rows = run.isel(bank=order), np.arange(order.size)
    widths = (2, 1, 1) if by_size else (2, 1)
    panel = (3.0 if by_size else 3.3, 1.4 + 0.17 * order.size)
    figure, ((risk, sales, *more),) = panels(
        1, len(widths), panel, sharey=True, width_ratios=widths
    )
    for axes in more:
        axes.barh(rows, size_at_risk(run)[order], color=VERMILLION)
        axes.set(xlabel="size at risk, as a\nshare of all banks' size")
        axes.xaxis.set_major_formatter(percent)
    draw_risks(risk, shown)
    name_rows(risk, shown.bank.values)
    risk.set_xlim(0, 1)
    held = shown.bank_holdings
    sales.barh(rows, shown.assets_sold / held.where(held > 0), color=GREY)
    sales.set(xlabel="expected sales,\nas a share of holdings")
    for axes in (risk, sales):
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(axis="x", color="0.92")
        axes.set_axisbelow(True)
    count = run.sizes["bank"]
    title = (
        f"The {order.size} of {count:,} banks {'with the most size' if by_size else 'most'} at risk"
        if count > order.size
        else "Banks by their risk"
    )
    figure.suptitle(titled(title + over_paths(run), run.attrs) + noise_line(run) + status_note(run))
    legend_below(figure)
    return figure


def draw_risks(axes: Axes, banks: xr.Dataset) -> None:
    """Each bank's probability of failure, from the top down, and the part due to fire sales."""
    total, alone = banks.failure_probability.values, banks.failure_probability_alone.values
    rows = np.arange(total.size)
    axes.barh(rows, np.minimum(alone, total), color=BLUE, label="without any price impact")
    axes.barh(
        rows, np.maximum(total - alone, 0), left=alone, color=ORANGE, label="added by fire sales"
    )
    _draw_bounds(axes, banks)
    axes.set_xlabel("probability of failure by $T$")


def _draw_bounds(axes: Axes, banks: xr.Dataset) -> None:
    """A run that was not solved has none."""
    bounds = banks.get("failure_probability_error")
    if bounds is None or bounds.isnull().any():
        return
    risks, rows = banks.failure_probability.values, np.arange(bounds.size)
    reach = [np.minimum(bounds.values, risks), np.minimum(bounds.values, 1 - risks)]
    label = f"bound on the error (up to ±{float(bounds.max()):.2%})"
    axes.errorbar(risks, rows, xerr=reach, fmt="none", color="k", lw=0.8, capsize=2, label=label)


def losses(simulation: xr.Dataset) -> Figure:
    figure, ((spread, tail),) = panels(1, 2, (3.6, 3.1))
    final = simulation.liquidated.isel(t=-1).values
    cascade, count = simulation.status.values == "cascade", final.size
    error = cascade.std() / np.sqrt(count)
    parts = {
        "no cascade": (~cascade, BLUE),
        f"cascade: {cascade.mean():.1%} ± {error:.1%} of repetitions": (cascade, VERMILLION),
    }
    spread.hist(
        [final[chosen] for chosen, _ in parts.values()],
        np.histogram_bin_edges(final, BINS)
        if np.ptp(final)
        else final[0] + np.array([-0.005, 0.005]),
        weights=[np.full(chosen.sum(), 1 / count) for chosen, _ in parts.values()],
        stacked=True,
        color=[colour for _, colour in parts.values()],
        label=list(parts),
    )
    spread.set(ylabel="share of repetitions")
    tail.step(np.sort(final), np.arange(count, 0, -1) / count, where="pre", color="k", lw=1.3)
    tail.set(yscale="log", ylabel="chance of at least this share")
    tail.grid(color="0.92")
    for axes in (spread, tail):
        if "continuum_liquidated" in simulation.attrs:
            expected = simulation.attrs["continuum_liquidated"]
            mean = "'s mean" if simulation.attrs.get("continuum_correlation") else ""
            label = f"the continuum{mean}: {expected:.1%}"
            axes.axvline(expected, color=GREY, ls="--", lw=1.2, label=label)
        axes.set_xlabel(FAILURES)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.locator_params(axis="x", nbins=5)
        axes.yaxis.set_major_formatter(percent)
    size = simulation.sizes.get("bank") or simulation.attrs["banks"]
    systems = f"{counted(count, 'simulated system')} of {counted(size, 'bank')}"
    title = titled(f"Share liquidated in {systems}", simulation.attrs) + policy_note(simulation)
    common = simulation.attrs.get("correlation", 0)
    if common != simulation.attrs.get("continuum_correlation", 0):
        title += (
            f"\n{common:.0%} of price variance is common, for which the policy is not optimised"
        )
    figure.suptitle(title)
    legend_below(figure)
    return figure
