"""The banking system over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.figures.style import (
    BLUE,
    GREY,
    SERIES_LABELS,
    VERMILLION,
    describe,
    lead_with_headline,
    legend_below,
    noise_line,
    over_paths,
    panels,
    percent,
    titled,
)
from firesale.headlines import cascade_in_words, is_of_a_table
from firesale.kinds import kind_of
from firesale.results.status import (
    SOLVED,
    SURPRISE,
    UNFORESEEN,
    follows_a_surprise,
    outcomes_of,
)

# Between two quantiles, with the opacity of each.
BANDS = ((0.05, 0.99, 0.1), (0.05, 0.9, 0.16), (0.25, 0.75, 0.28))
BINS = 25


def mark_cascade(axes: Axes, run: xr.Dataset) -> None:
    if run.status.item() == "cascade":
        size = f"{run.cascade_size:.0%} of banks at $t$ = {run.cascade_time:.2f}"
        label = f"{outcomes_of(run).item()}: {size}"
        axes.axvline(float(run.cascade_time), color=VERMILLION, ls=":", lw=1.2, label=label)


def status_note(run: xr.Dataset) -> str:
    status = run.status.item()
    if status not in SOLVED:
        return f"\nstatus {status}: not an equilibrium"
    notes = {SURPRISE: f"\na {SURPRISE}", UNFORESEEN: f"\n{UNFORESEEN}"}
    note = notes.get(outcomes_of(run).item(), "")
    if is_of_a_table(run) and not run.attrs.get("correlation"):
        note = f"\n{cascade_in_words(run)}"
    warned = run.attrs.get("solver_warnings", 0)
    return note + ("\nthe solver warns about this run: see firesale show" if warned else "")


def policy_note(simulation: xr.Dataset) -> str:
    return f"\nbanks trade as in a {SURPRISE}" if follows_a_surprise(simulation) else ""


def scenario_over_time(run: xr.Dataset) -> Figure:
    name = "" if is_of_a_table(run) else f": {run.attrs['scenario']}"  # a headline has it
    return time_series(f"The banking system over time{name}", run)


def time_series(title: str, regulated: xr.Dataset, unregulated: xr.Dataset | None = None) -> Figure:
    figure, grid = panels(2, 3, sharex=True)
    for axes, (name, label) in zip(grid.flat, SERIES_LABELS.items(), strict=True):
        legend = None if unregulated is None else "with capital constraints"
        axes.plot(regulated.t, regulated[name], color=BLUE, label=legend)
        if unregulated is not None:
            axes.plot(unregulated.t, unregulated[name], "--", color=GREY, label="unregulated")
        mark_cascade(axes, regulated)
        axes.set(title=label, xlim=(0, float(regulated.t[-1])))
        if name == "equity" and regulated.attrs.get("regulated"):
            axes.set_ylabel("failed banks count as 0,\nso the fall overstates the loss", fontsize=8)
    for axes in grid[-1]:
        axes.set_xlabel("time $t$")
    outcome = policy_note if kind_of(regulated) == "simulation" else status_note
    notes = noise_line(regulated) + outcome(regulated)
    lead_with_headline(figure, title + over_paths(regulated), regulated, notes)
    legend_below(figure)
    return figure


def one_of_a_pair(title: str, runs: Mapping[str, xr.Dataset]) -> Figure:
    """Its scales hold the runs of both figures, so that the two can be compared at a glance.

    Equity keeps its own, since the two start with other amounts.
    """
    figure = time_series(title, runs["regulated"], runs["unregulated"])
    for axes, name in zip(figure.axes, SERIES_LABELS, strict=True):
        for run in runs.values() if name != "equity" else ():
            axes.update_datalim(np.c_[run.t, run[name]])
        axes.autoscale(axis="y")
    return figure


def intensities(title: str, runs: Mapping[str, xr.Dataset]) -> Figure:
    """Liquidation intensity after a change of policy, against that before it."""
    figure, ((axes,),) = panels(1, 1, (6.0, 3.6))
    for role, style in (("after", {"color": BLUE}), ("before", {"color": GREY, "ls": "--"})):
        run = runs[role]
        impacts = describe({name: run.attrs[name] for name in ("alpha_active", "alpha_liq")})
        axes.plot(
            run.t, run.intensity, label=f"{impacts}: {100 * run.liquidated[-1]:.3g}% fail", **style
        )
    axes.set(xlabel="time $t$", ylabel=SERIES_LABELS["intensity"], xlim=(0, run.attrs["horizon"]))
    axes.legend(loc="upper left")
    figure.suptitle(titled(title, {"mean_x": run.attrs["mean_x"]}))
    return figure


def steeper_trend(runs: Mapping[str, xr.Dataset]) -> Figure:
    """`runs` are keyed "scheme number", by the number of the paper's scenario."""
    figure, (row,) = panels(1, 3, (3.1, 2.9), sharey=True)
    headings = {2: "a recession", 3: "more capital", 4: "better resolution"}
    schemes = {"paper": ("the paper's scheme", BLUE, "-"), "monotone": ("our scheme", GREY, "--")}
    for axes, (number, heading) in zip(row, headings.items(), strict=True):
        for scheme, (name, colour, dashes) in schemes.items():
            run = runs[f"{scheme} {number}"]
            label = f"{name}: {run.liquidated[-1]:.1%} fail"
            axes.plot(run.t, run.intensity, dashes, color=colour, label=label)
        axes.set(title=f"Scenario {number}, {heading}", xlabel="time $t$", xlim=(0, 1))
        axes.legend(loc="upper left", fontsize=8.5)
    row[0].set_ylabel(SERIES_LABELS["intensity"])
    row[0].set_ylim(0, 1.25 * row[0].get_ylim()[1])
    trend = describe({"mu_ex": run.attrs["mu_ex"]})
    figure.suptitle(f"A reading of the paper: {trend}, where it prints −1.6")
    return figure


def fan_figure(run: xr.Dataset) -> Figure:
    figure, ((fan, final),) = panels(1, 2, (3.9, 3.9), width_ratios=(5, 2), sharey=True)
    if run.liquidated.notnull().all():
        _draw_fan(fan, run)
        _draw_distribution(final, run)
    fan.set(xlabel="time $t$", ylabel="share of banks liquidated", xlim=(0, float(run.t[-1])))
    fan.yaxis.set_major_formatter(percent)
    lead_with_headline(figure, "Failures under a common noise", run, status_note(run))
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
