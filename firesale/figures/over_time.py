"""The banking system over time."""

from collections.abc import Mapping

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
    over_paths,
    panels,
    titled,
)
from firesale.results.kinds import kind_of
from firesale.results.status import solver_warning_count


def mark_cascade(axes: Axes, run: xr.Dataset) -> None:
    if run.status.item() == "cascade":
        label = f"cascade: {run.cascade_size:.0%} of banks at $t$ = {run.cascade_time:.2f}"
        axes.axvline(float(run.cascade_time), color=VERMILLION, ls=":", lw=1.2, label=label)


def status_note(run: xr.Dataset) -> str:
    status = run.status.item()
    if not run.get("is_equilibrium", status == "equilibrium"):
        return f"\nstatus {status}: not an equilibrium"
    warned = solver_warning_count(run.attrs)
    return "\nthe solver warns about this run: see firesale show" if warned else ""


def time_series(title: str, regulated: xr.Dataset, unregulated: xr.Dataset | None = None) -> Figure:
    figure, grid = panels(2, 3, sharex=True)
    for axes, (name, label) in zip(grid.flat, SERIES_LABELS.items(), strict=True):
        legend = None if unregulated is None else "with capital constraints"
        axes.plot(regulated.t, regulated[name], color=BLUE, label=legend)
        if unregulated is not None:
            axes.plot(unregulated.t, unregulated[name], "--", color=GREY, label="unregulated")
        mark_cascade(axes, regulated)
        axes.set(title=label, xlim=(0, float(regulated.t[-1])))
    for axes in grid[-1]:
        axes.set_xlabel("time $t$")
    simulated = kind_of(regulated) == "simulation"
    title = titled(title + over_paths(regulated), regulated.attrs)
    figure.suptitle(title + ("" if simulated else status_note(regulated)))
    legend_below(figure)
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
