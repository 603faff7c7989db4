"""Regions, colours and labelled contours on a map."""

import matplotlib as mpl
import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.path import Path
from scipy.ndimage import distance_transform_edt

from firesale.figures.surfaces import FINE, Plane

LABEL_CLEARANCE = 0.03  # of the panel, on each side
_SHADES = 64


def part_of(name: str, start: float, stop: float) -> ListedColormap:
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 256)))


def outline_of(axes: Axes, plane: Plane, field: np.ndarray) -> Path:
    """Of where the field is above 0."""
    region = axes.contourf(plane.x, plane.y, field, [0, np.inf], colors="none")
    region.remove()
    return region.get_paths()[0]


def shade(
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
        shades.set_clip_path(outline_of(axes, plane, edge), axes.transData)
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
