"""A sweep over two axes, with its cascade region and onset."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from firesale.figures.marks import ONSET, ROUGH_ONSET, is_geometric, mark_doubts, settled_values
from firesale.figures.style import VERMILLION, symbol

LEAST_SHARE = 1e-3
_HATCH: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.25", "hatch": "///", "lw": 0}


def draw_map(
    axes: Axes,
    part: xr.Dataset,
    free: Sequence[str],
    frontier: xr.Dataset | None,
    picard: bool,
    norm: Normalize,
) -> None:
    y, x = (part[name].values for name in free)
    values = np.maximum(settled_values(part, picard), LEAST_SHARE)
    palette = mpl.colormaps["cividis" if picard else "viridis"].with_extremes(bad="0.88")
    axes.pcolormesh(
        _cell_edges(x), _cell_edges(y), values, cmap=palette, norm=norm, rasterized=True
    )
    axes.set(
        xscale="log" if is_geometric(x) else "linear", yscale="log" if is_geometric(y) else "linear"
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
            axes.plot([], [], **ROUGH_ONSET)
    across, up = np.meshgrid(x, y)
    mark_doubts(axes, part, across, up, frontier, picard)


def _cell_edges(values: np.ndarray) -> np.ndarray:
    """Halfway between the points, and as far again beyond the outer ones."""
    if is_geometric(values):
        return np.exp(_cell_edges(np.log(values) - np.log(values[0])) + np.log(values[0]))
    padded = np.pad(values.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _draw_frontier(
    axes: Axes, part: xr.Dataset, free: Sequence[str], frontier: xr.Dataset, hatch: bool
) -> bool:
    """Draw the onset. Hatch its unsafe side, and say so, if it is known across the whole map."""
    upright = frontier.attrs["parameter"] == free[0]
    searched, other = free if upright else free[::-1]
    along, onset = frontier[other].values, frontier.onset.values
    axes.plot(*((along, onset) if upright else (onset, along)), **ONSET)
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
