"""Any one variable that a user chooses: of a run over time, or of a cube at its points."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from firesale.figures.marks import mark_failures, mark_points, mark_warnings, solved_values
from firesale.figures.onsets import draw_onset
from firesale.figures.over_time import mark_cascade, status_note
from firesale.figures.style import BLUE, finish, over_paths, panels, titled, variable_label
from firesale.figures.surfaces import Plane
from firesale.model.validation import unknown_name


def check_variable(result: xr.Dataset, name: str, dimensions: Iterable[object]) -> None:
    """It must be a number over just these dimensions."""
    if name not in result.data_vars:
        raise ValueError(unknown_name(name, list(map(str, result.data_vars)), "variable"))
    if result[name].dtype.kind not in "bfi":
        raise ValueError(f"variable: {name} is no number")
    if further := set(result[name].dims) - set(dimensions):
        raise ValueError(f"variable: select one {' and one '.join(map(str, further))} of {name}")
    if set(result[name].dims) != set(dimensions):
        raise ValueError(f"variable: {name} does not vary along {', '.join(map(str, dimensions))}")


def series_figure(run: xr.Dataset, name: str, into: Axes | None) -> Figure:
    check_variable(run, name, ["t"])
    figure, ((axes,),) = panels(1, 1, (5.8, 3.6), into)
    axes.plot(run.t, run[name], color=BLUE)
    axes.set(xlabel="time $t$", ylabel=variable_label(run[name]), xlim=run.t.values[[0, -1]])
    title = titled("The banking system over time" + over_paths(run), run.attrs)
    if "status" in run and not run.status.dims:
        mark_cascade(axes, run)
        title += status_note(run)
    return finish(figure, title, into)


def colours_of(cube: xr.Dataset, name: str) -> ScalarMappable:
    """For all of its panels."""
    values = solved_values(cube, name)
    known = values[np.isfinite(values)]
    return ScalarMappable(Normalize(known.min(), known.max()) if known.size else Normalize(0, 1))


def draw_cells(
    axes: Axes,
    part: xr.Dataset,
    free: Sequence[str],
    name: str,
    colours: ScalarMappable,
    frontier: xr.Dataset | None,
) -> None:
    """Each in the colour of its point. Any variable may jump, so none is interpolated."""
    plane = Plane(part[free[0]], part[free[1]])
    look = {"cmap": colours.cmap, "norm": colours.norm, "edgecolor": "face", "linewidth": 0.2}
    axes.pcolormesh(*plane.faces[::-1], solved_values(part, name), **look)  # type: ignore[arg-type]
    if frontier is not None:
        draw_onset(axes, plane, free, frontier)
    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    mark_points(axes, across, up)
    mark_failures(axes, part, across, up, picard=False)
    mark_warnings(axes, part, across, up)
    axes.set(xlim=plane.x[[0, -1]], ylim=plane.y[[0, -1]])
