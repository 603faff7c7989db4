"""A run or a simulation of a table: its banks by risk, its assets, and its losses."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.over_time import policy_note, status_note
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    VERMILLION,
    lead_with_headline,
    legend_below,
    name_rows,
    noise_line,
    over_paths,
    panels,
    percent,
)
from firesale.model.validation import counted
from firesale.results.breakdowns import (
    BANKS,
    PATH,
    SHOCK,
    TREND,
    is_ranked_by_size,
    moves_by_cause,
    ranked,
    size_at_risk,
)

MOST_BANKS, BINS = 30, 40

MOST_ASSETS, MOST_BYSTANDERS = 20, 12
_BARS = {
    SHOCK: ("the shock", GREY),
    PATH: ("the price path", SKY),
    TREND: ("the trend", GREEN),
    BANKS: ("added by fire sales", ORANGE),
}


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
    lead_with_headline(figure, title + over_paths(run), run, noise_line(run) + status_note(run))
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
    notes = policy_note(simulation)
    common = simulation.attrs.get("correlation", 0)
    if common != simulation.attrs.get("continuum_correlation", 0):
        notes += (
            f"\n{common:.0%} of price variance is common, for which the policy is not optimised"
        )
    lead_with_headline(figure, f"Share liquidated in {systems}", simulation, notes)
    legend_below(figure)
    return figure


def assets_figure(run: xr.Dataset) -> Figure:
    falls = {cause: -moves for cause, moves in moves_by_cause(run).items()}
    fire_sales = xr.DataArray(falls[BANKS], dims="asset")
    is_hit = xr.DataArray((falls[SHOCK] > 0) | (falls.get(PATH, 0) > 0), dims="asset")
    missed = (run.bank_asset_holdings * is_hit).sum("asset") == 0
    missed &= run.failure_probability_alone != 1  # nothing can reach a bank that has already failed
    has_bystanders = bool(is_hit.any() and missed.any())
    rows = max(min(run.sizes["asset"], MOST_ASSETS), MOST_BYSTANDERS if has_bystanders else 0)
    size = (3.2 if has_bystanders else 6.4), 1.9 + 0.17 * rows
    figure, (axes,) = panels(1, 3 if has_bystanders else 1, size)
    _draw_falls(axes[0], run.asset.values, falls)
    if has_bystanders:
        _draw_bystanders(axes[1], axes[2], run.isel(bank=missed.values), fire_sales)
    for each in axes:
        each.xaxis.set_major_formatter(percent)
        each.locator_params(axis="x", nbins=5)
        each.grid(axis="x", color="0.92")
        each.set_axisbelow(True)
    title = "Fire sales across markets" + over_paths(run)
    lead_with_headline(figure, title, run, noise_line(run) + status_note(run))
    legend_below(figure)
    return figure


def _draw_falls(axes: Axes, names: np.ndarray, falls: dict[str, np.ndarray]) -> None:
    totals = np.sum(list(falls.values()), axis=0)
    order = np.argsort(-totals, kind="stable")[:MOST_ASSETS]
    rows, (left, right) = np.arange(order.size), np.zeros((2, order.size))
    for cause, (label, colour) in _BARS.items():
        if cause in falls:  # falls stack to the right and rises to the left, so none is hidden
            part = falls[cause][order]
            axes.barh(rows, part, left=np.where(part < 0, left, right), color=colour, label=label)
            left, right = left + np.minimum(part, 0), right + np.maximum(part, 0)
    for row, (n, end) in enumerate(zip(order, right, strict=True)):
        text = f"{totals[n]:.2%} ({falls[BANKS][n]:+.2%})".replace("-", "−")
        axes.annotate(text, (end, row), (3, 0), textcoords="offset points", va="center", size=8)
    name_rows(axes, names[order])
    axes.use_sticky_edges = False
    axes.margins(x=0.6)
    axes.set_xlim(left=None if left.any() else 0)
    shown = "Each asset" if order.size == names.size else f"{order.size} of {names.size} assets"
    axes.set_xlabel("whole fall in price by $T$\n(and the part added by fire sales)")
    axes.set_title(shown)


def _draw_bystanders(cost: Axes, risk: Axes, banks: xr.Dataset, fire_sales: xr.DataArray) -> None:
    """Those that lose the most. The loss is on their first holdings, before any sale."""
    equity = banks.bank_equity.where(banks.bank_equity > 0)
    losses = ((banks.bank_asset_holdings * fire_sales).sum("asset", skipna=False) / equity).values
    order = np.argsort(-losses, kind="stable")[:MOST_BYSTANDERS]
    cost.barh(np.arange(order.size), losses[order], color=ORANGE)
    cost.set(xlabel="loss on their holdings,\nas a share of equity")
    draw_risks(risk, banks.isel(bank=order))
    name_rows(cost, banks.bank.values[order])
    risk.set(ylim=cost.get_ylim(), yticks=[])
    count = f"{order.size} of the {losses.size:,}" if order.size < losses.size else "The"
    cost.set_title(f"{count} banks that hold no asset\nthat is hit, and do not fail at once")
    risk.set_title("The same banks")
