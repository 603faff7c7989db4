"""Sections of ν and u, and contours of m, with and without the constraint."""

from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from firesale.figures.style import BLUE, GREEN, VERMILLION, legend_below, panels, titled
from firesale.model import dynamics
from firesale.results.recorded import parameters_of

COLUMNS = {"regulated": "with capital constraints", "unregulated": "unregulated"}
TIMES = (0, 0.3, 0.6, 0.8, 0.9)
DASHES = ("-", "--", "-.", ":", "-")
CONTOURS = (0.01, 0.1, 0.3, 0.6, 0.9)  # as shares of the peak density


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
