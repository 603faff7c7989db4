"""From a result to the figure that suits it."""

import os
from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from firesale.figures.accounts import accounts_figure
from firesale.figures.assets import assets_figure
from firesale.figures.capital import rescue_figure, spillover_figure
from firesale.figures.evidence import rule_figure, sensitivity_figure
from firesale.figures.fan import fan_figure
from firesale.figures.onsets import frontier_figure
from firesale.figures.over_time import time_series
from firesale.figures.paths import tree_figure
from firesale.figures.stress_test import losses, ranking
from firesale.figures.style import SERIES_LABELS, house_style
from firesale.results.kinds import (
    are_whole_accounts,
    are_whole_spillovers,
    is_whole_noise,
    is_whole_rescue,
    is_whole_rule,
    is_whole_sensitivity,
    kind_of,
)
from firesale.storage.netcdf import load

Stored = xr.Dataset | str | os.PathLike[str]

_CUBE = {"status", "final_liquidated", "cascade_time", "iterations", "warnings"}
# By kind of result: whether it still holds what is drawn, and its figure.
_OWN_FIGURES = {
    "accounts": (are_whole_accounts, accounts_figure),
    "spillovers": (are_whole_spillovers, spillover_figure),
    "rescue": (is_whole_rescue, rescue_figure),
    "sensitivity": (is_whole_sensitivity, sensitivity_figure),
    "rule_based": (is_whole_rule, rule_figure),
}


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
    first, *others = (
        given if isinstance(given, xr.Dataset) else load(given) for given in (result, *frontiers)
    )
    with house_style():
        return _suitable(first, [other for other in others if kind_of(other) == "frontier"])


def _suitable(result: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> Figure:
    kind = kind_of(result)
    if kind == "frontier" and "onset" in result and "parameter" in result.attrs:
        return frontier_figure(result, frontiers)
    if kind in _OWN_FIGURES:
        is_whole, figure_of = _OWN_FIGURES[kind]
        if is_whole(result):
            return figure_of(result)
    if kind == "calibration":
        raise ValueError("a calibration is three numbers, and has no figure; use firesale show")
    if kind == "simulation" and "repetition" in result.dims and "liquidated" in result:
        return losses(result)
    if kind == "cube" and set(result.data_vars) >= _CUBE and result.status.dims:
        from firesale.figures.sweeps import sweep_figure  # others need not wait for SciPy

        return sweep_figure(result, frontiers)
    if (
        "status" not in result
        or result.status.dims
        or not all(name in result and "t" in result[name].dims for name in SERIES_LABELS)
    ):
        raise ValueError(
            "result is no run, cube, frontier or simulation, or has lost variables that are drawn"
        )
    if is_whole_noise(result):
        return fan_figure(result)
    if {"asset_price_impact", "bank_asset_holdings"} <= set(result.data_vars):
        return assets_figure(result)
    if "given_price" in result and not result.attrs.get("correlation"):
        return tree_figure(result)
    if "failure_probability_alone" in result:
        return ranking(result)
    subject = "Simulated banks" if kind == "simulation" else "The banking system"
    return time_series(f"{subject} over time", result)
