"""From a result to the figure that suits it."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from firesale.figures.onsets import frontier_figure
from firesale.figures.over_time import fan_figure, time_series
from firesale.figures.paths import tree_figure
from firesale.figures.stress_test import assets_figure, losses, ranking
from firesale.figures.style import SERIES_LABELS, house_style
from firesale.kinds import CUBE, FRONTIER, kind_of, kinds_to_show, resolve
from firesale.results.noise import is_whole_noise
from firesale.storage.netcdf import Stored, as_result

_CUBE = {"status", "final_liquidated", "cascade_time", "iterations", "warnings"}


def plot(result: Stored, *frontiers: Stored) -> Figure:
    """Draw the figure that suits a result.

    Parameters
    ----------
    result : xarray.Dataset, str or path
        Any result but a calibration or a closed form, or the file of one. Of
        accounts with several price paths, the worst is drawn, unless you
        select another.
    *frontiers : xarray.Dataset, str or path
        Frontiers to draw with it. Each is drawn on a map, or beside the edge
        of Picard iteration, if their other parameters agree.

    Returns
    -------
    matplotlib.figure.Figure
        The figure belongs to pyplot, so a notebook shows it once. In a
        script, `plt.show()` shows it and `plt.close()` frees it.

    Notes
    -----
    A map is interpolated between the points of its cube, so quote numbers
    from the cube and not from the contours. The onset is drawn only where a
    frontier gives it. Elsewhere, the strip between calm points and cascades
    is hatched as unknown.

    `figure.savefig("map.pdf")` embeds TrueType fonts, as the pipeline does,
    but `PdfPages` follows your own `rcParams`.

    Examples
    --------
    >>> import firesale
    >>> figure = firesale.plot(firesale.solve(alpha=1.25, mean_x=45))
    >>> figure.savefig("run.pdf")
    """
    import matplotlib.pyplot as plt  # only here: it may start a window system

    figure = plt.figure(draw(result, *frontiers))
    plt.draw_if_interactive()  # which tells a notebook that it has a figure to show
    return figure


def draw(result: Stored, *frontiers: Stored) -> Figure:
    """Like `plot`, but pyplot does not know of the figure."""
    first, *others = map(as_result, (result, *frontiers))
    others = [other for other in others if kind_of(other) == "frontier"]
    if kind_of(first) == "calibration":
        raise ValueError("a calibration is three numbers, and has no figure; use firesale show")
    with house_style():
        for kind in kinds_to_show(first):
            beside = [others] if kind in (CUBE, FRONTIER) else []
            if kind.draw and (figure := resolve(kind.draw)(first, *beside)):
                return figure
    raise ValueError(
        "result is no run, cube, frontier, branch or simulation, or has lost variables that are "
        "drawn"
    )


def cube_figure(cube: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> Figure | None:
    from firesale.figures.sweeps import sweep_figure  # others need not wait for SciPy

    is_whole = set(cube.data_vars) >= _CUBE and cube.status.dims
    return sweep_figure(cube, frontiers) if is_whole else None


def onset_figure(frontier: xr.Dataset, others: Sequence[xr.Dataset]) -> Figure | None:
    is_whole = "onset" in frontier and "parameter" in frontier.attrs
    return frontier_figure(frontier, others) if is_whole else None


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
