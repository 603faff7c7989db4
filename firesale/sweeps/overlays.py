"""Which frontiers belong on a map, and their curves."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.model.declarations import MODEL_NUMBERS, SETTINGS, TABLES, uses_picard
from firesale.model.parameters import Parameters
from firesale.sweeps.design import points_of


class Edges(NamedTuple):
    onset: xr.Dataset | None  # of the model
    picard: xr.Dataset | None  # of the paper's iteration, with the same settings
    other_scheme: xr.Dataset | None = None  # of that iteration on the other scheme, with any


def shared_parameters(result: xr.Dataset) -> dict[str, Any]:
    return json.loads(result.attrs.get("parameters", "{}"))


def set_in(result: xr.Dataset) -> dict[str, Any]:
    """All parameters that it sets. Those that vary are only true."""
    varied = [*map(str, result.coords), result.attrs.get("parameter", "")]
    return shared_parameters(result) | dict.fromkeys(varied, True)


class Overlays:
    """The slices of frontiers that lie in the plane, or on the line, of the `free` parameters.

    All other numbers of the model must agree: a line from other parameters would mislead. Unlike
    the onset, Picard's edge also depends on the scheme and its settings.
    """

    def __init__(self, frontiers: Iterable[xr.Dataset], free: Iterable[str]) -> None:
        self._probe = probe = {name: 1000.5 + n for n, name in enumerate(free)}
        self._slices: dict[Any, tuple[xr.Dataset, dict[str, Any]]] = {}
        for frontier in frontiers:
            searched, shared = frontier.attrs["parameter"], shared_parameters(frontier)
            spans = searched in probe and set(probe) - {searched} <= set(frontier.dims)
            if {"target", "probability"} & frontier.attrs.keys() or not spans:
                continue
            others = [str(name) for name in frontier.dims if name not in probe]
            for place in points_of({name: frontier[name].values.tolist() for name in others}):
                settings = _settings(shared | place) if is_picard_edge(frontier) else None
                key = _model(shared | place | probe), settings
                self._slices.setdefault(key, (frontier, place))
                if settings:
                    self._slices.setdefault((key[0], scheme_of(shared)), (frontier, place))

    def at(self, fixed: Mapping[str, Any]) -> Edges:
        model = _model({**fixed, **self._probe}) if self._slices else None
        other = "monotone" if scheme_of(fixed) == "paper" else "paper"
        found = (self._slices.get((model, key)) for key in (None, _settings(fixed), other))
        return Edges(*(each and each[0].sel(each[1]) for each in found))


def _model(values: Mapping[str, Any]) -> tuple[Any, ...]:
    resolved = Parameters.model_construct(**{**values, **dict.fromkeys(TABLES)}).resolved()
    names = (*MODEL_NUMBERS, "regulated", "anticipated")
    numbers = [resolved[name] for name in names if name != "alpha"]
    return *numbers, *map(values.get, TABLES)


def is_picard_edge(frontier: xr.Dataset) -> bool:
    return uses_picard(shared_parameters(frontier))


def scheme_of(given: Mapping[str, Any]) -> str:
    return given.get("scheme", "monotone")


def _settings(values: Mapping[str, Any]) -> tuple[Any, ...]:
    given = {**values, "scheme": scheme_of(values), "fixed_point": uses_picard(values)}
    return tuple(given.get(name) for name in SETTINGS if name != "snapshots")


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
