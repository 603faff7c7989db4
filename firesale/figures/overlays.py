"""Which frontiers belong on a figure, and their curves."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.model.declarations import MODEL_NUMBERS, SETTINGS, TABLES
from firesale.model.parameters import Parameters
from firesale.sweeps.design import points_of


class Edges(NamedTuple):
    onset: xr.Dataset | None  # of the model
    picard: xr.Dataset | None  # of the paper's iteration


def shared_parameters(result: xr.Dataset) -> dict[str, Any]:
    return json.loads(result.attrs.get("parameters", "{}"))


def set_in(result: xr.Dataset) -> dict[str, Any]:
    """All parameters that it sets. Those that vary are only true."""
    varied = [*map(str, result.coords), result.attrs.get("parameter", "")]
    return shared_parameters(result) | dict.fromkeys(varied, True)


def _model(values: Mapping[str, Any]) -> dict[str, Any]:
    resolved = Parameters.model_construct(**{**values, **dict.fromkeys(TABLES)}).resolved()
    numbers = {name: resolved[name] for name in (*MODEL_NUMBERS, "regulated") if name != "alpha"}
    return numbers | {name: values.get(name) for name in TABLES}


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


def matching_edges(
    frontiers: Sequence[xr.Dataset], free: Sequence[str], fixed: Mapping[str, Any]
) -> Edges:
    onsets = [line for line in frontiers if "target" not in line.attrs and not is_picard_edge(line)]
    # Unlike the onset, the edge depends on the settings of the paper's scheme.
    edges = [
        line
        for line in frontiers
        if is_picard_edge(line) and _settings(shared_parameters(line)) == _settings(fixed)
    ]
    return Edges(*(matching_frontier(lines, free, fixed) for lines in (onsets, edges)))


def is_picard_edge(frontier: xr.Dataset) -> bool:
    return shared_parameters(frontier).get("scheme") == "paper"


def _settings(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in SETTINGS if name in values and name != "snapshots"}


def curve_of(frontier: xr.Dataset, along: np.ndarray) -> np.ndarray:
    """A frontier of one axis, smoothly between its points, and NaN where it is not known."""
    from scipy.interpolate import PchipInterpolator  # slow to load, and few figures need it

    nodes, onset = frontier[frontier.onset.dims[0]].values, frontier.onset.values
    known = np.isfinite(onset)
    if known.sum() < 2:
        return np.full(along.shape, np.nan)
    inside = np.clip(along, nodes[0], nodes[-1])
    covered = (np.interp(along, nodes, known) == 1) & np.isclose(inside, along, atol=0)
    return np.where(covered, PchipInterpolator(nodes[known], onset[known])(inside), np.nan)
