"""What a map shows between its points: values, their shading, and the side of the onset.

A cell lies between four neighbouring points. If a frontier covers it and agrees with all four, the
frontier decides. Otherwise it is on the side of its corners, and unknown if they differ, or if
cascades may hide between them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.interpolate import NearestNDInterpolator, PchipInterpolator, RBFInterpolator
from scipy.ndimage import binary_dilation, distance_transform_edt, gaussian_filter

from firesale.figures.marks import scale_of
from firesale.sweeps.overlays import curve_of

FINE = 260  # nodes along each axis: a few points apart in print
RIM = 3  # gaps are filled from the points this many cells around them; more change nothing
_NO_POINTS = np.empty((0, 3))

LABEL_CLEARANCE = 0.03  # of the panel, on each side
_SHADES = 64
MOST_IN_A_CELL = 4  # contours. If more pass between its corners, those do not say where

SLACK = 0.01  # of an onset, which is known no better: a point so near may lie on either side


class Plane:
    """A fine mesh over two axes, even as they are drawn. Arrays are indexed [up, across]."""

    def __init__(self, up: xr.DataArray, across: xr.DataArray) -> None:
        self.points = up.values, across.values
        self.logs = logs = [scale_of(axis) == "log" for axis in (up, across)]
        self.nodes = [
            np.log(axis.values) if log else axis.values.astype(float)
            for axis, log in zip((up, across), logs, strict=True)
        ]
        self.fine = [np.linspace(axis[0], axis[-1], FINE) for axis in self.nodes]
        self.y, self.x = (
            np.exp(axis) if log else axis for axis, log in zip(self.fine, logs, strict=True)
        )

    @property
    def faces(self) -> list[np.ndarray]:
        """Halfway between the points, and on the frame."""
        faces = [np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in self.nodes]
        return [np.exp(axis) if log else axis for axis, log in zip(faces, self.logs, strict=True)]

    @property
    def cells(self) -> tuple[np.ndarray, ...]:
        """The index that spreads an array over the cells to the fine mesh."""
        up, across = self.points
        return np.ix_(up[1:-1].searchsorted(self.y), across[1:-1].searchsorted(self.x))

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indices into a field, for rows of (x, y)."""
        pairs = ((points[:, 1], self.y), (points[:, 0], self.x))
        return tuple(np.interp(*pair, range(FINE)).round().astype(int) for pair in pairs)

    def surface(self, values: np.ndarray, more: np.ndarray = _NO_POINTS) -> np.ndarray:
        """By cubics that never overshoot, so the points themselves keep their values.

        Gaps are filled first, so that the field is good up to an edge that lies between two points.
        `more` has rows of (up, across, value) off the grid, which help to fill them.
        """
        more = np.log(more, where=[*self.logs, False], out=more.copy())
        filled = _filled(values, self.nodes, more)
        for n in (0, 1):
            filled = PchipInterpolator(self.nodes[n], filled, axis=n)(self.fine[n])
        return filled

    def region(self, inside: np.ndarray) -> np.ndarray:
        """Above 0 where the points say so. Its edge runs between them, without their steps."""
        field = inside - 0.5
        # Corners are rounded as far as they can be while every point stays on its side.
        rounded = gaussian_filter(field, 0.7, mode="nearest")
        return self.surface(np.sign(field) * np.maximum(np.sign(field) * rounded, 0.06))


def _filled(values: np.ndarray, nodes: list[np.ndarray], more: np.ndarray) -> np.ndarray:
    """Gaps carry on the points around them, with the highest trend that those determine."""
    gaps, filled = np.isnan(values), values.copy()
    if not gaps.any():
        return filled
    rim = binary_dilation(gaps, np.ones((3, 3)), iterations=RIM) & ~gaps
    places = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    spans = places[-1, -1] - places[0, 0]
    known, first = np.unique(np.vstack([places[rim], more[:, :2]]), axis=0, return_index=True)
    known, heights = (known - places[0, 0]) / spans, np.append(values[rim], more[:, 2])[first]
    if degree := _highest_degree(*known.T):
        surface = RBFInterpolator(known, heights, kernel="cubic", degree=degree)
    else:
        surface = NearestNDInterpolator(known, heights)
    filled[gaps] = surface((places[gaps] - places[0, 0]) / spans)
    return filled


def _highest_degree(y: np.ndarray, x: np.ndarray) -> int:
    """Of a polynomial that these points determine, up to 2."""
    terms = np.array([np.ones(x.size), x, y, x * x, x * y, y * y])
    if np.linalg.matrix_rank(terms) == 6:
        return 2
    return 1 if np.linalg.matrix_rank(terms[:3]) == 3 else 0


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
    values: np.ndarray,
    field: np.ndarray,
    colours: ScalarMappable,
    labels: dict[float, str],
    visible: np.ndarray,
    edge: np.ndarray | None = None,
) -> None:
    """Colours and labelled contours where `visible` is above 0. The colours end at `edge`.

    The `field` runs through the `values` of the points, and has contours where those support them.
    """
    low, high = colours.get_clim()
    shown = np.clip(field, low + 1e-9, high - 1e-9)
    levels = np.linspace(low, high, _SHADES + 1)
    shades = axes.contourf(plane.x, plane.y, shown, levels, cmap=colours.cmap, norm=colours.norm)
    shades.set(edgecolor="face", linewidth=0.3)  # or a PDF would show seams between the shades
    if edge is not None:
        shades.set_clip_path(outline_of(axes, plane, edge), axes.transData)
    visible = np.where(_supported(plane, values, field, list(labels)), visible, -1.0)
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


def _supported(
    plane: Plane, values: np.ndarray, field: np.ndarray, levels: list[float]
) -> np.ndarray:
    """Where the field lies between values at the corners of its cell, and few contours do."""
    corners = _corners(values)
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    passing = np.sum([(low < level) & (level < high) for level in levels], axis=0)
    is_within = (low[plane.cells] <= field) & (field <= high[plane.cells])
    is_whole = np.isfinite(corners.sum(axis=0))
    return (passing <= MOST_IN_A_CELL)[plane.cells] & (is_whole[plane.cells] | is_within)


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


class Sides(NamedTuple):
    """Fields on the plane's fine mesh, and the cells that are unknown."""

    beyond: np.ndarray  # above 0 wherever it is not known to be safe
    is_unknown: np.ndarray
    is_traced: np.ndarray  # where the frontier holds
    unknown_cells: list[Path]

    @property
    def unsafe(self) -> np.ndarray:
        return np.where(self.is_unknown, -1.0, self.beyond)

    def cover_unknown(self, axes: Axes, plane: Plane, style: dict[str, Any]) -> None:
        if self.unknown_cells:
            patch = axes.add_patch(PathPatch(Path.make_compound_path(*self.unknown_cells), **style))
            if (self.is_unknown & self.is_traced).any():  # whose safe side is known
                patch.set_clip_path(outline_of(axes, plane, self.beyond), axes.transData)


def sides_of(
    plane: Plane,
    free: Sequence[str],
    unsafe: np.ndarray,
    safe: np.ndarray,
    frontier: xr.Dataset | None,
    hides: Any = False,
) -> Sides:
    """`unsafe` and `safe` are of the points. One that is not solved is neither.

    A cell that `hides` may have unsafe places between safe corners.
    """
    up, across = plane.points
    gap, slack = _past(frontier, free, up, across)
    agrees = np.isfinite(gap) & ~(unsafe & (gap < -slack)) & ~(safe & (gap > slack))
    gap, _ = _past(frontier, free, plane.y, plane.x)
    cells, hides = plane.cells, hides & _corners(safe).all(axis=0)
    is_covered = np.ones((up.size - 1, across.size - 1), bool)
    np.logical_and.at(is_covered, cells, np.isfinite(gap))
    is_traced = is_covered & (_corners(agrees).all(axis=0) | hides)
    by_corners = _corners(unsafe).all(axis=0).astype(float) - (_corners(safe).all(axis=0) & ~hides)
    beyond = np.where(is_traced[cells], gap, by_corners[cells] + 1e-9)
    reaches_beyond = np.zeros_like(is_covered)
    np.logical_or.at(reaches_beyond, cells, beyond > 0)
    is_unknown = (~is_traced & (by_corners == 0)) | (hides & reaches_beyond)
    outlines = [
        Path(np.c_[across[i + np.array([0, 1, 1, 0, 0])], up[j + np.array([0, 0, 1, 1, 0])]])
        for j, i in np.argwhere(is_unknown)
    ]
    return Sides(beyond, is_unknown[cells], is_traced[cells], outlines)


def _past(
    frontier: xr.Dataset | None, free: Sequence[str], up: np.ndarray, across: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each place lies on the frontier's unsafe side, or NaN; and how far it may be off."""
    sides = set() if frontier is None else set(frontier.unsafe_side.values.tolist()) - {""}
    if frontier is None or len(sides) != 1:
        return np.full((up.size, across.size), np.nan), np.zeros(1)
    if frontier.attrs["parameter"] == free[0]:
        searched, onset = up[:, None], curve_of(frontier, across)
    else:
        searched, onset = across, curve_of(frontier, up)[:, None]
    return (searched - onset) * (1 if sides == {"above"} else -1), SLACK * np.abs(onset)


def _corners(points: np.ndarray) -> np.ndarray:
    """The four of each cell, along a first axis."""
    return np.array([points[:-1, :-1], points[1:, :-1], points[:-1, 1:], points[1:, 1:]])
