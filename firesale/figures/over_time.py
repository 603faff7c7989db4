"""The banking system over time."""

from collections.abc import Mapping
from pathlib import Path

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
    legend_below,
    noise_line,
    over_paths,
    panels,
    titled,
)
from firesale.kinds import kind_of
from firesale.results.status import (
    SOLVED,
    SURPRISE,
    UNFORESEEN,
    follows_a_surprise,
    outcomes_of,
)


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
    warned = run.attrs.get("solver_warnings", 0)
    return note + ("\nthe solver warns about this run: see firesale show" if warned else "")


def policy_note(simulation: xr.Dataset) -> str:
    return f"\nbanks trade as in a {SURPRISE}" if follows_a_surprise(simulation) else ""


def scenario_over_time(run: xr.Dataset) -> Figure:
    """Under the name of its file."""
    return time_series(f"The banking system over time: {Path(run.encoding['source']).stem}", run)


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
    simulated = kind_of(regulated) == "simulation"
    title = titled(title + over_paths(regulated), regulated.attrs) + noise_line(regulated)
    figure.suptitle(title + (policy_note(regulated) if simulated else status_note(regulated)))
    legend_below(figure)
    return figure


def one_of_a_pair(title: str, runs: Mapping[str, xr.Dataset]) -> Figure:
    """Its scales hold the runs of both figures, so that the two can be compared at a glance."""
    figure = time_series(title, runs["regulated"], runs["unregulated"])
    for axes, name in zip(figure.axes, SERIES_LABELS, strict=True):
        for run in runs.values():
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
