"""Many runs, or many onset searches, as one labelled dataset."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from firesale.model.declarations import TABLES, default_of, uses_picard
from firesale.model.series import SERIES
from firesale.results.contents import Contents, attributes_of
from firesale.results.status import SOLVED
from firesale.results.variables import (
    BREAKDOWNS,
    OF_AN_ONSET,
    Breakdown,
    coordinates,
    label_of,
    label_of_parameter,
    labelled,
    labelled_as_means,
)
from firesale.sweeps.design import Design
from firesale.sweeps.spool import Spool

_NOT_SETTINGS = ("run_id", "kind", "warnings", "solver_warnings")


class Columns:
    """The single numbers and texts of all points. One that lacks an entry has NaN, or no text."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._columns: dict[str, np.ndarray] = {}

    def put(self, place: int, row: Mapping[str, Any]) -> None:
        for name, value in row.items():
            if (column := self._columns.get(name)) is None:
                blank = "" if isinstance(value, str) else np.nan
                column = np.full(self._size, blank, float if isinstance(value, float) else object)
                self._columns[name] = column
            column[place] = sys.intern(value) if type(value) is str else value

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.array(column.tolist()) for name, column in self._columns.items()}


def stack_points(
    kind: str, design: Design, rows: Iterable[Mapping[str, Any]], shared: Mapping[str, Any]
) -> xr.Dataset:
    """One variable for each entry of the rows, which are in the order of the design's points."""
    columns = Columns(design.size)
    for place, row in enumerate(rows):
        columns.put(place, row)
    return _over_design(kind, design, columns.arrays(), shared)


def _over_design(
    kind: str, design: Design, columns: Mapping[str, np.ndarray], shared: Mapping[str, Any]
) -> xr.Dataset:
    if design.kind == "grid":
        axes = coordinates(design.values)
    else:
        labels = {"label": np.array(design.labels)} if design.labels else {}
        axes = coordinates({"point": np.arange(design.size)})
        axes |= labelled(("point",), design.values | labels)
    for name in design.log:
        axes[name][2]["scale"] = "log"
    notes = {"parameters": json.dumps(shared, sort_keys=True), "design": design.kind}
    for name in design.values:
        axes[name][2].update(label_of_parameter(name, {**shared, **design.values}))
    shaped = {name: column.reshape(design.shape) for name, column in columns.items()}
    return xr.Dataset(labelled(tuple(design.sizes), shaped), axes, attributes_of(kind, notes))


def breakdowns_in(settings: Mapping[Any, Any]) -> list[Breakdown]:
    return [breakdown for name, breakdown in BREAKDOWNS.items() if name in settings]


def _row_of(arrays: Mapping[str, np.ndarray], attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A run's single numbers and texts."""
    t, intensity, residual = arrays["t"], arrays["intensity"], arrays["residual"]
    peak = intensity.argmax()
    row = {name: values.item() for name, values in arrays.items() if values.ndim == 0}
    row |= {f"final_{name}": arrays[name][-1] for name in ("liquidated", "inventory", "equity")}
    return row | {
        "peak_intensity": intensity[peak],
        "peak_time": t[peak] if np.isfinite(intensity[peak]) else np.nan,
        "iterations": residual.size,
        "residual": residual[-1],
        "warnings": attributes["warnings"].replace("\n", " | "),
        "solver_warnings": attributes["solver_warnings"],
        "solver": attributes.get("solver_version", ""),
    }


def build_cube(
    design: Design, runs: Iterable[tuple[int, Contents]], shared: Mapping[str, Any]
) -> xr.Dataset:
    """All but the fields of the runs, which come with their places in the design, in any order.

    They are taken one at a time. What lies along further axes is lazy, if there is much of it.
    """
    columns, spools = Columns(design.size), defaultdict[str, Spool](lambda: Spool(design.shape))
    clocks, distinct = np.empty(design.size, object), dict[bytes, np.ndarray]()
    used = {name: list(column) for name, column in design.columns if None in column}
    common: dict[str, Any] | None = None
    for place, run in runs:
        arrays, attributes = run.arrays(), run.attributes
        settings = {name: value for name, value in attributes.items() if name not in _NOT_SETTINGS}
        columns.put(place, _row_of(arrays, attributes))
        clocks[place] = t = distinct.setdefault(arrays["t"].tobytes(), arrays["t"].copy())
        # The tables themselves are kept once.
        results = [name for each in breakdowns_in(settings) for name in each.numbers + each.series]
        for name in (*SERIES, *results):
            spools[name].put(place, arrays[name] if name in arrays else np.full(t.size, np.nan))
        if uses_picard(settings):
            spools["picard_residuals"].put(place, arrays["residual"])
        for name, column in used.items():  # a point that leaves a parameter unset has its default
            if column[place] is None:
                column[place] = _as_used(name, settings, shared)
        common = settings if common is None else _shared(common, settings)
    as_used = design._replace(columns=list((design.values | used).items()))
    cube = _over_design("cube", as_used, _with_certainties(columns.arrays()), shared)
    cube.attrs = (common or {}) | cube.attrs
    cube = _with_spooled(cube, spools, clocks, arrays)
    return labelled_as_means(cube) if "sampling_error" in cube else cube


def _with_spooled(
    cube: xr.Dataset,
    spools: Mapping[str, Spool],
    clocks: np.ndarray,
    tables: Mapping[str, np.ndarray],
) -> xr.Dataset:
    """`clocks` has the times of each run, and `tables` the arrays of any one."""
    t, points, variables = usual_clock(clocks), tuple(map(str, cube.status.dims)), {}
    # Where the horizons differ, times are shares of them.
    axes: dict[str, Any] = (
        {"t": t} if "horizon" in cube.attrs else {"t_fraction": np.arange(t.size) / (t.size - 1)}
    )
    (clock,) = axes

    def add(names: Iterable[str], along: list[str], fit: Callable[..., np.ndarray]) -> None:
        shape = tuple(axes[axis].size for axis in along)
        for name in names:
            variables[name] = (*points, *along), spools[name].stacked(shape, fit), label_of(name)

    def in_time(place: int, values: np.ndarray) -> np.ndarray:
        return on_clock(t, clocks[place], values)

    def padded(_: int, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, axes["iteration"].size - values.size), constant_values=np.nan)

    if "picard_residuals" in spools:
        axes["iteration"] = np.arange(1, int(cube.iterations.max()) + 1)
        add(["picard_residuals"], ["iteration"], padded)
    add(SERIES, [clock], in_time)
    for axis, given, numbers, over_time in breakdowns_in(cube.attrs):
        axes[axis] = np.array(tables[axis].tolist())
        variables |= labelled((axis,), {name: tables[name] for name in given if name in tables})
        add(numbers, [axis], lambda _, values: values)
        add(over_time, [axis, clock], in_time)
    return cube.assign(variables | coordinates(axes))


def _as_used(name: str, settings: Mapping[str, Any], shared: Mapping[str, Any]) -> Any:
    """If its two parts differ, a stored run's `alpha` may be that of another spelling."""
    if name == "alpha" and settings["alpha_active"] != settings["alpha_liq"]:
        return shared.get(name, default_of(name))
    return settings.get(name, np.nan)


def _with_certainties(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For the points without common noise, among points that have it."""
    if "sampling_error" in columns:
        is_certain = np.isnan(columns["sampling_error"]) & np.isin(columns["status"], SOLVED)
        is_open = is_certain & np.isnan(columns["cascade_probability"])  # unless paths give it
        columns["cascade_probability"][is_open] = columns["status"][is_open] == "cascade"
        columns["sampling_error"][is_certain] = columns["cascade_probability_error"][is_certain] = 0
    return columns


def _shared(one: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    """Of what a table was understood to say, that is the lines that no swept parameter changes."""
    shared = {name: value for name, value in one.items() if other.get(name) == value}
    for name in (one.keys() - shared.keys()) & {f"{table}_read" for table in TABLES}:
        lines = set(other.get(name, "").splitlines())
        shared[name] = "\n".join(line for line in one[name].splitlines() if line in lines)
    return shared


def usual_clock(clocks: Collection[np.ndarray]) -> np.ndarray:
    """Times of which most runs have as many."""
    size = Counter(t.size for t in clocks).most_common(1)[0][0]
    return next(t for t in clocks if t.size == size)


def on_clock(clock: np.ndarray, t: np.ndarray, series: np.ndarray) -> np.ndarray:
    """From their own times to the same shares of the horizon as the clock has."""
    if t.size == clock.size:
        return series
    return np.apply_along_axis(lambda row: np.interp(clock / clock[-1], t / t[-1], row), -1, series)


def with_onset(cube: xr.Dataset, found: Iterable[Contents]) -> xr.Dataset:
    """`found` has the record of the search on each line along its first axis."""
    (searched, *others), columns = map(str, cube.status.dims), Columns(cube.status[0].size)
    for place, search in enumerate(found):
        columns.put(place, {name: value.item() for name, value in search.arrays().items()})
    record = columns.arrays()
    if uses_picard(cube.attrs):  # an edge belongs to its grid
        record["grid_error"] = (record["bracket_high"] - record["bracket_low"]) / 2
    arrays = {name: record[own].reshape(cube.status.shape[1:]) for name, own in OF_AN_ONSET.items()}
    variables = labelled(tuple(others), arrays)
    units = {"units": cube[searched].attrs["units"]}
    variables["onset_error"][2].update(units)
    long_name = f"value of {searched} at which {_event(cube.attrs)}"
    variables["onset"][2].update(units, long_name=long_name, parameter=searched)
    return cube.assign(variables)


def _event(settings: Mapping[Any, Any]) -> str:
    if uses_picard(settings):
        return "the paper's Picard iteration stops converging"
    return "cascades begin or end"


def build_frontier(
    design: Design,
    found: Iterable[Contents],
    shared: Mapping[str, Any],
    parameter: str,
    target: float | None,
    probability: float | None = None,
) -> xr.Dataset:
    """`found` has the record of the search at each point of the design."""
    is_noisy = shared.get("correlation") or "correlation" in (parameter, *design.values)
    failures = "mean failures" if is_noisy else "failures"
    event = _event(shared) if target is None else f"{failures} pass {target:g}"
    if probability:
        event = f"the probability of a cascade passes {probability:g}"
    names = {
        "onset": f"value of {parameter} at which {event}",
        "bracket_low": "lower end of the bracket",
        "bracket_high": "upper end of the bracket",
        "grid_error": "bound on the error of the onset",
    }
    if is_noisy:
        names["sampling_error"] = "standard error of the onset"

    left_out = {"steps_past_onset", "sampling_error"} - names.keys()
    rows = [
        {name: value.item() for name, value in search.arrays().items() if name not in left_out}
        for search in found
    ]
    frontier = stack_points("frontier", design, rows, shared)
    given = {**shared, **design.values, parameter: True}
    for name in design.values:
        frontier[name].attrs |= label_of_parameter(name, given)
    for name, long_name in names.items():
        frontier[name].attrs = label_of_parameter(parameter, given) | {"long_name": long_name}
    sought = {"parameter": parameter, "target": target, "probability": probability}
    frontier.attrs |= {name: value for name, value in sought.items() if value is not None}
    return frontier
