"""Accounts: where the system's equity goes, who loses it, and what that does to capital ratios."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.banks.text import static_lines
from firesale.figures.over_time import status_note
from firesale.figures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILLION,
    lead_with_headline,
    legend_below,
    literal,
    name_rows,
    panels,
    percent,
)
from firesale.results.accounts import (
    GAINS,
    LOSSES,
    in_money,
    largest_losses,
    starting_ratio,
    system_ratio,
    worst_case,
)

MOST_BANKS = 20
COLOURS = dict(zip(LOSSES, (BLUE, SKY, ORANGE, PURPLE), strict=True))
CURRENCY = "in the table's currency"


def accounts_figure(books: xr.Dataset) -> Figure:
    shown = worst_case(books)
    banks = shown.isel(bank=largest_losses(shown, MOST_BANKS))
    heights = (2.5, 0.8 + 0.19 * banks.sizes["bank"])
    figure, ((equity, system), (losses, ratios)) = panels(
        2, 2, (4.6, 0.5 + sum(heights) / 2), height_ratios=heights, width_ratios=(5, 4)
    )
    _draw_waterfall(equity, shown)
    _draw_system_ratio(system, books, shown)
    _draw_losses(losses, banks)
    _draw_ratios(ratios, banks)
    count, named = books.sizes["bank"], banks.sizes["bank"]
    losses.set_title(
        f"The {named} of {count:,} banks that lose the most" if count > named else "Losses by bank"
    )
    title = "The banks' expected accounts"
    if (paths := books.sizes.get("path", 0)) != 1 and "path" in shown.coords:
        title += f" on the path '{literal(shown.path.item())}'"
        title += f", the worst of {paths}" if paths else ""
    lead_with_headline(figure, title, shown, "\n".join([status_note(shown), *static_lines(shown)]))
    legend_below(figure)
    return figure


def _draw_waterfall(axes: Axes, books: xr.Dataset) -> None:
    """Each change begins where the one above it has ended."""
    total = books[["bank_equity", *GAINS, *LOSSES, "equity_at_failure", "final_equity"]].sum(
        skipna=False
    )
    changes = [(text, total[name].item(), GREEN) for name, text in GAINS.items() if total[name]]
    changes += [(text, -total[name].item(), COLOURS[name]) for name, text in LOSSES.items()]
    changes += [("equity of failed banks", -total.equity_at_failure.item(), "0.7")]
    start, end = total.bank_equity.item(), total.final_equity.item()
    steps = [("equity at the start", start, GREY), *changes, ("equity at $T$", end, GREY)]
    names, widths, colours = zip(*steps, strict=True)
    lefts = np.array([0, *np.cumsum(widths[:-2]), 0])
    axes.barh(names, widths, left=lefts, color=colours)
    for row, (left, width) in enumerate(zip(lefts, widths, strict=True)):
        sign = "+" if 0 < row < len(steps) - 1 and width > 0 else ""
        place = (max(left, left + width), row)
        text = sign + in_money(width, books).replace("-", "−")
        axes.annotate(text, place, (3, 0), textcoords="offset points", va="center", fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(x=0.22)
    axes.set_xlim(left=np.nanmin([0, *(lefts + widths)]))
    axes.set(title="The system's equity, by cause", xlabel=CURRENCY)
    axes.invert_yaxis()
    axes.tick_params(axis="y", labelsize=8)
    _tick_money(axes)


def _draw_system_ratio(axes: Axes, books: xr.Dataset, shown: xr.Dataset) -> None:
    if books.sizes.get("path", 0) > 1:
        others = system_ratio(books.drop_sel(path=shown.path.item()), "path_capital_ratio")
        axes.plot(books.t, others.transpose("t", "path"), color="0.7", lw=1, label="other paths")
    axes.plot(books.t, system_ratio(shown, "capital_ratio"), color="k")
    axes.plot(books.t, system_ratio(shown, "required_ratio"), ls="--", color=VERMILLION)
    start = system_ratio(shown.assign(start=starting_ratio(shown)), "start")
    axes.plot(0, start, "o", mec="k", mfc="white", clip_on=False)
    axes.set(title="The system's capital ratio", xlabel="time $t$")
    axes.yaxis.set_major_formatter(percent)
    axes.grid(color="0.92")


def _draw_losses(axes: Axes, banks: xr.Dataset) -> None:
    """A gain, as from a price that rises, points to the left."""
    rows = np.arange(banks.sizes["bank"])
    right, left = np.zeros((2, rows.size))
    for name, cause in LOSSES.items():
        loss = banks[name].values
        axes.barh(
            rows, loss, left=np.where(loss < 0, left, right), color=COLOURS[name], label=cause
        )
        right, left = right + np.maximum(loss, 0), left + np.minimum(loss, 0)
    name_rows(axes, banks.bank.values)
    axes.use_sticky_edges = False
    axes.set_xlim(left=np.nanmin([0, *(1.05 * left)]))
    axes.set_xlabel(f"losses before income, {CURRENCY}")
    _tick_money(axes)


def _draw_ratios(axes: Axes, banks: xr.Dataset) -> None:
    rows, start = np.arange(banks.sizes["bank"]), starting_ratio(banks)
    end, required = banks.capital_ratio[:, -1], banks.required_ratio[:, -1]
    axes.hlines(rows, end, start, color="0.7", lw=1.2)
    axes.plot(required, rows, "|", ms=10, mew=2, color=VERMILLION, label="requirement")
    axes.plot(start, rows, "o", ms=5, mec="k", mfc="white", label="ratio before the scenario")
    axes.plot(end, rows, "o", ms=5, color="k", label="ratio at $T$, or at failure")
    axes.set(title="Their capital ratios", xlabel="equity over total assets")
    axes.set_yticks(rows, [""] * rows.size)
    axes.set_ylim(rows.size - 0.4, -0.6)
    axes.xaxis.set_major_formatter(percent)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def _money(value: float, _position: object = None) -> str:
    return f"{value + 0.0:,.12g}".replace("-", "−")


def _tick_money(axes: Axes) -> None:
    axes.xaxis.set_major_formatter(_money)
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(axis="x", labelsize=8)
