"""From a result to the figure that suits it."""

import contextlib
from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.figures.over_time import fan_figure, time_series
from firesale.figures.paths import tree_figure
from firesale.figures.stress_test import assets_figure, losses, ranking
from firesale.figures.style import SERIES_LABELS, house_style, resize
from firesale.kinds import CUBE, FRONTIER, kind_of, kinds_to_show, resolve
from firesale.results.noise import is_whole_noise
from firesale.storage.netcdf import Stored, as_result
from firesale.sweeps.overlays import frontier_of, frontiers_among

LARGEST_INCHES = 100  # a larger size was meant in other units, and would fill the memory
_NOT_DRAWN = (
    "result is no run, cube, frontier, branch or simulation, or has lost variables that are drawn"
)
_CUBE = {"status", "final_liquidated", "cascade_time", "iterations", "warnings"}


def plot(
    result: Stored,
    *frontiers: Stored,
    variable: str | None = None,
    size: tuple[float, float] | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the figure that suits a result.

    Parameters
    ----------
    result : xarray.Dataset, str or path
        Any result but a calibration or a closed form, or the file of one. Of
        accounts with several price paths, the worst is drawn, unless you
        select another.
    *frontiers : xarray.Dataset, str or path
        Frontiers, or cubes with an onset, to draw with it. Each is drawn on a
        map, or beside the edge of Picard iteration, if their other parameters
        agree.
    variable : str, optional
        Draw only this: a series of a run, or any number that a cube has for
        each point. With "onset", draw a cube's onset over its other axes.
    size : tuple of float, optional
        The width and the height, in inches. Text shrinks with them, but to no
        less than 70%.
    title : str, optional
        It takes the place of ours. Give "" for none.
    ax : matplotlib.axes.Axes, optional
        Draw into these axes, in your own style. They take what has one panel:
        a line or a map of a cube, a frontier, or one `variable`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure belongs to pyplot, so a notebook shows it once. In a
        script, `plt.show()` shows it and `plt.close()` frees it.

    Notes
    -----
    A cube's first axis runs upwards and its second across, so `transpose` and
    `sel` choose the view. A map is interpolated between its points, so quote
    numbers from the cube. It has contours only where those points support
    them, and is hatched where it could be calm or cascade.

    `figure.savefig("map.pdf")` embeds TrueType fonts, as the pipeline does,
    but `PdfPages` follows your own `rcParams`.

    Examples
    --------
    >>> import firesale
    >>> figure = firesale.plot(firesale.solve(alpha=1.25, mean_x=45))
    >>> figure.savefig("run.pdf")

    >>> cube = firesale.sweep({"alpha": [0, 1, 2], "mean_x": [45, 50]})
    >>> figure = firesale.plot(cube, variable="value", size=(3.5, 3), title="")
    """
    import matplotlib.pyplot as plt  # only here: it may start a window system

    if ax is not None and size is not None:
        raise ValueError("size: with ax, set the size of your own figure")
    figure = draw(result, *frontiers, variable=variable, size=size, title=title, into=ax)
    if ax is None:
        plt.figure(figure)
    plt.draw_if_interactive()  # which tells a notebook that it has a figure to show
    return figure


def draw(
    result: Stored,
    *frontiers: Stored,
    variable: str | None = None,
    size: Sequence[float] | None = None,
    title: str | None = None,
    into: Axes | None = None,
) -> Figure:
    """Like `plot`, but pyplot does not know of the figure."""
    first, *others = map(as_result, (result, *frontiers))
    if kind_of(first) == "calibration":
        raise ValueError("a calibration is three numbers, and has no figure; use firesale show")
    if size is not None and not (len(size) == 2 and 0 < min(size) <= max(size) <= LARGEST_INCHES):
        raise ValueError(f"size: should be a width and a height of up to {LARGEST_INCHES} inches")
    with house_style() if into is None else contextlib.nullcontext():
        figure = (
            _chosen(first, others, variable, into) if variable or into else _usual(first, others)
        )
        if title is not None and into is not None:
            into.set_title(title)
        elif title is not None:
            figure.suptitle(title)
        if size is not None:
            resize(figure, *size)
    return figure


def _usual(result: xr.Dataset, others: Sequence[xr.Dataset]) -> Figure:
    for kind in kinds_to_show(result):
        beside = [others] if kind in (CUBE, FRONTIER) else []
        if kind.draw and (figure := resolve(kind.draw)(result, *beside)):
            return figure
    raise ValueError(_NOT_DRAWN)


def _chosen(
    result: xr.Dataset, others: Sequence[xr.Dataset], variable: str | None, into: Axes | None
) -> Figure:
    """One variable of it, or its usual figure in a user's axes."""
    from firesale.figures.variable import series_figure

    is_cube = kind_of(result) == "cube" and ("status" not in result or bool(result.status.dims))
    if kind_of(result) == "frontier":
        if variable not in (None, "onset"):
            raise ValueError("variable: of a frontier, only the onset is drawn")
        figure = onset_figure(result, others, into)
    elif variable == "onset":
        figure = onset_of_a_cube(result, others, into)
    elif is_cube:
        figure = cube_figure(result, others, variable, into)
    elif variable:
        figure = series_figure(result, variable, into)
    else:
        raise ValueError("ax: this takes several panels; choose one variable, such as liquidated")
    if figure is None:
        raise ValueError(_NOT_DRAWN)
    return figure


def cube_figure(
    cube: xr.Dataset,
    others: Sequence[xr.Dataset],
    variable: str | None = None,
    into: Axes | None = None,
) -> Figure | None:
    from firesale.figures.sweeps import sweep_figure  # others need not wait for SciPy

    is_whole = set(cube.data_vars) >= _CUBE and cube.status.dims
    return sweep_figure(cube, frontiers_among(others), variable, into) if is_whole else None


def onset_figure(
    frontier: xr.Dataset, others: Sequence[xr.Dataset], into: Axes | None = None
) -> Figure | None:
    from firesale.figures.onsets import frontier_figure

    is_whole = "onset" in frontier and "parameter" in frontier.attrs
    return frontier_figure(frontier, frontiers_among(others), into) if is_whole else None


def onset_of_a_cube(
    cube: xr.Dataset, others: Sequence[xr.Dataset], into: Axes | None = None
) -> Figure | None:
    if (frontier := frontier_of(cube)) is None:
        raise ValueError("variable: the result has no onset, or has been masked along its axis")
    return onset_figure(frontier.squeeze() if frontier.onset.size > 1 else frontier, others, into)


def simulation_figure(simulation: xr.Dataset) -> Figure | None:
    """A single system is drawn as a run is."""
    is_repeated = "repetition" in simulation.dims and "liquidated" in simulation
    return losses(simulation) if is_repeated else None


def run_figure(run: xr.Dataset) -> Figure | None:
    """The one that says the most of it."""
    has_series = all(name in run and "t" in run[name].dims for name in SERIES_LABELS)
    if "status" not in run or run.status.dims or not has_series:
        return None
    if is_whole_noise(run):
        return fan_figure(run)
    if {"asset_price_impact", "bank_asset_holdings"} <= set(run.data_vars):
        return assets_figure(run)
    if "given_price" in run and not run.attrs.get("correlation"):
        return tree_figure(run)
    if "failure_probability_alone" in run:
        return ranking(run)
    subject = "Simulated banks" if kind_of(run) == "simulation" else "The banking system"
    return time_series(f"{subject} over time", run)
