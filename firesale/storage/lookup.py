"""The way from a point of a cube back to its run, and the check that it is that point's."""

import contextlib
import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from firesale.model.declarations import NAMES, SWITCHES, parts_left_to_alpha
from firesale.model.validation import unknown_name
from firesale.storage.layout import BATCHES, ID
from firesale.storage.netcdf import load, open_locked
from firesale.storage.raw_netcdf import check_format, values_of
from firesale.storage.whereabouts import find_run
from firesale.version import FORMAT_VERSION

Cube = xr.Dataset | xr.DataArray | str | os.PathLike[str]


def open_run(cube: Cube, /, **point: float) -> xr.Dataset:
    """Open the whole run, with its fields, behind one point of a stored cube.

    After the pipeline has run, a typical call is
    `open_run("results/sweeps/contagion.nc", alpha=1.25, mean_x=45)`.

    Parameters
    ----------
    cube : xarray.Dataset, xarray.DataArray, str or path
        A cube with the variable `run_file`, or its file. You may have cut,
        masked, stacked or joined it, or moved it with its results folder.
    **point
        A value for each axis along which the cube has several points.

    Returns
    -------
    xarray.Dataset
        The run, as `solve` returns it.

    Raises
    ------
    ValueError
        If the values do not pick exactly one point, if the run is damaged, or
        if it was solved at another point, as after `interp`.
    FileNotFoundError
        If the run's file is missing.

    Examples
    --------
    The pipeline stores each run, and names it in the cube's `run_file`. This
    example does the same by hand.

    >>> import firesale
    >>> runs = {f"runs/{x}.nc": firesale.solve(mean_x=x) for x in (50, 60)}
    >>> for file, run in runs.items():
    ...     firesale.save(run, file)
    >>> cube = firesale.join(runs.values()).assign(run_file=("mean_x", list(runs)))
    >>> print(firesale.open_run(cube, mean_x=50).m.dims)
    ('snapshot', 'q', 'x')
    """
    sweep = as_cube(cube)
    files = sweep.run_file
    chosen = xr.ones_like(files, bool)
    for name, value in point.items():
        chosen = chosen & _matches(sweep, name, value)
    if not chosen.any():
        raise ValueError(f"no point of the sweep has all of {point}")
    names = {
        Path(file).name: file
        for file in files.values[chosen.transpose(*files.dims).values].flat
        if isinstance(file, str) and file
    }
    if not names:
        raise ValueError("that point has been masked, so its run_file is gone")
    if len(names) > 1:
        open_axes = [
            str(name) for name in files.dims if chosen.any(set(files.dims) - {name}).sum() > 1
        ]
        raise ValueError(f"give a value for {' and '.join(open_axes)} to pick one run")
    (stored,) = names.values()
    run = load(path := locate_run(sweep, stored))
    check_name(path, run.attrs.get("run_id"))
    check_points(sweep, files.where(chosen, ""), {stored: run.attrs})
    return run


def as_cube(cube: Cube) -> xr.Dataset:
    if isinstance(cube, xr.DataArray):
        cube = cube.to_dataset(name=cube.name or "values")
    sweep = cube if isinstance(cube, xr.Dataset) else load(cube)
    source = sweep.encoding.get("source")
    if "run_file" not in sweep:
        raise ValueError(
            f"{source or 'the dataset'} is not the cube of a sweep: it has no run_file. Only the "
            "pipeline stores runs and their fields, and an interpolated point has none"
        )
    check_format(sweep.attrs.get("format_version", FORMAT_VERSION), source or "the cube")
    return sweep


def locate_run(cube: xr.Dataset, run_file: str) -> Path:
    if not (found := find_run(cube, run_file)):
        raise FileNotFoundError(
            f"the run {run_file} is missing: run the pipeline to solve it again, or, if the "
            "results are elsewhere, open their cube with firesale.load"
        )
    return found


def read_settings(
    runs: Collection[Path], batches: Collection[str | Path] = ()
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Of each run. `batches`, or any that are left beside them, are a hundred times quicker."""
    wanted = {path.stem: path for path in runs if re.fullmatch(ID, path.stem)}
    others = [path for path in runs if wanted.get(path.stem) != path]
    folders = {path.parent.parent / BATCHES for path in wanted.values()}
    for batch in batches or (path for folder in folders for path in folder.glob("*.nc")):
        texts = {}
        with contextlib.suppress(ValueError, IndexError), open_locked(Path(batch)) as file:
            texts = dict(zip(values_of(file["run_id"]), values_of(file["summary"]), strict=True))
        for name in texts.keys() & wanted.keys():
            yield wanted.pop(name), json.loads(texts[name])[1]
    for path in (*wanted.values(), *others):
        with open_locked(path) as run:
            settings = vars(run)
        yield path, settings


def check_name(path: Path, run_id: str | None) -> None:
    """The pipeline names a run by a hash of all its parameters, and the run knows that name."""
    if re.fullmatch(ID, path.stem) and run_id != path.stem:
        raise ValueError(f"{path} holds another run: run the pipeline to solve it again")


def check_points(
    cube: xr.Dataset, files: xr.DataArray, runs: Mapping[str, Mapping[str, Any]]
) -> None:
    """Refuse a point whose run has other parameters. `runs` has the attributes of the `files`.

    xarray gives an interpolated point the `run_file` of its nearest neighbour.
    """
    for name in (name for name in NAMES if name in cube.variables and name not in SWITCHES):
        axis, names = cube[name].variable, _recorded_as(cube, name)
        if axis.dtype.kind not in "iuf" or not set(axis.dims) <= set(files.dims):
            continue
        values = axis.set_dims(files.sizes).values
        for file, value in zip(files.values.flat, values.flat, strict=True):
            own = [runs[file][each] for each in names if each in runs.get(file, ())]
            if own and not (np.isnan(value) or any(_is_same(value, each) for each in own)):
                raise ValueError(
                    f"the point at {name}={value} names the run {file}, which was solved at "
                    f"{name}={own[0]}: select points that were solved, and do not interpolate or "
                    "relabel the cube first"
                )


def _recorded_as(cube: xr.Dataset, name: str) -> list[str]:
    """A run's own `alpha` may be that of another spelling, so look at the parts that follow it."""
    if name != "alpha":
        return [name]
    given = json.loads(cube.attrs.get("parameters", "{}"))
    return [part for part in parts_left_to_alpha(given) if part not in cube.variables]


def _is_same(values: Any, value: Any) -> Any:
    """A real value may have been typed, or its axis stored, with fewer digits. A seed may not."""
    if values.dtype.kind != "f":
        return values == np.asarray(value)
    digits = 1e-9 if values.dtype.itemsize > 4 else 1e-6
    return abs(values - float(value)) <= digits * abs(float(value))


def _matches(sweep: xr.Dataset, name: str, value: float) -> xr.DataArray:
    files = sweep.run_file
    axes = list(dict.fromkeys(map(str, (*files.dims, *files.coords))))
    if name not in axes:
        raise ValueError(unknown_name(name, axes, "axis"))
    axis = files[name]
    same = _is_same(axis.values, value)
    if not np.any(same):
        raise ValueError(f"{name}={value} is not in the sweep, which has {np.unique(axis.values)}")
    return xr.DataArray(same, dims=axis.dims)
