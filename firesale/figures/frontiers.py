"""Frontiers: on their own, and laid over the map of a sweep that they belong to."""

import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from firesale.figures.style import VERMILLION, describe, panels, symbol, titled
from firesale.labels import points_of
from firesale.model.parameters import MODEL_NUMBERS, Parameters


def shared_parameters(result: xr.Dataset) -> dict[str, Any]:
    return json.loads(result.attrs["parameters"])


def _model(values: Mapping[str, Any]) -> dict[str, Any]:
    resolved = Parameters.model_construct(**values).resolved()
    return {name: resolved[name] for name in (*MODEL_NUMBERS, "regulated") if name != "alpha"}


def matching_frontier(
    frontiers: Iterable[xr.Dataset], free: Iterable[str], fixed: Mapping[str, Any]
) -> xr.Dataset | None:
    """The slice of a frontier that lies in the plane, or on the line, of the `free` parameters.

    All other numbers of the model must agree: a line from other parameters would mislead.
    """
    probe = {name: 1000.5 + n for n, name in enumerate(free)}
    wanted = _model({**fixed, **probe})
    for frontier in frontiers:
        searched = frontier.attrs["parameter"]
        if searched not in probe or not set(probe) - {searched} <= set(frontier.dims):
            continue
        others = [str(name) for name in frontier.dims if name not in probe]
        for place in points_of({name: frontier[name].values.tolist() for name in others}):
            if _model(shared_parameters(frontier) | place | probe) == wanted:
                return frontier.sel(place)
    return None


def on_safe_side(frontier: xr.Dataset, points: xr.Dataset) -> xr.DataArray:
    """Where an equilibrium exists, for points in the frontier's own plane or line."""
    onset = frontier.onset
    for name in map(str, frontier.onset.dims):
        values = np.interp(points[name], frontier[name], onset, left=np.nan, right=np.nan)
        onset = points[name].copy(data=values)
    searched, sides = points[frontier.attrs["parameter"]], np.unique(frontier.unsafe_side)
    if "above" in sides and "below" not in sides:
        return searched < onset
    return (searched > onset) & ("above" not in sides)


def frontier_figure(name: str, frontier: xr.Dataset) -> Figure:
    figure, ((axes,),) = panels(1, 1, (5.6, 3.6))
    along, *others = map(str, frontier.onset.dims)
    places = points_of({other: frontier[other].values for other in others})
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.8, len(places))) if others else [VERMILLION]
    for place, colour, marker in zip(places, colours, itertools.cycle("osD^v"), strict=False):
        line = frontier.sel(place)
        axes.plot(line[along], line.onset, marker=marker, ms=4, color=colour, label=describe(place))
    flagged = frontier.onset.where(frontier.warnings != "")
    if flagged.notnull().any():
        axes.plot(
            frontier[along].broadcast_like(flagged).values.ravel(),
            flagged.values.ravel(),
            "kx",
            label="solver warns",
        )
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    if missing := int(frontier.onset.isnull().sum()):
        axes.set_title(f"no onset in range at {missing} of {frontier.onset.size} points")
    target = frontier.attrs.get("target")
    danger = "cascades" if target is None else f"more than {100 * target:g}% fail"
    sides = " or ".join(sorted(set(frontier.unsafe_side.values.ravel().tolist()) - {""}))
    axes.set(xlabel=symbol(along), ylabel=f"critical {symbol(frontier.attrs['parameter'])}")
    axes.grid(color="0.92")
    shared = shared_parameters(frontier)
    shared.pop(frontier.attrs["parameter"], None)
    figure.suptitle(titled(f"{name}: {danger} {sides} the line" if sides else name, shared))
    return figure
