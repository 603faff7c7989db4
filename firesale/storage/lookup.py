"""The way from a point of a cube back to its run, and the check that it is that point's."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.model.declarations import NAMES, SWITCHES, parts_left_to_alpha
from firesale.model.validation import unknown_name
from firesale.storage.batches import StoredRuns
from firesale.storage.layout import HASHED_NAME
from firesale.storage.netcdf import as_result
from firesale.storage.raw_netcdf import check_format
from firesale.storage.whereabouts import find_run
from firesale.version import FORMAT_VERSION

Cube = xr.Dataset | xr.DataArray | str | os.PathLike[str]


class Place(NamedTuple):
    """Of one stored run."""

    file: StoredRuns
    number: int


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
        The run, as `solve` returns it, but with `u` and `m` rounded to the
        seven digits that the pipeline stores.

    Raises
    ------
    ValueError
        If the values do not pick exactly one point, if the run is damaged, or
        if it was solved at another point, as after `interp`.
    FileNotFoundError
        If the run's file is missing.

    Examples
    --------
    The pipeline stores its runs in batches, and names each point's in the
    cube's `run_file`. A file may also hold a single run, as here.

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
    found = runs_behind(sweep, files.where(chosen, ""))
    places = {(each.file.path.name, each.number): each for each in found if each}
    if not places:
        raise ValueError("that point has been masked, so its run_file is gone")
    if len(places) > 1:
        open_axes = [
            str(name) for name in files.dims if chosen.any(set(files.dims) - {name}).sum() > 1
        ]
        raise ValueError(f"give a value for {' and '.join(open_axes)} to pick one run")
    (place,) = places.values()
    return place.file.dataset(place.number)


def as_cube(cube: Cube) -> xr.Dataset:
    if isinstance(cube, xr.DataArray):
        cube = cube.to_dataset(name=cube.name or "values")
    sweep = as_result(cube)
    source = sweep.encoding.get("source")
    if "run_file" not in sweep:
        raise ValueError(
            f"{source or 'the dataset'} is not the cube of a sweep: it has no run_file. Only the "
            "pipeline stores runs and their fields, and an interpolated point has none"
        )
    check_format(sweep.attrs.get("format_version", FORMAT_VERSION), source or "the cube")
    return sweep


def runs_behind(cube: xr.Dataset, files: xr.DataArray) -> Iterator[Place | None]:
    """For each entry of `files`, the run in it that agrees with all that the cube says of it.

    The coordinates count too, since xarray gives an interpolated point its neighbour's texts.
    """

    def by_point(name: str) -> Any:
        return cube[name].variable.set_dims(files.sizes).values.ravel()

    at_points = [name for name in cube.variables if set(cube[name].dims) <= set(files.dims)]
    ids = by_point("run_id") if "run_id" in at_points else [""] * files.size
    axes = [
        (name, _recorded_as(cube, name), by_point(name))
        for name in NAMES
        if name in at_points and name not in SWITCHES and cube[name].dtype.kind in "iuf"
    ]
    opened: dict[str, StoredRuns] = {}
    for n, name in enumerate(files.values.flat):
        if not (isinstance(name, str) and name):
            yield None
            continue
        if name not in opened:
            opened[name] = StoredRuns(_locate(cube, name))
        file = opened[name]
        numbers = _by_id(file, ids[n])
        for axis, recorded, values in axes:
            numbers = _at_value(file, numbers, axis, recorded, values[n])
        if numbers.size > 1:
            raise ValueError(f"{name} holds several runs at that point: keep the cube's run_id")
        yield Place(file, int(numbers[0]))


def _locate(cube: xr.Dataset, run_file: str) -> Path:
    if not (found := find_run(cube, run_file)):
        raise FileNotFoundError(
            f"the file {run_file} is missing: run the pipeline to solve its runs again, or, if the "
            "results are elsewhere, open their cube with firesale.load"
        )
    return found.absolute()


def _by_id(file: StoredRuns, run_id: object) -> np.ndarray:
    """The numbers of the runs that may be meant. A single run may have its id for a name."""
    if not file.is_batch:
        run_id = re.fullmatch(HASHED_NAME, file.path.stem) and file.path.stem
    if not (isinstance(run_id, str) and run_id):
        return np.arange(file.ids.size)
    if not (numbers := np.flatnonzero(file.ids == run_id)).size:
        raise ValueError(f"{file.path} holds another run: delete it, and run the pipeline again")
    return numbers


def _at_value(
    file: StoredRuns, numbers: np.ndarray, axis: str, recorded: list[str], value: Any
) -> np.ndarray:
    """Those of the runs that were solved at this value of an axis, or that do not record it."""
    columns = [file.column(name)[numbers] for name in recorded]
    if np.isnan(value) or not columns:
        return numbers
    agrees = np.any([_is_same(value, own) | np.isnan(own) for own in columns], axis=0)
    if not agrees.any():
        raise ValueError(
            f"the point at {axis}={value} names a run in {file.path} that was solved at "
            f"{axis}={columns[0][abs(columns[0] - value).argmin()]}: select points that were "
            "solved, and do not interpolate or relabel the cube first"
        )
    return numbers[agrees]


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
    return abs(values - np.float64(value)) <= digits * abs(np.float64(value))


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
