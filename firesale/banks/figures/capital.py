"""Where to put capital: a rescue, and each bank's spillover against its own risk."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from firesale.banks.text import amount
from firesale.figures.marks import mark_cascades
from firesale.figures.over_time import status_note
from firesale.figures.stress_test import MOST_BANKS
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREY,
    ORANGE,
    VERMILLION,
    HouseFigure,
    lead_with_headline,
    legend_below,
    literal,
    name_rows,
    over_paths,
    panels,
    percent,
)
from firesale.headlines import NO_NOISE
from firesale.model.validation import counted
from firesale.results.status import SURPRISE, outcomes_of

FEWEST_ROWS, NAMED_BANKS = 4, 12
_SMALL_LEGEND: Any = {"fontsize": 8.5, "borderaxespad": 0, "columnspacing": 1, "handletextpad": 0.4}


def rescue_figure(rescue: xr.Dataset) -> Figure:
    added = rescue.capital_added.values
    recipients = int((added > 0).sum())
    # Those who get nothing fill a short list, the riskiest first.
    order = np.lexsort((-rescue.failure_probability.values, -added))
    shown = rescue.isel(bank=order[: min(max(recipients, FEWEST_ROWS), MOST_BANKS)])
    layout, heights = [["amounts", "risks"]], [0.9 + 0.17 * shown.sizes["bank"]]
    if "targeted_liquidated" in rescue:
        layout, heights = [*layout, ["curve", "curve"]], [*heights, 2.7]
    figure = HouseFigure((7.4, sum(heights) + 2), layout="constrained")
    axes = figure.subplot_mosaic(layout, height_ratios=heights)  # type: ignore[arg-type]
    _draw_amounts(axes["amounts"], shown, float(rescue.uniform_cost / rescue.bank_size.sum()))
    _draw_risks(axes["risks"], shown)
    axes["risks"].set_ylim(axes["amounts"].get_ylim())
    if "curve" in axes:
        _draw_curve(axes["curve"], rescue)
    for panel in axes.values():
        panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, **_SMALL_LEGEND)

    kind = (
        "The cheapest rescue found" if "rescue_target" in rescue.attrs else "The best split found"
    )
    title = f"{kind}: {amount(added.sum())} to {recipients:,} of {counted(added.size, 'bank')}"
    title += f", of which {MOST_BANKS} are shown" if recipients > MOST_BANKS else ""
    title = title if recipients else "No capital is added"
    losses = f"{rescue.liquidated_before:.1%} to {rescue.liquidated[-1]:.1%}"
    title += f"\nFailures go from {losses}{over_paths(rescue)}"
    if outcomes_of(rescue, "status_before").item() == SURPRISE:
        title += f"\nWithout the rescue, there is a {SURPRISE}"
    after = status_note(rescue).replace("\n", "\nWith it: ", 1)
    lead_with_headline(figure, NO_NOISE.capitalize(), rescue, f"\n{title}{after}")
    return figure


def _draw_amounts(axes: Axes, banks: xr.Dataset, uniform_ratio: float) -> None:
    rows = np.arange(banks.sizes["bank"])
    axes.barh(rows, banks.capital_added, color=BLUE, label="targeted")
    evenly = uniform_ratio * banks.bank_size
    axes.plot(evenly, rows, "|", color=ORANGE, ms=9, mew=2, label="under the same ratio for all")
    axes.set_xlabel("capital added, in the table's currency")
    name_rows(axes, banks.bank.values)
    axes.set_xlim(left=0)
    _as_amounts(axes, 4)


def _draw_risks(axes: Axes, banks: xr.Dataset) -> None:
    rows = np.arange(banks.sizes["bank"])
    before, after = banks.failure_probability_before, banks.failure_probability
    axes.hlines(rows, after, before, color="0.8", lw=1)
    axes.plot(before, rows, "o", color=GREY, mfc="w", ms=4, label="without the rescue")
    axes.plot(after, rows, "o", color=BLUE, ms=4, label="with it")
    axes.set(xlabel="probability of failure by $T$", xlim=(-0.03, 1.03), yticks=[])
    axes.xaxis.set_major_formatter(percent)


def _draw_curve(axes: Axes, rescue: xr.Dataset) -> None:
    ways = {"uniform": ("the same ratio for all", ORANGE), "targeted": ("targeted", BLUE)}
    points = []
    for way, (label, colour) in ways.items():
        losses = rescue[f"{way}_liquidated"]
        axes.plot(rescue.budget, losses, ".-", color=colour, label=label)
        points.append((outcomes_of(rescue, f"{way}_status"), rescue.budget, losses))
    outcomes, budgets, shares = map(np.concatenate, zip(*points, strict=True))
    mark_cascades(axes, outcomes, budgets, shares, 6)
    cost, final = float(rescue.capital_added.sum()), float(rescue.liquidated[-1])
    axes.hlines(final, cost, float(rescue.uniform_cost), color=GREY, ls=":", lw=1)
    axes.plot(cost, final, "*", color="k", ms=10, label="this rescue")
    axes.set(xlabel="budget, in the table's currency", ylabel=FAILURES)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(percent)
    _as_amounts(axes, 6)


def _as_amounts(axes: Axes, ticks: int) -> None:
    axes.locator_params(axis="x", nbins=ticks)
    axes.xaxis.set_major_formatter(lambda value, _: amount(value))
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)


def spillover_figure(result: xr.Dataset) -> Figure:
    figure, ((axes,),) = panels(1, 1, (6.6, 4.8))
    risk, spillover = result.failure_probability.values, result.spillover.values
    area = 12 + 260 * result.bank_holdings.values / (float(result.bank_holdings.max()) or 1)
    cascade, warned = result.starts_cascade.values == 1, result["warnings"].values != ""
    for chosen, colour, label in (
        (~cascade, BLUE, "starts no cascade"),
        (cascade, VERMILLION, "its failure starts a cascade"),
    ):
        if chosen.any():
            axes.scatter(risk[chosen], spillover[chosen], area[chosen], colour, alpha=0.55, lw=0)
            axes.plot([], [], "o", color=colour, alpha=0.55, label=label)
    if warned.any():
        axes.plot(risk[warned], spillover[warned], "+", color="k", label="the solver warns")
    axes.set(
        xlabel="the bank's own probability of failure by $T$",
        ylabel="spillover: others liquidated if it fails at $t$ = 0,\nas a share of total size",
    )
    axes.margins(0.06, 0.1)
    axes.xaxis.set_major_formatter(percent)
    axes.yaxis.set_major_formatter(percent)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    _name_the_largest(axes, result)

    count, total = spillover.size, result.attrs["banks_in_table"]
    which = counted(count, "bank") if count == total else f"{count:,} of {total:,} banks"
    title = f"Own risk and spillover of {which}; areas grow with holdings"
    notes = ["This follows from the model and its parameters, and is no judgement of any bank"]
    if unsolved := int(np.isnan(spillover).sum()):
        notes.append(f"{unsolved} could not be solved, and are not shown")
    if result.status.item() == "cascade":
        notes.append(f"As it is, the system has a {outcomes_of(result).item()}")
    if surprises := int((outcomes_of(result, "status_if_failed") == SURPRISE).sum()):
        notes.append(f"With {surprises} of these failures, it has a {SURPRISE}")
    if result.attrs.get("solver_warnings", 0):
        notes.append("There are warnings: see firesale show")
    lead_with_headline(figure, title, result)
    axes.set_title("\n".join(notes), fontsize=8.5, color=GREY)
    legend_below(figure)
    return figure


def _name_the_largest(axes: Axes, result: xr.Dataset) -> None:
    """From the top down, but not where a name would cover an earlier one."""
    taken: list[Bbox] = []
    points = np.column_stack([result.failure_probability, result.spillover])
    order = np.argsort(-points[:, 1], kind="stable")[:NAMED_BANKS]
    for row in order[points[order, 1] > 0]:
        to_left = points[row, 0] > np.mean(axes.get_xlim())
        label = axes.annotate(
            literal(result.bank.values[row]),
            tuple(points[row]),
            (-10 if to_left else 10, 8),
            textcoords="offset points",
            ha="right" if to_left else "left",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "lw": 0.5, "relpos": (to_left, 0), "shrinkA": 0},
        )
        if (box := label.get_window_extent()).count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)
