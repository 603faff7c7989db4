"""The way from a point of a cube back to its run."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from firesale.model.validation import unknown_name
from firesale.storage.netcdf import load
from firesale.storage.raw_netcdf import check_format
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
        If the values do not pick exactly one point, or the run is damaged.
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
    return load(locate_run(sweep, stored))


def as_cube(cube: Cube) -> xr.Dataset:
    if isinstance(cube, xr.DataArray):
        cube = cube.to_dataset(name=cube.name or "values")
    sweep = cube if isinstance(cube, xr.Dataset) else load(cube)
    source = sweep.encoding.get("source")
    if "run_file" not in sweep:
        raise ValueError(
            f"{source or 'the dataset'} is not the cube of a sweep: it has no run_file. Only the "
            "pipeline stores runs and their fields"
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


def _matches(sweep: xr.Dataset, name: str, value: float) -> xr.DataArray:
    files = sweep.run_file
    axes = list(dict.fromkeys(map(str, (*files.dims, *files.coords))))
    if name not in axes:
        raise ValueError(unknown_name(name, axes, "axis"))
    axis = files[name]
    if axis.dtype.kind not in "fiu":
        same = axis.values == value
    else:  # a value may have been typed, or the axis stored, with fewer digits
        digits = 1e-9 if axis.dtype.itemsize > 4 else 1e-6
        same = np.isclose(axis.values, float(value), rtol=digits, atol=0)
    if not np.any(same):
        raise ValueError(f"{name}={value} is not in the sweep, which has {np.unique(axis.values)}")
    return xr.DataArray(same, dims=axis.dims)
