"""A sweep as one labelled dataset, and the way from a point of it back to its run."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from firesale.labels import SERIES, coordinates, labelled
from firesale.model.validation import unknown_name
from firesale.numerics.dataset import attributes_of
from firesale.storage.atomic import write_bytes
from firesale.storage.layout import RUNS
from firesale.storage.netcdf import check_format, load, peek
from firesale.version import FORMAT_VERSION

_SCALARS = (
    "status",
    "cascade_time",
    "cascade_size",
    "value",
    "cut_share",
    "grid_error",
    "cascade_time_error",
)
_PAPER_SCALARS = ("mass_defect", "min_density")


def stack_points(
    axes: Mapping[str, Sequence[float]],
    rows: Sequence[Mapping[str, Any]],
    shared: Mapping[str, Any],
) -> xr.Dataset:
    """One variable for each entry of the rows, which run through the last axis fastest."""
    shape = tuple(len(values) for values in axes.values())
    columns = {name: np.array([row[name] for row in rows]).reshape(shape) for name in rows[0]}
    attributes = attributes_of({"parameters": json.dumps(shared, sort_keys=True)})
    return xr.Dataset(labelled(tuple(axes), columns), coordinates(axes), attributes)


def build_cube(
    axes: Mapping[str, Sequence[float]], run_files: Sequence[str], shared: Mapping[str, Any]
) -> xr.Dataset:
    """Summaries and series of the runs. Their fields are never read."""
    rows, times, series, settings = zip(*(_read_point(name) for name in run_files), strict=True)
    cube = stack_points(axes, rows, shared)
    common = {
        name: value
        for name, value in settings[0].items()
        if all(other.get(name) == value for other in settings)
    }
    cube.attrs = common | cube.attrs

    # Runs with another n_t than most are interpolated; with horizons that differ, time is a share.
    size = Counter(t.size for t in times).most_common(1)[0][0]
    clock = next(t for t in times if t.size == size)
    name = "t" if "horizon" in common else "t_fraction"
    axis = clock if name == "t" else np.arange(size) / (size - 1)
    shape = (*cube.status.shape, size)
    for variable in SERIES:
        values = [
            own[variable]
            if t.size == size
            else np.interp(clock / clock[-1], t / t[-1], own[variable])
            for t, own in zip(times, series, strict=True)
        ]
        cube.update(labelled((*axes, name), {variable: np.reshape(values, shape)}))
    return cube.assign_coords(coordinates({name: axis}))


def _read_point(
    run_file: str,
) -> tuple[dict[str, Any], np.ndarray, dict[str, np.ndarray], dict[str, Any]]:
    with peek(Path(run_file)) as run:
        t, series = run["t"][:], {name: run[name][:] for name in SERIES}
        scalars = _SCALARS + _PAPER_SCALARS * (run.scheme == "paper")
        row = {name: np.asarray(run[name][...]).item() for name in scalars}
        residual, settings = run["residual"][:], dict(vars(run))
    peak = series["intensity"].argmax()
    row |= {f"final_{name}": series[name][-1] for name in ("liquidated", "inventory", "equity")}
    row |= {
        "peak_intensity": series["intensity"][peak],
        "peak_time": t[peak] if np.isfinite(series["intensity"][peak]) else np.nan,
        "iterations": residual.size,
        "residual": residual[-1],
        "warnings": settings.pop("warnings").replace("\n", " | "),
        "run_file": run_file,
    }
    del settings["run_id"]
    return row, t, series, settings


def save_table(dataset: xr.Dataset, path: Path) -> None:
    """One CSV row for each point, without the series."""
    points = dataset.drop_dims(["t", "t_fraction"], errors="ignore")
    order = next(iter(points.data_vars.values())).dims
    write_bytes(path, points.to_dataframe(order).to_csv(lineterminator="\n").encode())


def open_run(cube: xr.Dataset | str | os.PathLike[str], /, **point: float) -> xr.Dataset:
    """The full run behind a point of a cube: `open_run(cube, alpha=1.25, mean_x=45)`.

    `cube` is a sweep's file, the dataset opened from it, or a selection of that.
    """
    sweep = cube if isinstance(cube, xr.Dataset) else load(cube)
    source = sweep.encoding.get("source")
    if "run_file" not in sweep:
        raise ValueError(
            f"{source or 'the dataset'} is not the cube of a sweep: it has no run_file"
        )
    check_format(sweep.attrs.get("format_version", FORMAT_VERSION), source or "the cube")
    files = sweep.run_file
    for name, value in point.items():
        if name not in files.dims:
            raise ValueError(unknown_name(name, map(str, files.dims), "axis"))
        matches = np.flatnonzero(np.isclose(files[name].values, value, rtol=1e-9, atol=0))
        if not matches.size:
            raise ValueError(f"{name}={value} is not in the sweep, which has {files[name].values}")
        files = files.isel({name: matches[0]})
    if files.size != 1:
        open_axes = [str(name) for name, size in files.sizes.items() if size > 1]
        raise ValueError(f"give a value for {' and '.join(open_axes)} to pick one run")
    stored = Path(files.item())
    # Look beside the cube first, so that a results folder can be moved or renamed.
    beside = Path(source).parent.parent / RUNS.name / stored.name if source else stored
    if not beside.exists() and not stored.exists():
        raise FileNotFoundError(f"the run {beside} is missing; run the pipeline to solve it again")
    return load(beside if beside.exists() else stored)
