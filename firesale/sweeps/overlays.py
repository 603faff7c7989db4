"""Which onsets belong on a map, and their curves."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.kinds import kind_of
from firesale.model.declarations import MODEL_NUMBERS, NAMES, SETTINGS, TABLES, uses_picard
from firesale.model.parameters import Parameters
from firesale.results.variables import OF_AN_ONSET
from firesale.sweeps.design import points_of

MOST_OF_THE_WAY = 0.75  # to the frame of a map, which the trend of an onset must cover


class Edges(NamedTuple):
    onset: xr.Dataset | None  # of the model
    picard: xr.Dataset | None  # of the paper's iteration, with the same settings
    other_scheme: xr.Dataset | None = None  # of that iteration on the other scheme, with any


def shared_parameters(result: xr.Dataset) -> dict[str, Any]:
    """With those that a selection has fixed."""
    fixed = [str(name) for name, axis in result.coords.items() if name in NAMES and not axis.dims]
    return json.loads(result.attrs.get("parameters", "{}")) | {x: result[x].item() for x in fixed}


def frontier_of(cube: xr.Dataset) -> xr.Dataset | None:
    """Its own onset in the form of a frontier, unless it has none or masking has spread it out."""
    searched = cube.onset.attrs.get("parameter") if set(cube) >= OF_AN_ONSET.keys() else None
    if not searched or searched in cube.onset.dims:
        return None
    frontier = cube[list(OF_AN_ONSET)].rename(OF_AN_ONSET).drop_vars(searched, errors="ignore")
    return _with_brackets(frontier).assign_attrs(kind="frontier", parameter=searched, of_cube=1)


def frontiers_among(results: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """With the onsets of any cubes."""
    found = (each if kind_of(each) == "frontier" else frontier_of(each) for each in results)
    return [each for each in found if each is not None]


def _with_brackets(frontier: xr.Dataset) -> xr.Dataset:
    error = frontier.grid_error.fillna(0)
    return frontier.assign(bracket_low=frontier.onset - error, bracket_high=frontier.onset + error)


def _to_the_frame(frontier: xr.Dataset, low: float, high: float) -> xr.Dataset:
    """Where it leaves the range between two lines, the next gets its trend, but outside the range.

    If the trend falls well short of the frame, it says too little of where that is crossed.
    """
    if frontier.onset.ndim != 1:
        return frontier
    nodes, onset = frontier[frontier.onset.dims[0]].values, frontier.onset.values
    carried, is_above = onset.copy(), "below" not in frontier.unsafe_side
    for n in np.flatnonzero(frontier.throughout != ""):
        frame = high if (frontier.throughout.values[n] == "safe") == is_above else low
        for three, beside in ((slice(max(n - 3, 0), n), n - 1), (slice(n + 1, n + 4), n + 1)):
            if np.isfinite(onset[three]).sum() == 3 and (way := frame - onset[beside]):
                trend = np.polynomial.Polynomial.fit(nodes[three], onset[three], 2)(nodes[n])
                if (share := (trend - onset[beside]) / way) > MOST_OF_THE_WAY:
                    carried[n] = onset[beside] + way * max(share, 1.001)
    return _with_brackets(frontier.assign(onset=frontier.onset.copy(data=carried)))


def set_in(result: xr.Dataset) -> dict[str, Any]:
    """All parameters that it sets. Those that vary are only true."""
    varied = [*map(str, result.coords), result.attrs.get("parameter", "")]
    return shared_parameters(result) | dict.fromkeys(varied, True)


class Overlays:
    """The slices of frontiers that lie in the plane, or on the line, of the `free` parameters.

    All other numbers of the model must agree: a line from other parameters would mislead. Unlike
    the onset, Picard's edge also depends on the scheme and its settings. The onset of the `cube`
    that is drawn comes before any other.
    """

    def __init__(
        self, frontiers: Iterable[xr.Dataset], free: Iterable[str], cube: xr.Dataset | None = None
    ) -> None:
        self._probe = probe = {name: 1000.5 + n for n, name in enumerate(free)}
        own = None if cube is None else frontier_of(cube)
        self._cube, self._own = cube, own if own is not None and own.parameter in probe else None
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

    def __bool__(self) -> bool:
        return bool(self._slices) or self._own is not None

    def at(self, fixed: Mapping[str, Any]) -> Edges:
        model = _model({**fixed, **self._probe}) if self._slices else None
        other = "monotone" if scheme_of(fixed) == "paper" else "paper"
        found = (self._slices.get((model, key)) for key in (None, _settings(fixed), other))
        edges = Edges(*(each and each[0].sel(each[1]) for each in found))
        if self._cube is None or self._own is None:
            return edges
        own = self._own.sel({x: fixed[str(x)] for x in self._own.dims if x not in self._probe})
        own = _to_the_frame(own, *np.sort(self._cube[own.parameter].values)[[0, -1]])
        return edges._replace(picard=own) if is_picard_edge(own) else edges._replace(onset=own)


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


def causes_along(frontier: xr.Dataset, along: np.ndarray) -> np.ndarray:
    """Of a frontier of one axis: that of its nearest onset, or no text if it has none."""
    if "cause" not in frontier or not (known := frontier.cause.values != "").any():
        return np.full(along.shape, "")
    nodes = frontier[frontier.onset.dims[0]].values[known]
    return frontier.cause.values[known][np.searchsorted((nodes[1:] + nodes[:-1]) / 2, along)]
