"""A sweep of single points: a few as bars, and many against each of their parameters."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.maps import CHANCE
from firesale.figures.marks import (
    CASCADES,
    ITERATIONS,
    mark_failures,
    mark_warnings,
    scale_of,
    solved_values,
    usual_variable,
)
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREEN,
    GREY,
    SKY,
    STANDARD_ERRORS,
    VERMILLION,
    axis_label,
    describe,
    literal,
    panels,
    variable_label,
)
from firesale.model.declarations import NAMES, uses_picard
from firesale.results.noise import has_common_noise
from firesale.results.status import ON_AVERAGE, UNFORESEEN, outcomes_of
from firesale.sweeps.overlays import set_in

MOST_BARS, PANELS_PER_ROW = 30, 3
_KINDS = {"equilibrium": (BLUE, "o"), UNFORESEEN: (SKY, "o"), ON_AVERAGE: (GREEN, "o"), **CASCADES}
_CHANCE_MARK = {"fmt": "D", "ms": 4, "mfc": "white", "color": VERMILLION, "label": CHANCE}


def points_figure(cube: xr.Dataset, variable: str | None, into: Axes | None) -> Figure:
    given = [
        str(name) for name in cube.coords if name in NAMES and cube[name].dims == cube.status.dims
    ]
    numeric = [
        name for name in given if cube[name].dtype.kind in "fi" and cube[name].notnull().all()
    ]
    varied = [name for name in numeric if np.unique(cube[name]).size > 1]
    few = cube.status.size <= MOST_BARS and cube.attrs.get("design") != "sample"
    if few or not varied:
        return _bars(cube, given, variable, into)
    return _clouds(cube, varied, variable, into)


def _bars(cube: xr.Dataset, names: list[str], variable: str | None, into: Axes | None) -> Figure:
    picard = uses_picard(cube.attrs)
    shown = cube.isel({cube.status.dims[0]: slice(3 * MOST_BARS)})
    values, rows = (
        solved_values(shown, variable or usual_variable(picard)),
        np.arange(shown.status.size),
    )
    outcomes = outcomes_of(shown)
    figure, ((axes,),) = panels(1, 1, (6.2, 1.2 + 0.24 * rows.size), into)
    for status, (colour, _) in _KINDS.items():
        if (chosen := outcomes == status).any():
            axes.barh(rows[chosen], values[chosen], color=colour, label=status)
    if not variable:
        _mark_chances(axes, shown, rows, upwards=False)
    mark_failures(axes, shown, 0 * rows, rows, picard)
    mark_warnings(axes, shown, values, rows)
    labels = shown.label.values if "label" in shown.coords else [""] * rows.size
    points = [{name: shown[name].values[row] for name in names} for row in rows]
    texts = [
        literal(label) or _in_a_line(point) for label, point in zip(labels, points, strict=True)
    ]
    axes.set_yticks(rows, texts, fontsize=8)
    axes.set(xlabel=_measure(cube, variable), ylim=(rows.size - 0.4, -0.6))
    if not (picard or variable):
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _measure(cube: xr.Dataset, variable: str | None) -> str:
    if variable:
        return variable_label(cube[variable])
    if has_common_noise(cube):
        return f"mean share liquidated by $T$,\nand {CHANCE}"
    return ITERATIONS if uses_picard(cube.attrs) else FAILURES


def _mark_chances(axes: Axes, cube: xr.Dataset, places: np.ndarray, upwards: bool) -> None:
    """Beside each mean over a common noise, and the errors of both."""
    if not (is_mean := outcomes_of(cube) == ON_AVERAGE).any() or not has_common_noise(cube):
        return
    means, places = cube.isel({cube.status.dims[0]: is_mean}), places[is_mean]
    for values, errors, style in (
        (means.final_liquidated, means.sampling_error, {}),
        (means.cascade_probability, means.cascade_probability_error, _CHANCE_MARK),
    ):
        where = (places, values, 2 * errors) if upwards else (values, places, None, 2 * errors)
        bars: dict[str, Any] = STANDARD_ERRORS | style
        axes.errorbar(*where, **bars)


def _in_a_line(point: dict[str, np.generic]) -> str:
    numbers = {name: value for name, value in point.items() if value.dtype.kind in "fi"}
    others = [f"{name} = {value}" for name, value in point.items() if name not in numbers]
    return ", ".join(filter(None, [describe(numbers).replace("\n", " "), *others]))


def _clouds(cube: xr.Dataset, names: list[str], variable: str | None, into: Axes | None) -> Figure:
    """With two parameters, the last panel shows where the points lie."""
    picard, outcomes, given = uses_picard(cube.attrs), outcomes_of(cube), set_in(cube)
    values = solved_values(cube, variable or usual_variable(picard))
    views: list[tuple[str, str | None]] = [(name, None) for name in names]
    if len(names) == 2:
        views.append((names[1], names[0]))
    columns = min(len(views), PANELS_PER_ROW)
    size = (3.1, 3.0) if columns > 1 else (5.8, 3.6)
    figure, grid = panels(math.ceil(len(views) / columns), columns, size, into)
    marker_size = np.clip(60 / math.sqrt(values.size), 1.2, 4.5)
    for axes, (across, up) in zip(grid.flat, views, strict=False):
        x, y = cube[across].values, cube[up].values if up else np.nan_to_num(values)
        for status, (colour, marker) in _KINDS.items():
            if (chosen := outcomes == status).any():
                axes.plot(
                    x[chosen], y[chosen], marker, color=colour, ms=marker_size, mew=0, label=status
                )
        mark_failures(axes, cube, x, y, picard)
        mark_warnings(axes, cube, x, y)
        axes.set(xlabel=axis_label(across, given), xscale=scale_of(cube[across]))
        axes.grid(color=GREY, alpha=0.12)
        if up:
            axes.set(ylabel=axis_label(up, given), yscale=scale_of(cube[up]))
        else:
            axes.set_ylabel(_measure(cube, variable))
        if not (up or variable):
            _mark_chances(axes, cube, x, upwards=True)
        if not (up or variable or picard):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in grid.flat[len(views) :]:
        axes.remove()
    return figure
