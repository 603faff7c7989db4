"""Many runs, or many onset searches, as one labelled dataset."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from firesale.model.declarations import TABLES, default_of, uses_picard
from firesale.model.series import SERIES
from firesale.results.contents import Contents, attributes_of
from firesale.results.status import SOLVED
from firesale.results.variables import (
    BREAKDOWNS,
    Breakdown,
    coordinates,
    label_of_parameter,
    labelled,
    labelled_as_means,
)
from firesale.sweeps.design import Design

_NOT_SETTINGS = ("run_id", "kind", "warnings", "solver_warnings")


def stack_points(
    kind: str, design: Design, rows: Sequence[Mapping[str, Any]], shared: Mapping[str, Any]
) -> xr.Dataset:
    """One variable for each entry of the rows, which are in the order of the design's points."""
    sizes = design.sizes
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: _column(rows, name).reshape(tuple(sizes.values())) for name in names}
    if design.kind == "grid":
        axes = coordinates(design.values)
    else:
        labels = {"label": np.array(design.labels)} if design.labels else {}
        axes = coordinates({"point": np.arange(len(rows))})
        axes |= labelled(("point",), design.values | labels)
    for name in design.log:
        axes[name][2]["scale"] = "log"
    notes = {"parameters": json.dumps(shared, sort_keys=True), "design": design.kind}
    for name in design.values:
        axes[name][2].update(label_of_parameter(name, {**shared, **design.values}))
    return xr.Dataset(labelled(tuple(sizes), columns), axes, attributes_of(kind, notes))


def _column(rows: Sequence[Mapping[str, Any]], name: str) -> np.ndarray:
    """A row that lacks the entry gets NaN, or empty text."""
    is_text = isinstance(next(row[name] for row in rows if name in row), str)
    return np.array([row.get(name, "" if is_text else np.nan) for row in rows])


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


def build_cube(design: Design, runs: Iterable[Contents], shared: Mapping[str, Any]) -> xr.Dataset:
    """All but the fields of the runs, which are in the order of the design's points.

    They are taken one at a time, since the attributes of all would fill the memory.
    """
    rows, series, residuals, parts = [], [], [], []
    used: dict[str, list[Any]] = {name: [] for name, column in design.columns if None in column}
    common: dict[str, Any] | None = None
    for run in runs:
        arrays, attributes = run.arrays(), run.attributes
        settings = {name: value for name, value in attributes.items() if name not in _NOT_SETTINGS}
        t, unmeasured = arrays["t"], np.full(arrays["t"].size, np.nan)
        rows.append(_row_of(arrays, attributes))
        residuals.append(arrays["residual"].tolist() if uses_picard(settings) else [])
        series.append((t, [arrays.get(name, unmeasured) for name in SERIES]))
        # The tables themselves are kept once.
        results = [name for each in breakdowns_in(settings) for name in each.numbers + each.series]
        parts.append((t, {name: arrays[name] for name in results}))
        for name, column in used.items():  # a point that leaves a parameter unset has its default
            given = design.values[name][len(column)]
            column.append(_as_used(name, settings, shared) if given is None else given)
        common = settings if common is None else _shared(common, settings)
    if any("sampling_error" in row for row in rows):
        rows = [_as_certain(row) | row for row in rows]
    as_used = design._replace(columns=list((design.values | used).items()))
    cube = stack_points("cube", as_used, rows, shared)
    cube.attrs = (common or {}) | cube.attrs
    if longest := max(map(len, residuals)):
        padded = [each + [np.nan] * (longest - len(each)) for each in residuals]
        cube = cube.assign_coords(coordinates({"iteration": np.arange(1, longest + 1)}))
        _add_along(cube, ["iteration"], ["picard_residuals"], np.array([padded]))
    t, block = on_one_clock(series)
    if "horizon" in cube.attrs:
        clock = "t"
    else:  # the horizons differ
        clock, t = "t_fraction", np.arange(t.size) / (t.size - 1)
    _add_along(cube, [clock], SERIES, block)
    for axis, given, numbers, over_time in breakdowns_in(cube.attrs):
        cube = cube.assign_coords(coordinates({axis: np.array(arrays[axis].tolist())}))
        cube.update(labelled((axis,), {name: arrays[name] for name in given if name in arrays}))
        _add_along(cube, [axis], numbers, [[run[name] for _, run in parts] for name in numbers])
        for name in over_time:
            _, block = on_one_clock([(times, run[name]) for times, run in parts])
            _add_along(cube, [axis, clock], [name], [block.swapaxes(0, 1)])
    cube = cube.assign_coords(coordinates({clock: t}))
    return labelled_as_means(cube) if "sampling_error" in cube else cube


def _as_used(name: str, settings: Mapping[str, Any], shared: Mapping[str, Any]) -> Any:
    """If its two parts differ, a stored run's `alpha` may be that of another spelling."""
    if name == "alpha" and settings["alpha_active"] != settings["alpha_liq"]:
        return shared.get(name, default_of(name))
    return settings.get(name, np.nan)


def _as_certain(row: Mapping[str, Any]) -> dict[str, float]:
    """For a point without common noise, among points that have it."""
    if "sampling_error" in row or row["status"] not in SOLVED:
        return {}
    certain = {"cascade_probability": float(row["status"] == "cascade")}
    return certain | {"cascade_probability_error": 0.0, "sampling_error": 0.0}


def _shared(one: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    """Of what a table was understood to say, that is the lines that no swept parameter changes."""
    shared = {name: value for name, value in one.items() if other.get(name) == value}
    for name in (one.keys() - shared.keys()) & {f"{table}_read" for table in TABLES}:
        lines = set(other.get(name, "").splitlines())
        shared[name] = "\n".join(line for line in one[name].splitlines() if line in lines)
    return shared


def _add_along(cube: xr.Dataset, axes: list[str], names: Collection[str], values: Any) -> None:
    """`values` are indexed [name, point, *axes]."""
    dimensions = (*map(str, cube.status.dims), *axes)
    for name, by_point in zip(names, map(np.asarray, values), strict=True):
        shaped = by_point.reshape(*cube.status.shape, *by_point.shape[1:])
        cube.update(labelled(dimensions, {name: shaped}))


def on_one_clock(series: Sequence[tuple[np.ndarray, Any]]) -> tuple[np.ndarray, np.ndarray]:
    """The times of most runs, and each run's rows at those shares of its horizon: [row, run, t]."""
    size = Counter(t.size for t, _ in series).most_common(1)[0][0]
    clock = next(t for t, _ in series if t.size == size)
    block = np.empty((len(series[0][1]), len(series), size))
    for n, (t, rows) in enumerate(series):
        if t.size == size:
            block[:, n] = rows
        else:
            block[:, n] = [np.interp(clock / clock[-1], t / t[-1], row) for row in rows]
    return clock, block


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
    event = "cascades begin or end" if target is None else f"{failures} pass {target:g}"
    if probability:
        event = f"the probability of a cascade passes {probability:g}"
    if uses_picard(shared):
        event = "the paper's Picard iteration stops converging"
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
