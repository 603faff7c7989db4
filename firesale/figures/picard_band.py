"""The edge of Picard iteration, the onset of the model, and the band between them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from firesale.figures.marks import EDGE, ONSET
from firesale.figures.style import ORANGE, SKY
from firesale.sweeps.overlays import Edges, curve_of

NO_CONVERGENCE: dict[str, Any] = {"color": "0.88", "lw": 0, "label": "Picard does not converge"}
_BANDS: dict[int, dict[str, Any]] = {
    1: {"color": ORANGE, "label": "Picard fails, yet an equilibrium exists"},
    -1: {"color": SKY, "label": "Picard converges past the onset"},
}
_NODES = 300  # of a smooth curve


def smooth_edge(edges: Edges) -> xr.Dataset | None:
    """The edge hugs the onset, so between its points it keeps its ratio to that."""
    if (edge := edges.picard) is None:
        return None
    name = edge.onset.dims[0]
    nodes = edge[name].values
    along = np.linspace(nodes[0], nodes[-1], _NODES)
    curve = curve_of(edge, along)
    if edges.onset is not None and ((model := curve_of(edges.onset, nodes)) > 0).all():
        ratio = curve_of(edge.assign(onset=edge.onset / model), along)
        curve = ratio * curve_of(edges.onset, along)
    side = np.full(_NODES, "below" if "below" in edge.unsafe_side else "above")
    variables = {"onset": (name, curve), "unsafe_side": (name, side)}
    return xr.Dataset(variables, {name: along}, edge.attrs)


def bracket_ends(edge: xr.Dataset) -> np.ndarray:
    """The values at which its searches saw the iteration converge, and those where it failed."""
    ends = np.array([edge.bracket_low, edge.bracket_high])
    return np.where(edge.unsafe_side == "below", ends[::-1], ends)


def fill_past_edge(axes: Axes, edges: Edges) -> None:
    """From an upright edge to the frame."""
    if (edge := smooth_edge(edges)) is not None:
        side, along = _side(edge), edge[edge.onset.dims[0]]
        far = axes.get_ylim()[side > 0]
        axes.fill_between(along, edge.onset, far, side * (far - edge.onset) > 0, **NO_CONVERGENCE)


def draw_band(axes: Axes, edges: Edges, upright: bool) -> None:
    """Whichever of the two curves is known, and the band if both are."""
    edge = smooth_edge(edges)
    if (first := edges.onset if edge is None else edge) is None:
        return
    nodes = first[first.onset.dims[0]].values
    along = np.linspace(nodes[0], nodes[-1], _NODES)

    def draw(curve: np.ndarray, style: dict[str, Any]) -> None:
        axes.plot(*((along, curve) if upright else (curve, along)), zorder=3, **style)

    if edges.onset is not None:
        onset = curve_of(edges.onset, along)
        draw(onset, ONSET | {"lw": 1, "path_effects": []})
    if edge is not None:
        draw(edge.onset.values, EDGE | {"lw": 0.8})
    if edges.onset is not None and edge is not None:
        fill = axes.fill_between if upright else axes.fill_betweenx
        for sign, style in _BANDS.items():
            if (where := sign * _side(edge) * (onset - edge.onset.values) > 0).any():
                fill(along, edge.onset, onset, where, interpolate=True, lw=0, zorder=2.5, **style)


def _side(edge: xr.Dataset) -> int:
    return -1 if "below" in edge.unsafe_side else 1
