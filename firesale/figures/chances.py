"""A sweep under a common noise: the probability of a cascade, as a map or as a line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from firesale.figures.marks import ONSET, mark_failures, mark_points, mark_warnings, scale_of
from firesale.figures.shading import part_of, shade
from firesale.figures.style import BLUE, VERMILLION, percent
from firesale.figures.surfaces import Plane
from firesale.results.status import SOLVED
from firesale.sweeps.overlays import curve_of

CHANCE = "probability of a cascade"
CONTOURS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
COLOURS = ScalarMappable(Normalize(0, 1), part_of("Purples", 0.02, 0.85))
LEAST_CHANCE = 1e-3  # about what one sampled path stands for
PLAIN_ONSET: dict[str, Any] = ONSET | {"label": "cascade onset without common noise"}


def draw_chance_map(
    axes: Axes, part: xr.Dataset, free: Sequence[str], frontier: xr.Dataset | None
) -> None:
    plane, solved = Plane(part[free[0]], part[free[1]]), part.status.isin(SOLVED)
    if solved.any():
        # Normal scores are nearly linear in the parameters, so they interpolate well.
        scores = ndtri(part.cascade_probability.where(solved).clip(LEAST_CHANCE, 1 - LEAST_CHANCE))
        field, labels = ndtr(plane.surface(scores.values)), {c: percent(c) for c in CONTOURS}
        shade(axes, plane, field, COLOURS, labels, np.ones(field.shape))
    if frontier is not None and frontier.attrs["parameter"] == free[0]:
        axes.plot(plane.x, curve_of(frontier, plane.x), **PLAIN_ONSET)
    elif frontier is not None:
        axes.plot(curve_of(frontier, plane.y), plane.y, **PLAIN_ONSET)
    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    mark_points(axes, across, up)
    mark_failures(axes, part, across, up, picard=False)
    mark_warnings(axes, part, across, up)
    axes.set(xlim=plane.x[[0, -1]], ylim=plane.y[[0, -1]])


def add_chance_bar(figure: Figure, axes: list[Axes], cube: xr.Dataset) -> None:
    label = f"{CHANCE}\n(standard errors up to {cube.cascade_probability_error.max():.1%})"
    figure.colorbar(COLOURS, ax=axes, pad=0.015, aspect=28, label=label, format=percent)


def draw_chance_line(axes: Axes, part: xr.Dataset, name: str, frontier: xr.Dataset | None) -> None:
    x, solved = part[name].values, part.where(part.status.isin(SOLVED))
    for values, errors, colour, label in (
        (solved.cascade_probability, solved.cascade_probability_error, VERMILLION, CHANCE),
        (solved.final_liquidated, solved.sampling_error, BLUE, "mean share liquidated by $T$"),
    ):
        style: dict[str, Any] = {"fmt": "o-", "color": colour, "ms": 4, "capsize": 2}
        axes.errorbar(x, values, 2 * errors, label=label, **style)
    heights = solved.cascade_probability.fillna(0).values
    mark_failures(axes, part, x, heights, picard=False)
    mark_warnings(axes, part, x, heights)
    if frontier is not None and x[0] <= frontier.onset <= x[-1]:
        axes.axvline(float(frontier.onset), **PLAIN_ONSET)
    axes.set(ylabel="with two standard errors either way", xscale=scale_of(part[name]))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(percent)
