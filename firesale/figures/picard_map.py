"""Where the paper's Picard iteration stops converging, beside the onset of the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from firesale.figures.marks import EDGE, ONSET, mark_failures, mark_warnings, solved_values
from firesale.figures.overlays import Edges, curve_of
from firesale.figures.style import ORANGE, SKY

_BANDS: dict[int, dict[str, Any]] = {
    1: {"color": ORANGE, "label": "Picard fails, yet an equilibrium exists"},
    -1: {"color": SKY, "label": "Picard converges past the onset"},
}


def draw_iterations(
    axes: Axes, part: xr.Dataset, free: Sequence[str], edges: Edges, colours: ScalarMappable
) -> None:
    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    iterations = solved_values(part, picard=True)
    style: dict[str, Any] = {"s": 42, "edgecolors": "0.3", "linewidths": 0.4, "zorder": 4}
    axes.scatter(
        across, up, c=iterations, cmap=colours.cmap, vmin=0, vmax=colours.get_clim()[1], **style
    )
    mark_failures(axes, part, across, up, picard=True)
    mark_warnings(axes, part, across, up)
    axes.autoscale_view()
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    known = [frontier for frontier in edges if frontier is not None]
    if known:
        draw_edges(axes, edges, upright=known[0].attrs["parameter"] == free[0])


def draw_edges(axes: Axes, edges: Edges, upright: bool) -> None:
    """The two curves, the region beyond Picard's, and the band between them."""
    first = edges.picard if edges.picard is not None else edges.onset
    assert first is not None
    nodes = first[first.onset.dims[0]].values
    along = np.linspace(nodes[0], nodes[-1], 300)
    fill = axes.fill_between if upright else axes.fill_betweenx
    onset, edge = curves = _curves(edges, along)
    if edge is not None:
        side = -1 if "below" in first.unsafe_side else 1
        far = (axes.get_ylim() if upright else axes.get_xlim())[side > 0]
        fill(
            along,
            edge,
            far,
            side * (far - edge) > 0,
            color="0.9",
            lw=0,
            label="Picard does not converge",
        )
        for sign, style in _BANDS.items():
            if onset is not None and (where := sign * side * (onset - edge) > 0).any():
                fill(along, edge, onset, where, interpolate=True, lw=0, **style)
    lines: tuple[dict[str, Any], ...] = (ONSET | {"lw": 1, "path_effects": []}, EDGE | {"lw": 0.8})
    for curve, style in zip(curves, lines, strict=True):
        if curve is not None:
            axes.plot(*((along, curve) if upright else (curve, along)), **style)


def _curves(edges: Edges, along: np.ndarray) -> list[np.ndarray | None]:
    """The edge has few points and hugs the onset, so between them it keeps its ratio to that."""
    onset = None if edges.onset is None else curve_of(edges.onset, along)
    if (edge := edges.picard) is None:
        return [onset, None]
    if edges.onset is not None:
        model = curve_of(edges.onset, edge[edge.onset.dims[0]].values)
        if (model > 0).all():
            return [onset, onset * curve_of(edge.assign(onset=edge.onset / model), along)]
    return [onset, curve_of(edge, along)]
