"""A frontier on its own."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.ndimage import binary_dilation

from firesale.figures.marks import (
    CAUSES,
    HALO,
    ONSET,
    SCHEMES,
    edge_style,
    has_solver_warning,
    mark_failures,
    onset_style,
    scale_of,
)
from firesale.figures.style import (
    ORANGE,
    SKY,
    STANDARD_ERRORS,
    VERMILLION,
    axis_label,
    describe,
    finish,
    panels,
    percent,
    symbol,
    titled,
)
from firesale.figures.surfaces import Plane
from firesale.sweeps.design import points_of
from firesale.sweeps.overlays import (
    Edges,
    Overlays,
    causes_along,
    curve_of,
    is_picard_edge,
    scheme_of,
    set_in,
    shared_parameters,
)

NO_CONVERGENCE: dict[str, Any] = {"color": "0.88", "lw": 0, "label": "it does not converge"}
_BANDS: dict[int, dict[str, Any]] = {
    1: {"color": ORANGE, "label": "it fails short of the onset"},
    -1: {"color": SKY, "label": "it converges past the onset"},
}
_BRACKET = ("bracket_low", "bracket_high")
MOST_LINES = 3  # of a frontier over two axes
_NODES = 300  # of a smooth curve


def draw_onset(
    axes: Axes,
    plane: Plane,
    free: Sequence[str],
    frontier: xr.Dataset,
    where: np.ndarray | bool = True,
) -> None:
    """On a map, in the style of its cause, and only `where` the fine mesh is true."""
    is_upright = frontier.attrs["parameter"] == free[0]
    along, searched = (plane.x, plane.y) if is_upright else (plane.y, plane.x)
    curve, causes = curve_of(frontier, along), causes_along(frontier, along)
    points = np.column_stack([along, curve] if is_upright else [curve, along])
    is_inside = (searched[0] <= curve) & (curve <= searched[-1])
    holds = np.broadcast_to(where, (plane.y.size, plane.x.size))[
        plane.nearest(np.nan_to_num(points))
    ]
    for cause in np.unique(causes[is_inside & holds]).tolist():
        # One node further, so that it reaches the frame and meets the line of another cause.
        is_drawn = binary_dilation(is_inside & holds & (causes == cause))
        style = edge_style(frontier) if is_picard_edge(frontier) else onset_style(cause)
        axes.plot(*np.where(is_drawn, points.T, np.nan), zorder=3, **style)


def smooth_edge(edges: Edges) -> xr.Dataset | None:
    return None if edges.picard is None else _smoothly(edges.picard, edges.onset)


def _finely(nodes: np.ndarray) -> np.ndarray:
    return np.union1d(nodes, np.linspace(nodes[0], nodes[-1], _NODES))


def _smoothly(edge: xr.Dataset, onset: xr.Dataset | None) -> xr.Dataset:
    """The edge hugs the onset, so between its points it keeps its ratio to that."""
    name = edge.onset.dims[0]
    nodes = edge[name].values
    along = _finely(nodes)
    curve = curve_of(edge, along)
    if onset is not None and ((model := curve_of(onset, nodes)) > 0).all():
        ratio = curve_of(edge.assign(onset=edge.onset / model), along)
        curve = ratio * curve_of(onset, along)
    side = np.full(along.size, "below" if "below" in edge.unsafe_side else "above")
    variables = {"onset": (name, curve), "unsafe_side": (name, side)}
    return xr.Dataset(variables, {name: along}, edge.attrs)


def bracket_ends(edge: xr.Dataset) -> np.ndarray:
    """The values at which its searches saw the iteration converge, and those where it failed."""
    ends = np.array([edge.get(name, edge.onset) for name in _BRACKET])
    return np.where(edge.unsafe_side == "below", ends[::-1], ends)


def fill_past_edge(axes: Axes, edges: Edges) -> None:
    """From an upright edge to the frame."""
    if (edge := smooth_edge(edges)) is not None:
        side, along = _side(edge), edge[edge.onset.dims[0]]
        far = axes.get_ylim()[side > 0]
        axes.fill_between(along, edge.onset, far, side * (far - edge.onset) > 0, **NO_CONVERGENCE)


def draw_band(axes: Axes, edges: Edges, upright: bool) -> None:
    """Whichever curves are known, and the band between the onset and the figure's own edge."""
    edge = smooth_edge(edges)
    if edges.other_scheme is not None:
        other = _smoothly(edges.other_scheme, edges.onset)
        curve = other[other.onset.dims[0]], other.onset
        axes.plot(*(curve if upright else curve[::-1]), zorder=3.1, **edge_style(other))
    if (first := edges.onset if edge is None else edge) is None:
        return
    along = _finely(first[first.onset.dims[0]].values)

    def draw(curve: np.ndarray, style: dict[str, Any]) -> None:
        axes.plot(*((along, curve) if upright else (curve, along)), zorder=3, **style)

    if edges.onset is not None:
        onset = curve_of(edges.onset, along)
        draw(onset, ONSET | {"lw": 1, "path_effects": []})
    if edge is not None:
        draw(edge.onset.values, edge_style(edge))
    if edges.onset is None or edges.picard is None or edge is None:
        return
    # Within its brackets, the edge may lie on either side of the onset.
    fill = axes.fill_between if upright else axes.fill_betweenx
    for sign, end in zip((-1, 1), bracket_ends(edges.picard), strict=True):
        at_end = edges.picard.assign(onset=(edges.picard.onset.dims, end))
        seen = _smoothly(at_end, edges.onset).onset.values
        if (where := sign * _side(edge) * (onset - seen) > 0).any():
            fill(along, seen, onset, where, interpolate=True, lw=0, zorder=2.5, **_BANDS[sign])


def _side(edge: xr.Dataset) -> int:
    return -1 if "below" in edge.unsafe_side else 1


def frontier_figure(
    frontier: xr.Dataset, others: Sequence[xr.Dataset] = (), into: Axes | None = None
) -> Figure:
    """The edge of Picard iteration is set beside the model's onset, if that is among `others`."""
    if not frontier.onset.dims:
        raise ValueError("the frontier has only one point, so there is no line to draw")
    searched, along = frontier.attrs["parameter"], str(frontier.onset.dims[0])
    shared = {
        name: value for name, value in shared_parameters(frontier).items() if name != searched
    }
    picard, given = is_picard_edge(frontier), set_in(frontier)
    onset, _, other = Overlays(others, [searched, along]).at(shared)
    is_a_band = picard and frontier.onset.ndim == 1 and frontier.onset.count() > 1
    upwards = searched
    if is_a_band and onset is not None and into is None:
        figure = _beside_the_onset(frontier, onset, other, along)
        drawn = figure.axes
    else:
        figure, (drawn,) = panels(1, 1, (5.8, 3.6), into)
        if _is_a_surface(frontier):
            upwards = str(frontier.onset.dims[1])
            _draw_surface(drawn[0], frontier, axis_label(searched, given))
        else:
            _draw_lines(drawn[0], frontier, along)
    for axes in drawn:
        axes.set(xlabel=axis_label(along, given), xscale=scale_of(frontier[along]))
        axes.grid(color="0.5", alpha=0.15)
    first = drawn[0]
    first.set_ylabel(axis_label(upwards, given))
    for name, axis in ((along, first.xaxis), (upwards, first.yaxis)):
        if "bank_table" in shared and name in ("shock", "extra_capital"):
            axis.set_major_formatter(percent)
    missing = Counter(_without_onset(frontier)[frontier.onset.isnull().values].tolist())
    if counts := [f"{outcome} at {count}" for outcome, count in sorted(missing.items())]:
        first.set_title(f"Of {frontier.onset.size} points: {', '.join(counts)}")
    target = frontier.attrs.get("target")
    danger = "Cascades lie" if target is None else f"More than {100 * target:g}% of banks fail"
    if target and "sampling_error" in frontier:
        danger += " on average"
    if chance := frontier.attrs.get("probability"):
        danger = f"The probability of a cascade exceeds {100 * chance:g}%"
    danger = f"On {SCHEMES[scheme_of(shared)]}, Picard iteration fails" if picard else danger
    sides = " or ".join(sorted(set(frontier.unsafe_side.values.ravel().tolist()) - {""}))
    edge = "the line" if upwards == searched else f"this {symbol(searched)}"
    return finish(
        figure, titled(f"{danger} {sides} {edge}" if sides else "No onset in range", shared), into
    )


def _is_a_surface(frontier: xr.Dataset) -> bool:
    """Over two axes, with more lines than a legend could tell apart."""
    is_plane = frontier.onset.ndim == 2 and min(frontier.onset.shape) > MOST_LINES
    return is_plane and np.unique(frontier.onset.fillna(frontier.onset.min())).size > 1


def _draw_surface(axes: Axes, frontier: xr.Dataset, label: str) -> None:
    """As contours. They run straight between its points, and end where those have no onset."""
    across, up = (frontier[name] for name in frontier.onset.dims)
    onset, (x, y) = frontier.onset.values, np.meshgrid(across, up, indexing="ij")
    levels = MaxNLocator(12).tick_values(np.nanmin(onset), np.nanmax(onset))
    shades = axes.contourf(x, y, onset, levels, cmap="YlGnBu", alpha=0.8)
    lines = axes.contour(x, y, onset, levels, colors="0.2", linewidths=0.5)
    for text in axes.clabel(lines, fontsize=8, fmt="%g", zorder=4):
        text.set_path_effects(HALO)
    axes.figure.colorbar(shades, ax=axes, label=label, pad=0.03, aspect=28)
    causes = frontier.get("cause", frontier.unsafe_side).values
    kinds = np.where(np.isnan(onset), _without_onset(frontier), "onset")
    kinds = np.where(np.isin(causes, list(CAUSES)), np.char.add("onset: ", causes), kinds)
    markers = {
        "onset: threshold": ("o", "white"),
        "onset: collapse": ("o", "k"),
        "onset": ("o", "k"),
    }
    others = zip(itertools.cycle("^vx"), itertools.repeat("none"))
    look: dict[str, Any] = {"ls": "", "mec": "k", "mew": 0.6, "clip_on": False, "zorder": 3}
    for kind in np.unique(kinds).tolist():
        marker, face = markers.get(kind) or next(others)
        size, where = np.clip(45 / onset.size**0.5, 1, 4.5), kinds == kind
        axes.plot(x[where], y[where], marker=marker, mfc=face, ms=size, label=kind, **look)
    axes.set_yscale(scale_of(up))


def _without_onset(frontier: xr.Dataset) -> np.ndarray:
    """At each point, in words, what holds throughout if it has no onset."""
    unsafe, safe = "always cascades", "never cascades"
    if is_picard_edge(frontier):
        unsafe, safe = "always fails", "always converges"
    elif "target" in frontier.attrs:
        unsafe, safe = "never meets the target", "always meets the target"
    elif "probability" in frontier.attrs:
        unsafe, safe = "always more likely", "always less likely"
    if "of_cube" in frontier.attrs:
        unsafe, safe = f"{unsafe} within the sweep", f"{safe} within the sweep"
    known = frontier.get("throughout", frontier.unsafe_side).values
    return np.select([known == "unsafe", known == "safe"], [unsafe, safe], "none found")


def _mark_without_onset(
    axes: Axes, line: xr.Dataset, colour: Any, row: int, is_above: bool
) -> None:
    """Along the frame, on the side towards which the line has left the range."""
    (along,), words = line.onset.dims, _without_onset(line)
    for outcome, is_on_top in (("safe", is_above), ("unsafe", not is_above)):
        if "throughout" in line and (where := line.throughout.values == outcome).any():
            height = 0.975 - 0.045 * row if is_on_top else 0.025 + 0.045 * row
            style: dict[str, Any] = {"ls": "", "marker": "^" if is_on_top else "v", "mfc": "none"}
            places, frame = line[along].values[where], axes.get_xaxis_transform()
            axes.plot(places, [height] * places.size, color=colour, transform=frame, **style)
            axes.plot([], [], color="0.3", label=words[where][0], **style)


def _draw_lines(axes: Axes, frontier: xr.Dataset, along: str) -> None:
    others = [str(name) for name in frontier.onset.dims if name != along]
    places = points_of({other: frontier[other].values for other in others})
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.8, len(places))) if others else [VERMILLION]
    rows = 0  # of marks along the frame
    for place, colour, marker in zip(places, colours, itertools.cycle("osDPh"), strict=False):
        line = frontier.sel(place)
        axes.plot(line[along], line.onset, marker=marker, ms=4, color=colour, label=describe(place))
        if (is_threshold := line.get("cause", line.unsafe_side) == "threshold").any():
            rings: dict[str, Any] = {"marker": marker, "ms": 4, "mfc": "white", "ls": ""}
            axes.plot(line[along][is_threshold], line.onset[is_threshold], color=colour, **rings)
            axes.plot([], [], color="0.3", label="a threshold, and no collapse", **rings)
        if "sampling_error" in line:
            bars: dict[str, Any] = STANDARD_ERRORS | {"color": colour}
            axes.errorbar(line[along], line.onset, 2 * line.sampling_error, **bars)
        if line.onset.isnull().any():
            _mark_without_onset(axes, line, colour, rows, "below" not in frontier.unsafe_side)
            rows += 1
    axes.margins(y=0.05 * (1 + rows))
    if (flagged := has_solver_warning(frontier) & frontier.onset.notnull().values).any():
        places_along = frontier[along].broadcast_like(frontier.onset).values
        axes.plot(places_along[flagged], frontier.onset.values[flagged], "kx", label="solver warns")


def _beside_the_onset(
    edge: xr.Dataset, onset: xr.Dataset, other: xr.Dataset | None, along: str
) -> Figure:
    """The band is a few percent wide, so a second panel shows it against the onset."""
    figure, ((whole, near),) = panels(1, 2, (3.7, 3.3))
    whole.set_ylim(0, 1.15 * float(edge.onset.max()))
    gaps = [_against(onset, each, along) for each in (edge, other) if each is not None]
    gap = gaps[0].onset
    reach = 1.4 * max(*(float(np.abs(each.onset).max()) for each in gaps), 0.02)
    near.set(ylabel="distance from the onset", ylim=(-reach, reach) if np.isfinite(reach) else None)
    magnified = Edges(edge.assign(onset=0 * gap), *gaps)
    for axes, edges in ((whole, Edges(onset, edge, other)), (near, magnified)):
        fill_past_edge(axes, edges)
        draw_band(axes, edges, upright=True)
        axes.margins(x=0.01)
    safe, failed = bracket_ends(gaps[0])
    widths = np.abs(failed - safe) / 2
    near.errorbar(
        edge[along], gap, widths, fmt="k.", lw=0.8, capsize=2, zorder=3, label="its brackets"
    )
    mark_failures(near, edge, edge[along].values, failed, picard=True)
    near.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


def _against(onset: xr.Dataset, edge: xr.Dataset, along: str) -> xr.Dataset:
    """With its values as relative distances from the onset."""
    model = curve_of(onset, edge[along].values)
    return edge.assign({x: edge[x] / model - 1 for x in ("onset", *_BRACKET) if x in edge})
