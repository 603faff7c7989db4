"""A sweep as a line, a map, or maps in panels.

Sweeps of the default scheme show failures and cascades. Sweeps of the paper's scheme show how
Picard iteration fared.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.frontiers import matching_frontier, on_safe_side, shared_parameters
from firesale.figures.style import (
    BLUE,
    FAILURES,
    SKY,
    VERMILLION,
    describe,
    legend_below,
    panels,
    symbol,
    titled,
)

MOST_PANELS, PANELS_PER_ROW = 12, 3
LEAST_SHARE = 1e-3
ROUNDS = "Picard rounds"
_HATCH: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.25", "hatch": "///", "lw": 0}
_ONSET: dict[str, Any] = {
    "color": VERMILLION,
    "lw": 2,
    "label": "cascade onset",
    "path_effects": [patheffects.withStroke(linewidth=3.6, foreground="white")],
}
_UNSETTLED = {"not_converged": ("stalled", "s"), "diverged": ("blown up", "X")}


def sweep_figure(name: str, cube: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> Figure:
    """The first axis with several values runs upwards, the second across, the rest over panels."""
    axes_names = [str(axis) for axis in cube.status.dims]
    free = [axis for axis in axes_names if cube.sizes[axis] > 1][:2] or axes_names[:1]
    others = [axis for axis in axes_names if axis not in free]
    places = [
        dict(zip(others, values, strict=True))
        for values in itertools.product(*(cube[axis].values.tolist() for axis in others))
    ]
    shown = [
        places[n]
        for n in np.linspace(0, len(places) - 1, min(len(places), MOST_PANELS)).astype(int)
    ]
    columns = min(len(shown), PANELS_PER_ROW)
    size = (6.2, 4.2) if len(shown) == 1 else (3.7, 3.5)
    figure, grid = panels(math.ceil(len(shown) / columns), columns, size, sharey=True)

    picard = cube.attrs["scheme"] == "paper"
    most_rounds = max(10, int(cube.iterations.max()))
    norm = Normalize(0, most_rounds) if picard else LogNorm(LEAST_SHARE, 1)
    for axes, place in zip(grid.flat, shown, strict=False):
        part = cube.sel(place)
        frontier = matching_frontier(frontiers, free, shared_parameters(cube) | place)
        if len(free) == 1:
            _line(axes, part, free[0], frontier, picard)
        else:
            _map(axes, part.transpose(*free, ...), free, frontier, picard, norm)
        axes.set_title(describe(place))
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    if len(free) == 2:
        bar = figure.colorbar(
            grid[0, 0].collections[0],
            ax=grid.flat[: len(shown)].tolist(),
            label=ROUNDS if picard else FAILURES,
            extend="neither" if picard else "min",
            pad=0.02,
        )
        if not picard:
            bar.set_ticks([0.001, 0.01, 0.1, 1], labels=["0.1%", "1%", "10%", "100%"])
    subject = "the paper's Picard iteration" if picard else "failures and cascades"
    left_out = f", {len(shown)} of {len(places)} panels" if len(shown) < len(places) else ""
    figure.suptitle(titled(f"{name}: {subject}{left_out}", shared_parameters(cube)))
    legend_below(figure, 2 if picard else 4)
    return figure


def _settled(part: xr.Dataset, picard: bool) -> np.ndarray:
    values = part.iterations if picard else part.final_liquidated
    return values.where(part.status.isin(["equilibrium", "cascade"])).values


def _mark_doubts(
    axes: Axes,
    part: xr.Dataset,
    x: np.ndarray,
    y: np.ndarray,
    frontier: xr.Dataset | None,
    picard: bool,
) -> None:
    status = part.status.values
    for kind, (label, marker) in _UNSETTLED.items():
        if (where := status == kind).any():
            label = label if picard else kind.replace("_", " ")
            axes.plot(
                x[where], y[where], marker, color="k", mec="white", mew=0.5, ms=7, label=label
            )
    failed = np.isin(status, list(_UNSETTLED))
    if frontier is not None:
        needless = failed & on_safe_side(frontier, part).transpose(*part.status.dims).values
        if needless.any():
            ring: dict[str, Any] = {"mfc": "none", "mec": SKY, "mew": 2, "ms": 14}
            axes.plot(
                x[needless], y[needless], "o", label="fails, yet an equilibrium exists", **ring
            )
    warned = (part.warnings.values != "") & ~failed
    if warned.any():
        axes.plot(
            x[warned], y[warned], "o", color="white", mec="k", mew=0.6, ms=3.5, label="solver warns"
        )


def _line(
    axes: Axes, part: xr.Dataset, name: str, frontier: xr.Dataset | None, picard: bool
) -> None:
    x, values = part[name].values, _settled(part, picard)
    axes.plot(x, values, "o-", color=BLUE, ms=5, label="converged" if picard else "equilibrium")
    cascade = part.status.values == "cascade"
    if cascade.any():
        axes.plot(x[cascade], values[cascade], "D", color=VERMILLION, ms=7, label="cascade")
    _mark_doubts(
        axes, part, x, part.iterations.values if picard else np.nan_to_num(values), frontier, picard
    )
    if frontier is not None:
        onsets = [float(frontier.onset)]
    else:
        onsets = [] if picard else ((x[1:] + x[:-1]) / 2)[cascade[1:] != cascade[:-1]].tolist()
    for onset in onsets:
        if x[0] <= onset <= x[-1]:
            axes.axvline(onset, **_ONSET)
    axes.set(xlabel=symbol(name), ylabel=ROUNDS if picard else FAILURES)
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    if not picard:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if _is_geometric(x):
        axes.set_xscale("log")


def _is_geometric(values: np.ndarray) -> bool:
    return bool(
        values[0] > 0 and values[-1] > 50 * values[0] and np.median(values) < values[-1] / 4
    )


def _cell_edges(values: np.ndarray) -> np.ndarray:
    """Halfway between the points, and as far again beyond the outer ones."""
    if _is_geometric(values):
        return np.exp(_cell_edges(np.log(values) - np.log(values[0])) + np.log(values[0]))
    padded = np.pad(values.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _map(
    axes: Axes,
    part: xr.Dataset,
    free: Sequence[str],
    frontier: xr.Dataset | None,
    picard: bool,
    norm: Normalize,
) -> None:
    y, x = (part[name].values for name in free)
    values = np.maximum(_settled(part, picard), LEAST_SHARE)
    palette = mpl.colormaps["cividis" if picard else "viridis"].with_extremes(bad="0.88")
    axes.pcolormesh(
        _cell_edges(x), _cell_edges(y), values, cmap=palette, norm=norm, rasterized=True
    )
    axes.set(
        xscale="log" if _is_geometric(x) else "linear",
        yscale="log" if _is_geometric(y) else "linear",
    )
    axes.set(
        xlim=(x[0], x[-1]) if not picard else _cell_edges(x)[[0, -1]],
        ylim=(y[0], y[-1]) if not picard else _cell_edges(y)[[0, -1]],
    )
    axes.set(xlabel=symbol(free[1]), ylabel=symbol(free[0]))

    hatched = frontier is not None and _draw_frontier(axes, part, free, frontier, hatch=not picard)
    cascade = part.status.values == "cascade"
    if not picard and not hatched and cascade.any():
        # Without a frontier the onset is known only to lie between two points of the sweep.
        region = axes.contourf(x, y, cascade, [0.5, 1.5], colors="none", hatches=[_HATCH["hatch"]])
        region.set(edgecolor=_HATCH["edgecolor"], linewidth=0)
        axes.fill([], [], label="cascade", **_HATCH)
        if frontier is None and not cascade.all():
            axes.contour(x, y, cascade, [0.5], colors=VERMILLION, linestyles="--")
            axes.plot([], [], "--", color=VERMILLION, label="onset, between points")
    across, up = np.meshgrid(x, y)
    _mark_doubts(axes, part, across, up, frontier, picard)


def _draw_frontier(
    axes: Axes, part: xr.Dataset, free: Sequence[str], frontier: xr.Dataset, hatch: bool
) -> bool:
    """Draw the onset. Hatch its unsafe side, and say so, if it is known across the whole map."""
    upright = frontier.attrs["parameter"] == free[0]
    searched, other = free if upright else free[::-1]
    along, onset = frontier[other].values, frontier.onset.values
    axes.plot(*((along, onset) if upright else (onset, along)), **_ONSET)
    sides = set(frontier.unsafe_side.values.tolist())
    spans = along[0] <= part[other][0] and along[-1] >= part[other][-1]
    if not (hatch and spans and sides in ({"above"}, {"below"})):
        return False
    ends = part[searched].values
    far = np.maximum(onset, ends[-1]) if sides == {"above"} else np.minimum(onset, ends[0])
    (axes.fill_between if upright else axes.fill_betweenx)(
        along, onset, far, label="cascade", **_HATCH
    )
    return True
