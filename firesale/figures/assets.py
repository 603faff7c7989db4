"""Several assets: how far each falls, and how that reaches banks that the shock has missed."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.figures.over_time import status_note
from firesale.figures.stress_test import draw_risks, name_rows
from firesale.figures.style import (
    GREY,
    ORANGE,
    legend_below,
    literal,
    over_paths,
    panels,
    percent,
    titled,
)

MOST_ASSETS, MOST_BANKS = 20, 12


def assets_figure(run: xr.Dataset) -> Figure:
    shock = run.attrs["shock"] * run.asset_shock_weight
    fire_sales = -run.asset_price_impact.isel(t=-1)
    missed = (run.bank_asset_holdings * (shock > 0)).sum("asset") == 0
    missed &= run.failure_probability_alone != 1  # nothing can reach a bank that has already failed
    has_bystanders = bool((shock > 0).any() and missed.any())
    rows = max(min(run.sizes["asset"], MOST_ASSETS), MOST_BANKS if has_bystanders else 0)
    size = (3.2 if has_bystanders else 6.4), 1.9 + 0.17 * rows
    figure, (axes,) = panels(1, 3 if has_bystanders else 1, size)
    _draw_falls(axes[0], shock, fire_sales)
    if has_bystanders:
        _draw_bystanders(axes[1], axes[2], run.isel(bank=missed.values), fire_sales)
    for each in axes:
        each.xaxis.set_major_formatter(percent)
        each.locator_params(axis="x", nbins=5)
        each.grid(axis="x", color="0.92")
        each.set_axisbelow(True)
    figure.suptitle(
        titled("Fire sales across markets" + over_paths(run), run.attrs) + status_note(run)
    )
    legend_below(figure)
    return figure


def _draw_falls(axes: Axes, shocks: xr.DataArray, fire_sales: xr.DataArray) -> None:
    order = np.argsort(-(shocks + fire_sales).values, kind="stable")[:MOST_ASSETS]
    shock, sales, rows = shocks.values[order], fire_sales.values[order], np.arange(order.size)
    axes.barh(rows, shock, color=GREY, label="the shock")
    # A part that works against the other starts from 0, so that neither is hidden.
    start = np.where(shock * sales > 0, shock, 0)
    bars = axes.barh(rows, sales, left=start, color=ORANGE, label="added by fire sales")
    axes.bar_label(bars, [f"{each:+.2%}".replace("-", "−") for each in sales], padding=2, size=8)
    axes.set_yticks(rows, [literal(name) for name in shocks.asset.values[order]], fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    axes.set_xlim(left=None if min(shock.min(), sales.min()) < 0 else 0)
    shown = "Each asset" if order.size == shocks.size else f"{order.size} of {shocks.size} assets"
    axes.set(title=shown, xlabel="fall in price by $T$", ylim=(order.size - 0.4, -0.6))


def _draw_bystanders(cost: Axes, risk: Axes, banks: xr.Dataset, fire_sales: xr.DataArray) -> None:
    """Those that lose the most. The loss is on their first holdings, before any sale."""
    equity = banks.bank_equity.where(banks.bank_equity > 0)
    losses = ((banks.bank_asset_holdings * fire_sales).sum("asset", skipna=False) / equity).values
    order = np.argsort(-losses, kind="stable")[:MOST_BANKS]
    cost.barh(np.arange(order.size), losses[order], color=ORANGE)
    cost.set(xlabel="loss on their holdings,\nas a share of equity")
    draw_risks(risk, banks.isel(bank=order))
    name_rows(cost, banks.isel(bank=order))
    count = f"{order.size} of the {losses.size:,}" if order.size < losses.size else "The"
    cost.set_title(f"{count} banks that hold no\nshocked asset and do not fail at once")
    risk.set_title("The same banks")
