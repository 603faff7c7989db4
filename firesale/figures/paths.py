"""A run on a tree of price paths, and what the fear of a crash does on the first path."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.marks import mark_failures, mark_warnings
from firesale.figures.over_time import status_note
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREY,
    VERMILLION,
    axis_label,
    lead_with_headline,
    legend_below,
    literal,
    panels,
    percent,
    titled,
)
from firesale.model.tables import weighted
from firesale.results.recorded import parameters_of
from firesale.results.status import SOLVED

MOST_BARS, MOST_NAMES = 16, 5


def tree_figure(run: xr.Dataset) -> Figure:
    figure, ((prices, losses),) = panels(1, 2, (4.4, 3.9), width_ratios=(3, 2))
    _draw_prices(prices, run)
    _draw_losses(losses, run)
    lead_with_headline(figure, "Prices and failures on each path", run, status_note(run))
    legend_below(figure)
    return figure


def _draw_prices(axes: Axes, run: xr.Dataset) -> None:
    """Segment by segment, so that what paths share is drawn once."""
    p, t, impacts = parameters_of(run), run.t.values, run.path_price_impact.values
    terms = p.asset_terms
    shock = weighted(terms.system_mix, terms.shock)
    width = 1.7 if len(p.tree.segments) <= 64 else 0.6

    def prices(path: int, times: Any) -> tuple[np.ndarray, np.ndarray]:
        outside = weighted(terms.system_mix, p.outside_move(times, path)) - shock
        return outside, outside + np.interp(times, t, impacts[path])

    for start, end, _, paths, *_ in p.tree.segments:
        times = np.array([start, *t[(start < t) & (t < end)], end])
        outside, price = prices(paths[0], times)
        axes.plot(times, outside, "--", color=GREY, lw=0.6 * width, label="outside move alone")
        axes.plot(times, price, color=BLUE, lw=width, label="with the banks' impact")
    if (crashes := np.flatnonzero(run.path_cascade_time.notnull())).size:
        times = run.path_cascade_time.values[crashes]
        # The last stored time before the cascade, since the next may lie in the middle of it.
        before = t[t.searchsorted(times, "right") - 1]
        heights = [
            prices(path, time)[1] for path, time in zip(crashes.tolist(), before, strict=True)
        ]
        axes.plot(times, heights, "v", color=VERMILLION, ms=3 + 2 * width, label="cascade begins")
    for path, name in enumerate(run.path.values if 1 < run.sizes["path"] <= MOST_NAMES else ()):
        tip = p.horizon, prices(path, p.horizon)[1]
        axes.annotate(
            literal(name, 14), tip, (3, 0), textcoords="offset points", va="center", size=8
        )
    label = "move of the price of all banks' holdings" if p.assets else "move of the price"
    axes.set(xlabel="time $t$", ylabel=label, xlim=(0, p.horizon))
    if p.bank_table:
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_losses(axes: Axes, run: xr.Dataset) -> None:
    final, count = run.path_liquidated.values[:, -1], run.sizes["path"]
    order = np.argsort(-final, kind="stable")[:MOST_BARS]
    shown, rows = run.isel(path=order), np.arange(order.size)
    cascades = shown.path_cascade_time.notnull().values
    label = f"cascade, with probability {percent(round(float(run.cascade_probability), 4))}"
    for chosen, colour, name in ((~cascades, BLUE, "no cascade"), (cascades, VERMILLION, label)):
        if chosen.any():
            axes.barh(rows[chosen], final[order][chosen], 0.6, color=colour, label=name)
    if count > 1:
        mean = float(run.liquidated[-1])
        axes.axvline(mean, color="k", ls=":", lw=1.2, label=f"mean over paths: {mean:.1%}")
    names = zip(shown.path.values, shown.path_probability.values, strict=True)
    axes.set_yticks(
        rows, [f"{literal(name, 22)} ({100 * odds:.3g}%)" for name, odds in names], size=8
    )
    middle, reach = (order.size - 1) / 2, max(order.size, 4) / 2
    axes.set(
        xlabel=FAILURES, ylabel="path and its probability", ylim=(middle + reach, middle - reach)
    )
    axes.set_title(f"the worst {order.size} of {count} paths" if count > order.size else "")
    axes.xaxis.set_major_formatter(percent)
    axes.locator_params(axis="x", nbins=4)


def fear_figure(cube: xr.Dataset, shared: Mapping[str, Any]) -> Figure:
    """From a sweep over `adverse_probability` alone. The first path is the one that comes about."""
    calm = cube.sortby("adverse_probability").isel(path=0, t=-1)
    chances, cascade = calm.adverse_probability.values, calm.path_cascade_time.notnull().values
    in_equilibrium, solved = (calm.is_equilibrium == 1).values, calm.status.isin(SOLVED).values
    foreseen = shared.get("anticipated", True)
    surprise = "surprise on another path" if foreseen else "no cascade (not an equilibrium)"
    # The points of each kind, with their marker and its edge and face.
    kinds = {
        "equilibrium": (in_equilibrium & ~cascade, "o", BLUE, BLUE),
        surprise: (solved & ~in_equilibrium & ~cascade, "o", BLUE, "white"),
        "cascade on this path": (in_equilibrium & cascade, "D", VERMILLION, VERMILLION),
        "surprise on this path": (solved & ~in_equilibrium & cascade, "D", VERMILLION, "white"),
    }
    figure, ((fall, failures),) = panels(1, 2, (3.6, 3.1))
    for axes, values in ((fall, -calm.path_price_impact), (failures, calm.path_liquidated)):
        heights = np.where(solved, values, np.nan)
        axes.plot(chances, heights, color=BLUE)
        for label, (chosen, marker, edge, face) in kinds.items():
            if chosen.any():
                axes.plot(chances[chosen], heights[chosen], marker, mec=edge, mfc=face, label=label)
        mark_failures(axes, calm, chances, np.nan_to_num(heights), picard=False)
        mark_warnings(axes, calm, chances, np.nan_to_num(heights))
        axes.update_datalim([(chances[0], 0)])
        axes.autoscale_view()
        axes.set_xlabel(axis_label("adverse_probability", shared))
        axes.xaxis.set_major_formatter(percent)
    fall.set_ylabel("fall in price that banks cause by $T$")
    failures.set_ylabel(FAILURES)
    for axes in (fall, failures) if "bank_size" in cube else (failures,):
        axes.yaxis.set_major_formatter(percent)
    name = literal(calm.path.item(), 18)
    others = "only feared the others" if foreseen else "foresaw none"
    title = f"Fire sales on the path '{name}', where banks {others}"
    figure.suptitle(titled(title, shared))
    legend_below(figure)
    return figure
