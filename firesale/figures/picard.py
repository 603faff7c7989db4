"""The map of where Picard iteration fails, and its residuals at a point of each kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from firesale.figures.marks import (
    ITERATIONS,
    PICARD_FAILURES,
    UNKNOWN_EDGE,
    mark_failures,
    mark_warnings,
    solved_values,
)
from firesale.figures.onsets import NO_CONVERGENCE, bracket_ends, draw_band, smooth_edge
from firesale.figures.style import BLUE, GREEN, GREY, PURPLE, VERMILLION, describe
from firesale.figures.surfaces import Plane, outline_of, part_of, shade, sides_of
from firesale.sweeps.overlays import Edges

COUNTS = (2, 5, 10, 20, 50, 100)  # of iterations: the ends of the scale, and the contours between
COLOURS = ScalarMappable(Normalize(*np.log10([2, 100])), part_of("BuGn", 0.03, 0.85))
# The residual falls by about this factor before it meets the usual tolerance.
REDUCTION = 1e-6

_COLOURS = {"converged": GREEN, "slow": BLUE, "cycling": PURPLE, "blown_up": VERMILLION}


def draw_picard_map(axes: Axes, part: xr.Dataset, free: Sequence[str], edges: Edges) -> None:
    plane = Plane(part[free[0]], part[free[1]])
    converged = np.isfinite(solved_values(part, "iterations"))
    sides = sides_of(plane, free, ~converged, converged, smooth_edge(edges))
    beyond = sides.beyond
    if converged.any():
        labels = {np.log10(count): str(count) for count in COUNTS[1:-1]}
        field = _log_iterations(plane, part, free, edges.picard)
        counts = np.log10(_unrounded_iterations(part))
        shade(axes, plane, counts, field, COLOURS, labels, -beyond)
    if sides.unsafe.max() > 0:
        axes.add_patch(PathPatch(outline_of(axes, plane, beyond), zorder=2.2, **NO_CONVERGENCE))
    sides.cover_unknown(axes, plane, UNKNOWN_EDGE)

    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    if converged.any():
        dots: dict[str, Any] = {"ms": 2.5, "mew": 0, "clip_on": False, "zorder": 4}
        axes.plot(across[converged], up[converged], "ko", label="converged", **dots)
    mark_failures(axes, part, across, up, picard=True)
    mark_warnings(axes, part, across, up)
    if known := [frontier for frontier in edges[:2] if frontier is not None]:
        draw_band(axes, edges, upright=known[0].attrs["parameter"] == free[0])
    axes.set(xlim=plane.x[[0, -1]], ylim=plane.y[[0, -1]])


def _log_iterations(
    plane: Plane, part: xr.Dataset, free: Sequence[str], edge: xr.Dataset | None
) -> np.ndarray:
    """The count soars at the edge, so the contraction per iteration is interpolated instead."""
    at_edge = np.empty((0, 3))
    if edge is not None and "picard_iterations" in edge:
        safe, _ = bracket_ends(edge)
        places = [edge[name].values if name in edge.dims else safe for name in free]
        counts = edge.picard_iterations.values
        at_edge = np.column_stack([*places, REDUCTION ** (1 / counts)])[np.isfinite(counts)]
    contraction = plane.surface(REDUCTION ** (1 / _unrounded_iterations(part)), at_edge)
    return np.log10(np.log(REDUCTION) / np.log(np.clip(contraction, REDUCTION, 0.999)))


def _unrounded_iterations(part: xr.Dataset) -> np.ndarray:
    """Up to where the residual crosses the tolerance. Whole counts would make contours wobble."""
    iterations = solved_values(part, "iterations")
    if "picard_residuals" not in part or "tolerance" not in part.attrs:
        return iterations
    for place in map(tuple, np.argwhere(iterations > 1)):
        residuals = part.picard_residuals.values[place][: int(iterations[place])]
        before, last = np.log(np.maximum(residuals[-2:], 1e-300) / part.attrs["tolerance"])
        iterations[place] -= last / (last - before)
    return iterations


def add_iterations_bar(figure: Figure, axes: list[Axes]) -> None:
    bar = figure.colorbar(COLOURS, ax=axes, label=f"{ITERATIONS} needed", pad=0.02, aspect=28)
    bar.set_ticks(np.log10(COUNTS).tolist(), labels=[*map(str, COUNTS[:-1]), f"{COUNTS[-1]}+"])


def draw_residuals(axes: Axes, map_axes: Axes, part: xr.Dataset, free: Sequence[str]) -> None:
    """The longest run of each kind, whose point gets a ring on the map."""
    lines, labels = [], []
    for kind, colour in _COLOURS.items():
        lengths = part.iterations.where(part.picard_outcome == kind)
        if not lengths.count():
            continue
        run = part.isel(lengths.argmax(free))
        place = {name: float(run[name]) for name in free}
        label, marker = PICARD_FAILURES.get(kind, ("converged", "o"))
        residuals = run.picard_residuals.where(run.picard_residuals < np.inf).dropna("iteration")
        lines += axes.plot(
            residuals.iteration, residuals, color=colour, marker=marker, markevery=slice(-1, None)
        )
        labels.append(f"{label}: {describe(place)}")
        ring: dict[str, Any] = {"mfc": "none", "mec": colour, "mew": 1.5, "ms": 12, "zorder": 6}
        map_axes.plot(place[free[1]], place[free[0]], "o", clip_on=False, **ring)
    if tolerance := part.attrs.get("tolerance"):
        lines.append(axes.axhline(tolerance, color=GREY, ls=":", lw=1))
        labels.append("tolerance")
    axes.set(xlabel="iteration", ylabel="residual", yscale="log", xlim=(0, None))
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** (len(lines) / 20))  # room for the legend
    axes.legend(lines, labels, loc="upper right", fontsize=8)
    axes.grid(color="0.5", alpha=0.15)
