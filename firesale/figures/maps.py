"""A sweep over two axes: failures where it is calm, and the time of the crash where it is not."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.ndimage import distance_transform_edt

from firesale.figures.marks import ONSET, ROUGH_ONSET, mark_failures, mark_warnings
from firesale.figures.overlays import curve_of
from firesale.figures.style import FAILURES, VERMILLION
from firesale.figures.surfaces import FINE, Plane

LEAST_SHARE = 1e-3
SHARES = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6)
TIMES = (0.1, 0.2, 0.4, 0.6, 0.8)
FEW_POINTS = 64  # are shown, since most of so coarse a map is interpolation
LABEL_CLEARANCE = 0.03  # of the panel, on each side
_SHADES = 64


def _part_of(name: str, start: float, stop: float) -> ListedColormap:
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 256)))


# The log of the share liquidated, and the time of the crash as a share of the horizon.
CALM = ScalarMappable(Normalize(np.log10(LEAST_SHARE), 0), _part_of("Blues", 0.03, 0.8))
CRASH = ScalarMappable(Normalize(0, 1), _part_of("YlOrBr", 0.8, 0.1))
_UNFOUND: dict[str, Any] = {"facecolor": "0.86", "edgecolor": "0.35", "hatch": "/////", "lw": 0}


def draw_map(
    axes: Axes, part: xr.Dataset, free: Sequence[str], frontier: xr.Dataset | None
) -> None:
    plane, status = Plane(part[free[0]], part[free[1]]), part.status.values
    foresight = bool(part.attrs.get("foresight"))
    calm, crash = status == "equilibrium", status == "cascade"
    unfound = (status == "not_converged") & foresight
    beyond, exact = _beyond_onset(plane, free, crash | unfound, calm, frontier)
    hidden = plane.region(unfound) if unfound.any() else np.full(beyond.shape, -1.0)

    if calm.any():
        shares = np.log10(np.maximum(part.final_liquidated.values, LEAST_SHARE / 10))
        labels = {np.log10(share): f"{100 * share:g}%" for share in SHARES}
        field = plane.surface(np.where(calm, shares, np.nan))
        _shade(
            axes, plane, field, CALM, labels, np.where(crash.any() or unfound.any(), -beyond, 1.0)
        )
    if crash.any():
        horizon = part.attrs.get("horizon") or part["horizon"]
        times = (part.cascade_time / horizon).transpose(*free).values
        labels = {time: f"{time:g} $T$" for time in TIMES}
        field = plane.surface(np.where(crash, times, np.nan))
        _shade(axes, plane, field, CRASH, labels, np.where(hidden > 0, -1.0, beyond), beyond)
    if unfound.any():
        outline = _outline(axes, plane, hidden)
        patch = axes.add_patch(PathPatch(outline, label="no equilibrium found", **_UNFOUND))
        patch.set(clip_path=(_outline(axes, plane, beyond), axes.transData), zorder=2.2)
    if beyond.min() < 0 < beyond.max():
        style = ONSET if exact else ROUGH_ONSET
        line = axes.contour(plane.x, plane.y, beyond, [0], colors=VERMILLION, zorder=3)
        line.set(
            linewidth=1.8,
            linestyle=style.get("ls", "-"),
            path_effects=style.get("path_effects", []),
        )
        axes.plot([], [], **style)
    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    if status.size <= FEW_POINTS:
        dots: dict[str, Any] = {"ms": 2.5, "mew": 0, "clip_on": False, "label": "solved points"}
        axes.plot(across.ravel(), up.ravel(), "ko", **dots)
    mark_failures(
        axes, part.assign(status=part.status.where(~unfound, "")), across, up, picard=False
    )
    mark_warnings(axes, part, across, up)
    axes.set(xlim=plane.x[[0, -1]], ylim=plane.y[[0, -1]])


def _beyond_onset(
    plane: Plane,
    free: Sequence[str],
    crash: np.ndarray,
    calm: np.ndarray,
    frontier: xr.Dataset | None,
) -> tuple[np.ndarray, bool]:
    """Above 0 past the onset, and whether a frontier says so, and not just the points."""
    rough = plane.region(crash)
    sides = set() if frontier is None else set(frontier.unsafe_side.values.tolist()) - {""}
    if frontier is None or len(sides) != 1:
        return rough, False
    upright = frontier.attrs["parameter"] == free[0]
    searched, other = (plane.y, plane.x) if upright else (plane.x, plane.y)
    gap = (searched[:, None] - curve_of(frontier, other)) / np.ptp(searched)
    gap = (gap if upright else gap.T) * (1 if sides == {"above"} else -1)
    # The frontier knows of one edge, and the points may show others, farther off.
    contradicted = (np.abs(rough) > 0.45) & (rough * gap < 0)
    known = np.isfinite(gap) & ~contradicted
    crossing = np.abs(rough) < 0.1
    return np.where(known, gap, rough), bool(
        calm.any() and known[crossing].sum() >= 0.9 * crossing.sum()
    )


def _outline(axes: Axes, plane: Plane, field: np.ndarray) -> Path:
    """Of where the field is above 0."""
    region = axes.contourf(plane.x, plane.y, field, [0, np.inf], colors="none")
    region.remove()
    return region.get_paths()[0]


def _shade(
    axes: Axes,
    plane: Plane,
    field: np.ndarray,
    colours: ScalarMappable,
    labels: dict[float, str],
    visible: np.ndarray,
    edge: np.ndarray | None = None,
) -> None:
    """Colours and labelled contours where `visible` is above 0. The colours end at `edge`."""
    low, high = colours.get_clim()
    shown = np.clip(field, low + 1e-9, high - 1e-9)
    levels = np.linspace(low, high, _SHADES + 1)
    shades = axes.contourf(plane.x, plane.y, shown, levels, cmap=colours.cmap, norm=colours.norm)
    shades.set(edgecolor="face", linewidth=0.3)  # or a PDF would show seams between the shades
    if edge is not None:
        shades.set_clip_path(_outline(axes, plane, edge), axes.transData)
    masked = np.ma.masked_where(visible <= 0, field)
    if masked.count() and (
        drawn := [level for level in labels if masked.min() < level < masked.max()]
    ):
        lines = axes.contour(
            plane.x, plane.y, masked, drawn, colors="0.2", linewidths=0.5, linestyles="-"
        )
        if places := _label_places(plane, lines, visible):
            halo = patheffects.withStroke(linewidth=2, foreground="white", alpha=0.85)
            for text in axes.clabel(lines, fmt=labels, fontsize=8, inline_spacing=3, manual=places):
                text.set_path_effects([halo])


def _label_places(plane: Plane, lines: ContourSet, visible: np.ndarray) -> list[np.ndarray]:
    """On each contour, the point farthest from frame, onset and other labels, if one fits there."""
    clearance = distance_transform_edt(np.pad(visible > 0, 1))[1:-1, 1:-1] / FINE
    rows, columns = np.indices(clearance.shape)
    places = []
    for points in (np.asarray(path.vertices) for path in lines.get_paths() if len(path)):
        up, across = plane.nearest(points)
        best = clearance[up, across].argmax()
        if clearance[up[best], across[best]] > LABEL_CLEARANCE:
            places.append(points[best])
            apart = np.hypot(rows - up[best], columns - across[best]) / FINE
            clearance = np.minimum(clearance, apart / 2)  # two labels share the gap between them
    return places


def add_colour_bars(figure: Figure, axes: list[Axes], cube: xr.Dataset) -> None:
    shape: dict[str, Any] = {"ax": axes, "pad": 0.015, "aspect": 28}
    if (cube.status == "cascade").any():
        kind = "foreseen crash" if cube.attrs.get("foresight") else "cascade"
        bar = figure.colorbar(CRASH, label=f"{kind}: when it comes", **shape)
        bar.set_ticks([0, 0.5, 1], labels=["0", "$T/2$", "$T$"])
    if (cube.status == "equilibrium").any():
        bar = figure.colorbar(CALM, label=f"calm: {FAILURES}", **shape)
        bar.set_ticks([-3, -2, -1, 0], labels=["0.1%", "1%", "10%", "100%"])
