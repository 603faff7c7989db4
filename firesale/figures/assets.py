"""Several assets: how far each falls, and how that reaches banks that the shock has missed."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.figures.names import name_rows
from firesale.figures.over_time import status_note
from firesale.figures.stress_test import draw_risks
from firesale.figures.style import (
    GREEN,
    GREY,
    ORANGE,
    SKY,
    legend_below,
    noise_line,
    over_paths,
    panels,
    percent,
    titled,
)
from firesale.results.breakdowns import BANKS, PATH, SHOCK, TREND, moves_by_cause

MOST_ASSETS, MOST_BANKS = 20, 12
_BARS = {
    SHOCK: ("the shock", GREY),
    PATH: ("the price path", SKY),
    TREND: ("the trend", GREEN),
    BANKS: ("added by fire sales", ORANGE),
}


def assets_figure(run: xr.Dataset) -> Figure:
    falls = {cause: -moves for cause, moves in moves_by_cause(run).items()}
    fire_sales = xr.DataArray(falls[BANKS], dims="asset")
    is_hit = xr.DataArray((falls[SHOCK] > 0) | (falls.get(PATH, 0) > 0), dims="asset")
    missed = (run.bank_asset_holdings * is_hit).sum("asset") == 0
    missed &= run.failure_probability_alone != 1  # nothing can reach a bank that has already failed
    has_bystanders = bool(is_hit.any() and missed.any())
    rows = max(min(run.sizes["asset"], MOST_ASSETS), MOST_BANKS if has_bystanders else 0)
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
    title = titled("Fire sales across markets" + over_paths(run), run.attrs)
    figure.suptitle(title + noise_line(run) + status_note(run))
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
    order = np.argsort(-losses, kind="stable")[:MOST_BANKS]
    cost.barh(np.arange(order.size), losses[order], color=ORANGE)
    cost.set(xlabel="loss on their holdings,\nas a share of equity")
    draw_risks(risk, banks.isel(bank=order))
    name_rows(cost, banks.bank.values[order])
    risk.set(ylim=cost.get_ylim(), yticks=[])
    count = f"{order.size} of the {losses.size:,}" if order.size < losses.size else "The"
    cost.set_title(f"{count} banks that hold no asset\nthat is hit, and do not fail at once")
    risk.set_title("The same banks")
