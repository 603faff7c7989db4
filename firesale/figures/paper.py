"""The paper's figures, their companions and the checks. Each takes runs by their role in it."""

from collections.abc import Callable, Mapping

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from firesale.figures.marks import mark_cascades
from firesale.figures.over_time import intensities, one_of_a_pair, status_note, steeper_trend
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREEN,
    GREY,
    ORANGE,
    SERIES_LABELS,
    VERMILLION,
    describe,
    legend_below,
    panels,
    symbol,
    titled,
)
from firesale.model import dynamics
from firesale.results.recorded import parameters_of
from firesale.results.status import outcomes_of

COLUMNS = {"regulated": "with capital constraints", "unregulated": "unregulated"}
TIMES = (0, 0.3, 0.6, 0.8, 0.9)
DASHES = ("-", "--", "-.", ":", "-")
CONTOURS = (0.01, 0.1, 0.3, 0.6, 0.9)  # as shares of the peak density

_ROLES = {
    "surprise": ("surprise: not an equilibrium", VERMILLION, "--", "s"),
    "foreseen": ("foreseen: an equilibrium", BLUE, "-", "o"),
}

_REMEDIES = {
    "mean_x": "more capital",
    "alpha_liq": "less impact of liquidations",
    "unwind_time": "slower unwinding",
}

_ERRORS = {
    "inventory_error": "largest error of $E(t)$",
    "u_error": "mean error of $u$ at $t = 0$",
    "nu_error": r"mean error of $\nu^*$ at $t = 0$",
}
_SCHEMES = {"monotone": (BLUE, "o-"), "paper": (VERMILLION, "s--")}


def sections(
    title: str, runs: Mapping[str, xr.Dataset], fixed: str, at: float, span: tuple[float, float]
) -> Figure:
    """ν above and u below, along one state variable with the other `fixed`."""
    free = "x" if fixed == "q" else "q"
    figure, grid = panels(2, 2, (4.0, 2.8), sharex=True, sharey="row")
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(TIMES)))
    for column, (role, heading) in zip(grid.T, COLUMNS.items(), strict=True):
        run = runs[role]
        model = dynamics.coefficients_of(parameters_of(run))
        # What is stored beyond the boundary must not leak into the section.
        active = run[["nu", "u"]].where(run.x > dynamics.boundary(model, run.q) + 1e-6)
        cut = _section(active, fixed, at).sel({free: slice(*span)}).dropna(free)
        shown = [cut.nu, cut.u]
        if model.regulated:  # u has a value on the boundary; ν has none
            edge = dynamics.boundary(model, at) if fixed == "q" else (at - model.c) / model.beta
            payoff = dynamics.liquidation_payoff(model, run.snapshot, edge if fixed == "q" else at)
            shown[1] = xr.concat([cut.u, payoff.expand_dims({free: [edge]})], free).sortby(free)
        for axes, values in zip(column, shown, strict=True):
            for t, colour, dashes in zip(TIMES, colours, DASHES, strict=True):
                line = values.sel(snapshot=t, method="nearest")
                axes.plot(line[free], line, dashes, color=colour, label=f"$t$ = {line.snapshot:g}")
            if model.regulated:
                outside = (span[0], edge) if fixed == "q" else (edge, span[1])
                axes.axvspan(*outside, color="0.9", lw=0, label="liquidated")
        column[0].set_title(heading)
        column[1].set(xlabel={"x": "equity $x$", "q": "inventory $q$"}[free], xlim=span)
    point = f"t, {at:g}, x" if fixed == "q" else f"t, q, {at:g}"
    grid[0, 0].set_ylabel(rf"trading rate $\nu^*({point})$")
    grid[1, 0].set_ylabel(f"value $u({point})$")
    figure.suptitle(titled(title, runs["regulated"].attrs))
    legend_below(figure, 6)
    return figure


def _section(fields: xr.Dataset, axis: str, at: float) -> xr.Dataset:
    """Linear interpolation; xarray's own loads SciPy, which is slow."""
    nodes = fields[axis].values
    left = int(np.clip(np.searchsorted(nodes, at) - 1, 0, nodes.size - 2))
    weight = (at - nodes[left]) / (nodes[left + 1] - nodes[left])
    low, high = (fields.isel({axis: n}, drop=True) for n in (left, left + 1))
    return (1 - weight) * low + weight * high


def densities(title: str, runs: Mapping[str, xr.Dataset]) -> Figure:
    figure, (row,) = panels(1, 2, (4.4, 3.6), sharex=True, sharey=True)
    regulated = runs["regulated"]
    q, x_max = np.union1d(regulated.q, [0]), float(regulated.x[-1])
    boundary = dynamics.boundary(dynamics.coefficients_of(parameters_of(regulated)), q)
    row[1].fill_betweenx(
        q, boundary, x_max, color=GREEN, alpha=0.18, lw=0, label=r"acceptance region $\mathcal{A}$"
    )
    row[1].plot(boundary, q, color=GREEN, lw=1)
    for axes, role in zip(row, reversed(COLUMNS), strict=True):
        for index, colour, dashes, label in (
            (0, BLUE, "--", "$m$ at $t = 0$"),
            (-1, VERMILLION, "-", "$m$ at $t = T$"),
        ):
            m = runs[role].m.isel(snapshot=index)
            levels = float(m.max()) * np.array(CONTOURS)
            axes.contour(m.x, m.q, m, levels, colors=colour, linestyles=dashes, linewidths=1.1)
            axes.plot([], [], dashes, color=colour, label=label)
        axes.set(
            title=COLUMNS[role],
            xlabel="equity $x$",
            xlim=(0, 0.85 * x_max),
            ylim=(q[0] + 1, q[-1] - 1),
        )
    row[0].set_ylabel("inventory $q$")
    shares = ", ".join(f"{share:.0%}" for share in CONTOURS)
    figure.suptitle(f"{titled(title, regulated.attrs)}\ncontours at {shares} of each peak")
    legend_below(figure)
    return figure


def foresight(runs: Mapping[str, xr.Dataset]) -> Figure:
    """`runs` are keyed "role limit". The first of each role is drawn over time."""
    figure, ((path, selling, timing),) = panels(1, 3, (3.1, 3.0))
    for role, (label, colour, dashes, marker) in _ROLES.items():
        limited = [run for key, run in runs.items() if key.startswith(role)]
        path.plot(limited[0].t, limited[0].liquidated, dashes, color=colour, label=label)
        selling.plot(limited[0].t, limited[0].mu_active, dashes, color=colour)
        points = sorted((run.attrs["max_trading_rate"], float(run.cascade_time)) for run in limited)
        timing.plot(*zip(*points, strict=True), dashes, marker=marker, ms=4, color=colour)
    limit = limited[0].attrs["max_trading_rate"]
    path.set(title="The path", ylabel=SERIES_LABELS["liquidated"], ylim=(0, 1))
    path.yaxis.set_major_formatter(PercentFormatter(1))
    selling.axhline(
        -limit, color=GREY, ls=":", lw=1, label=f"all banks sell at the limit, {limit:g}"
    )
    selling.set(title="The selling before it", ylabel=SERIES_LABELS["mu_active"])
    for axes in (path, selling):
        axes.set(xlabel="time $t$", xlim=(0, limited[0].attrs["horizon"]))
    timing.set(title="Its time", xlabel=symbol("max_trading_rate"), ylabel="time of the crash")
    timing.set_xlim(left=0)
    shown = {name: limited[0].attrs[name] for name in ("alpha", "mean_x")}
    figure.suptitle(titled("A crash that banks foresee comes sooner", shown))
    legend_below(figure)
    return figure


def remedies(runs: Mapping[str, xr.Dataset]) -> Figure:
    """`runs` are keyed "parameter=dose". In each panel the dose grows from none on the left."""
    figure, (row,) = panels(1, 3, (3.3, 3.0), sharey=True)
    for axes, (name, title) in zip(row, _REMEDIES.items(), strict=True):
        dosed = [run for role, run in runs.items() if role.startswith(f"{name}=")]
        dose = np.array([run.attrs[name] for run in dosed])
        failures = np.array([run.liquidated.values[-1] for run in dosed])
        cascade = np.array([run.status.item() == "cascade" for run in dosed])
        axes.plot(dose[~cascade], failures[~cascade], "o-", color=BLUE, ms=4, label="equilibrium")
        mark_cascades(axes, np.array(list(map(outcomes_of, dosed))), dose, failures, 6)
        axes.set(title=title, xlabel=symbol(name), ylim=(0, 1))
        axes.grid(axis="y", color="0.92")
    row[1].invert_xaxis()
    row[2].set_xscale("symlog", linthresh=0.01, linscale=0.5)
    row[2].set_xlim(-0.002, 2.5)
    row[2].set_xticks([0, 0.01, 0.1, 1], ["0", "0.01", "0.1", "1"])
    row[0].set_ylabel(FAILURES)
    row[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.suptitle(titled("Remedies for a cascade", runs["unwind_time=0"].attrs))
    legend_below(figure)
    return figure


def convergence(errors: xr.Dataset) -> Figure:
    figure, (row,) = panels(1, 3, (3.3, 3.0))
    for axes, (name, title) in zip(row, _ERRORS.items(), strict=True):
        for scheme, (colour, line) in _SCHEMES.items():
            refined = errors.isel(run=errors.scheme.values == scheme)
            order = -np.polyfit(np.log(refined.resolution), np.log(refined[name]), 1)[0]
            axes.loglog(
                refined.resolution,
                refined[name],
                line,
                color=colour,
                ms=4,
                label=f"{scheme}: order {order:.1f}",
            )
        axes.set(title=title, xlabel="resolution")
        axes.set_xticks([0.5, 1, 2], ["0.5", "1", "2"])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(loc="best")
    figure.suptitle(titled("Unregulated game: numerical against closed form", errors.attrs))
    return figure


def simulation(runs: Mapping[str, xr.Dataset], simulations: Mapping[str, xr.Dataset]) -> Figure:
    figure, grid = panels(3, len(runs), (3.5, 2.3))
    for column, (case, run) in zip(grid.T, runs.items(), strict=True):
        banks = simulations[case]
        for axes, name in zip(column, ("liquidated", "intensity"), strict=False):
            low, high = banks[name].min("repetition"), banks[name].max("repetition")
            label = (
                f"range of {banks.sizes['repetition']} systems of {banks.attrs['banks']:,} banks"
            )
            axes.fill_between(banks.t, low, high, color=ORANGE, alpha=0.55, lw=0, label=label)
            axes.plot(run.t, run[name], color=BLUE, lw=1.1, label="PDE")
            axes.set(xlabel="time $t$", xlim=(0, run.attrs["horizon"]))
        column[0].set_title(
            f"{case} ({describe({name: run.attrs[name] for name in ('alpha', 'mean_x')})})"
            + status_note(run)
        )
        error = np.sqrt((banks.gain_error**2).sum("repetition")) / banks.sizes["repetition"]
        rules = np.arange(banks.sizes["deviation"])
        column[2].errorbar(
            banks.gain.mean("repetition"),
            rules,
            xerr=2 * error,
            fmt="o",
            color="k",
            ms=3.5,
            capsize=2,
            label="mean ± 2 standard errors",
        )
        column[2].axvline(0, color=GREY, lw=0.8)
        column[2].set(
            xlabel="gain from deviating", yticks=rules, yticklabels=[], ylim=(rules[-1] + 0.5, -0.5)
        )
        column[2].locator_params(axis="x", nbins=4)
    grid[0, 0].set_ylabel(SERIES_LABELS["liquidated"])
    grid[1, 0].set_ylabel(SERIES_LABELS["intensity"])
    grid[2, 0].set_yticklabels(banks.deviation.values)
    figure.suptitle("Simulated banks against the PDE")
    legend_below(figure)
    return figure


def _without_spike(figure: Figure) -> Figure:
    note = "At the stated parameters, scenario 2 lacks the spike that the paper describes."
    figure.suptitle(f"{figure.get_suptitle()}\n{note}")
    return figure


DRAWINGS: dict[str, Callable[..., Figure]] = {
    "figure_1": lambda runs: sections("Scenario 1 at $q$ = 7", runs, "q", 7, (22, 70)),
    "figure_2": lambda runs: sections("Scenario 1 at $x$ = 32", runs, "x", 32, (0, 9.5)),
    "figure_3": lambda runs: densities("Scenario 2", runs),
    "figure_4": lambda runs: _without_spike(one_of_a_pair("Scenario 2, a recession", runs)),
    "figure_5": lambda runs: _without_spike(one_of_a_pair("Scenario 3, more capital", runs)),
    "figure_6": lambda runs: _without_spike(intensities("Scenario 4, better resolution", runs)),
    "critical_crisis": lambda runs: one_of_a_pair("The critical scenario", runs),
    "critical_capital": lambda runs: one_of_a_pair("The critical scenario, more capital", runs),
    "critical_resolution": lambda runs: intensities(
        "The critical scenario, better resolution", runs
    ),
    "steeper_trend": steeper_trend,
    "remedies": remedies,
    "foresight": foresight,
    "simulation": simulation,
}
