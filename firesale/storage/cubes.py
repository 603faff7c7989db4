"""Many runs as one labelled dataset."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.labels import BY_BANK, SERIES, coordinates, labelled, points_of
from firesale.model.parameters import MODEL_NUMBERS, NAMES
from firesale.model.validation import unknown_name
from firesale.numerics.dataset import Contents, attributes_of
from firesale.storage.netcdf import peek
from firesale.sweeps.design import Design, grid_of

TABLE = ("bank", "bank_equity", "bank_holdings", "bank_size")


class Digest(NamedTuple):
    """What a cube keeps of a run."""

    row: dict[str, Any]
    t: np.ndarray
    series: np.ndarray  # in the order of SERIES
    settings: dict[str, Any]
    by_bank: dict[str, np.ndarray]  # empty without a table


def _digest(
    read: Callable[[str], np.ndarray], scalars: Iterable[str], attributes: Mapping[str, Any]
) -> Digest:
    t, series, residual = read("t"), {name: read(name) for name in SERIES}, read("residual")
    settings = {name: value for name, value in attributes.items() if name != "run_id"}
    peak = series["intensity"].argmax()
    row = {name: np.asarray(read(name)).item() for name in scalars}
    row["is_equilibrium"] = bool(row.get("is_equilibrium", row["status"] == "equilibrium"))
    row |= {f"final_{name}": series[name][-1] for name in ("liquidated", "inventory", "equity")}
    row |= {
        "peak_intensity": series["intensity"][peak],
        "peak_time": t[peak] if np.isfinite(series["intensity"][peak]) else np.nan,
        "iterations": residual.size,
        "residual": residual[-1],
        "warnings": settings.pop("warnings").replace("\n", " | "),
    }
    by_bank = {name: read(name) for name in (*BY_BANK, *TABLE) if "bank_table" in settings}
    return Digest(row, t, np.array(list(series.values())), settings, by_bank)


def digest_of(run: xr.Dataset) -> Digest:
    scalars = [str(name) for name, variable in run.data_vars.items() if not variable.dims]
    return _digest(lambda name: run.variables[name].values, scalars, run.attrs)


def fresh_digest(run: Contents) -> Digest:
    scalars = [name for name, (dimensions, *_) in run.variables.items() if not dimensions]
    variables = run.variables | run.axes
    return _digest(lambda name: variables[name][1], scalars, run.attributes)


def read_digest(path: Path) -> Digest:
    """The fields are never read."""
    with peek(path) as run:
        scalars = ["status", *(name for name, own in run.variables.items() if not own.dimensions)]
        return _digest(lambda name: run[name][...], scalars, vars(run))


def stack_points(
    design: Design, rows: Sequence[Mapping[str, Any]], shared: Mapping[str, Any]
) -> xr.Dataset:
    """One variable for each entry of the rows, which are in the order of the design's points."""
    sizes = design.sizes
    columns = {
        name: np.array([row.get(name, np.nan) for row in rows]).reshape(tuple(sizes.values()))
        for name in dict.fromkeys(name for row in rows for name in row)
    }
    if design.kind == "grid":
        axes = coordinates(design.values)
    else:
        labels = {"label": np.array(design.labels)} if design.labels else {}
        axes = coordinates({"point": np.arange(len(rows))})
        axes |= labelled(("point",), design.values | labels)
    for name in design.log:
        axes[name][2]["scale"] = "log"
    notes = {"parameters": json.dumps(shared, sort_keys=True), "design": design.kind}
    return xr.Dataset(labelled(tuple(sizes), columns), axes, attributes_of(notes))


def build_cube(design: Design, digests: Iterable[Digest], shared: Mapping[str, Any]) -> xr.Dataset:
    """Summaries and series of the runs, which are in the order of the design's points."""
    rows, times, outcomes = [], [], []
    series: list[np.ndarray] = []
    axes = tuple(design.sizes)
    used: dict[str, list[Any]] = {name: [] for name, own in design.columns if None in own}
    common: dict[str, Any] | None = None
    for row, t, values, settings, by_bank in digests:
        rows.append(row)
        times.append(t)
        if not series:  # one block, unlike many small arrays, goes back to the system when freed
            block = np.empty((math.prod(design.sizes.values()), *values.shape))
        if values.shape == block.shape[1:]:
            block[len(series)] = values
            values = block[len(series)]
        series.append(values)
        for name, column in used.items():  # a point that leaves a parameter unset has its default
            given = design.values[name][len(column)]
            column.append(settings.get(name, np.nan) if given is None else given)
        outcomes.append([by_bank[name] for name in BY_BANK if by_bank])
        kept = settings if common is None else common
        common = {name: value for name, value in kept.items() if settings.get(name) == value}
    cube = stack_points(design._replace(columns=list((design.values | used).items())), rows, shared)
    cube.attrs = (common or {}) | cube.attrs
    if "bank_table" in cube.attrs:
        cube = cube.assign_coords(coordinates({"bank": np.array(by_bank["bank"].tolist())}))
        cube.update(labelled(("bank",), {name: by_bank[name] for name in TABLE[1:]}))
        shaped = np.reshape(outcomes, (*cube.status.shape, len(BY_BANK), -1))
        cube.update(
            labelled((*axes, "bank"), dict(zip(BY_BANK, np.moveaxis(shaped, -2, 0), strict=True)))
        )

    # Runs with another n_t than most are interpolated; with horizons that differ, time is a share.
    size = Counter(t.size for t in times).most_common(1)[0][0]
    clock = next(t for t in times if t.size == size)
    name = "t" if "horizon" in cube.attrs else "t_fraction"
    stacked = np.empty((len(SERIES), len(rows), size))
    for n, (t, own) in enumerate(zip(times, series, strict=True)):
        if t.size != size:
            own = np.array([np.interp(clock / clock[-1], t / t[-1], path) for path in own])
        stacked[:, n] = own
    paths = stacked.reshape(len(SERIES), *cube.status.shape, size)
    cube.update(labelled((*axes, name), dict(zip(SERIES, paths, strict=True))))
    axis = clock if name == "t" else np.arange(size) / (size - 1)
    return cube.assign_coords(coordinates({name: axis}))


def join(runs: Iterable[xr.Dataset], *axes: str) -> xr.Dataset:
    """Runs as a cube over the parameters named, or else over those in which they differ.

    Unlike `xarray.concat`, this gives coordinates, keeps only the attributes that all runs share,
    and leaves out the fields, whose grids differ.
    """
    digests = [digest_of(run) for run in runs]
    if not digests:
        raise ValueError("runs: there are none to join")
    if unknown := [name for name in axes if name not in NAMES]:
        raise ValueError(unknown_name(unknown[0], NAMES))
    settings = [digest.settings for digest in digests]
    if not axes:
        varied = [name for name in MODEL_NUMBERS if len({own.get(name) for own in settings}) > 1]
        one_alpha = all(own["alpha_active"] == own["alpha_liq"] for own in settings)
        hidden = ("alpha_active", "alpha_liq") if one_alpha else ("alpha",)
        axes = tuple(name for name in varied if name not in hidden)
    by_place = {tuple(own.settings[name] for name in axes): own for own in digests}
    values = {name: sorted({own[name] for own in settings}) for name in axes}
    places = [tuple(point.values()) for point in points_of(values)]
    if not axes or not len(digests) == len(by_place) == len(places):
        raise ValueError(
            f"the {len(digests)} runs are not one for each combination of "
            f"{' and '.join(axes) or 'any parameters'}: name the axes that tell them apart"
        )
    shared = {
        name: np.asarray(value).item()
        for name, value in settings[0].items()
        if name in MODEL_NUMBERS and all(own.get(name) == value for own in settings)
    }
    return build_cube(grid_of(values), (by_place[place] for place in places), shared)
