"""Datasets to NetCDF files and back."""

import contextlib
import json
import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from firesale.results.variables import wide_enough
from firesale.storage.files import check_suffix, clear_abandoned, write_bytes, writing
from firesale.storage.raw_netcdf import open_raw, sealed
from firesale.storage.upgrade import check_uncompressed, upgrade
from firesale.storage.whereabouts import note_runs_folder, remember
from firesale.version import FORMAT_VERSION

Stored = xr.Dataset | str | os.PathLike[str]

# Higher levels take twice as long, and save a twentieth. With these, HDF5 refuses a damaged array.
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
LARGEST_CHUNK = 2**20  # values. Up to this, a lazy array is stored in the chunks in which it comes
_KEPT_ENCODING = ("dtype", "scale_factor", "add_offset", "_FillValue", "units", "calendar")
# xarray holds its own lock while it writes values, but not all the while that it defines variables.
_ONE_AT_A_TIME = threading.RLock()


def save(dataset: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a result to a compressed NetCDF-4 file, which appears whole or not at all.

    Parameters
    ----------
    dataset : xarray.Dataset or xarray.DataArray
        A run or any other result. You may have cut, masked or joined it.
    path : str or path
        The file to write. A file of that name is replaced, and missing
        folders are made. A name that promises another format, such as
        `run.xlsx`, is refused.

    Returns
    -------
    None

    Examples
    --------
    >>> import firesale
    >>> import xarray as xr
    >>> firesale.save(firesale.solve(), "run.nc")
    >>> print(xr.load_dataset("run.nc").liquidated.long_name)
    share of banks liquidated so far
    """
    target = Path(path)
    check_suffix(target, "NetCDF")
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name="values" if dataset.name is None else dataset.name)
    clear_abandoned(target)
    write(note_runs_folder(dataset, target), target)


def write(dataset: xr.Dataset, target: Path, chunks: Mapping[str, tuple[int, ...]] = {}) -> None:
    """Through local scratch space, since HDF5 locks the file that it writes."""
    plain = _storable(dataset)
    lazy = {name: each.data.chunksize for name, each in plain.variables.items() if each.chunks}
    lazy = {name: shape for name, shape in lazy.items() if 0 < math.prod(shape) <= LARGEST_CHUNK}
    for name, shape in (lazy | dict(chunks)).items():
        plain[name].encoding["chunksizes"] = shape
    with writing(target), tempfile.TemporaryDirectory(prefix="firesale-") as scratch:
        draft = Path(scratch, "draft.nc")
        try:
            with _ONE_AT_A_TIME:
                plain.to_netcdf(draft, engine="netcdf4")
        except RuntimeError as error:  # HDF5 gives no cause
            raise OSError(0, f"{error}; is {Path(scratch).parent} full? Set TMPDIR") from error
        with draft.open("rb") as file:
            write_bytes(target, sealed(file, draft.stat().st_size))


@contextlib.contextmanager
def open_locked(path: Path, check_all: bool = True) -> Iterator[netCDF4.Dataset]:
    """Under xarray's own lock, since dask's other threads may be writing a file through xarray."""
    with NETCDF4_PYTHON_LOCK, open_raw(path, check_all) as file:
        check_uncompressed(file, path)
        yield file


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Undo what xarray's operations leave that NetCDF would refuse, or would silently cut."""
    stacked = [
        name for name in dataset.dims if getattr(dataset.indexes.get(name), "nlevels", 1) > 1
    ]
    plain = with_whole_text(dataset.reset_index(stacked))
    plain.attrs = {"format_version": FORMAT_VERSION} | _attributes(plain.attrs)
    for name, variable in plain.variables.items():
        encoding = {key: value for key, value in variable.encoding.items() if key in _KEPT_ENCODING}
        if variable.dtype.kind == "U":  # xarray cuts NetCDF's strings to the first file's width
            encoding = {"dtype": "S1", "char_dim_name": f"{name}_length"}
        if variable.dtype.kind in "biuf" and "scale_factor" not in encoding:
            # Masking makes floats of whole numbers, and joining widens types.
            if np.dtype(encoding.get("dtype", variable.dtype)).kind != variable.dtype.kind:
                del encoding["dtype"]
            if name in plain.coords:
                encoding["_FillValue"] = None
        variable.attrs, variable.encoding = _attributes(variable.attrs), encoding | COMPRESSION
    return plain


def _attributes(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """NetCDF has no booleans, no None and no mappings."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return json.dumps(value, default=str)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return int(value) if isinstance(value, bool | np.bool_) else value

    return {name: plain(value) for name, value in attributes.items() if value is not None}


def with_whole_text(dataset: xr.Dataset) -> xr.Dataset:
    """A copy whose text is Unicode, with no encoding that would cut it. Masked text is empty."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        kind = variable.dtype.kind
        items = variable.values.flat if variable.dtype.kind == "O" else ()
        masked_text = kind == "O" and all(isinstance(item, str | float | None) for item in items)
        if kind in "UT" or masked_text:
            values = variable.values
            if masked_text:
                values = np.where(variable.isnull().values, "", values)
            if kind != "U":
                values = np.array(values.tolist(), str).reshape(values.shape)
            text = wide_enough(name, values)
            dataset[name] = xr.Variable(variable.dims, text, variable.attrs)
    return dataset


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a stored result into memory.

    Unlike `xarray.open_dataset`, this checks all of the file, takes no lock
    on it, and leaves it closed. A file of an earlier release gains what
    today's format has.

    Parameters
    ----------
    path : str or path
        A NetCDF file that `save`, a command or the pipeline wrote.

    Returns
    -------
    xarray.Dataset
        The result.

    Raises
    ------
    ValueError
        If the file is damaged, is not one of ours, or has a newer format
        than this release knows.

    Examples
    --------
    >>> import firesale
    >>> firesale.save(firesale.solve(alpha=2), "run.nc")
    >>> print(firesale.load("run.nc").attrs["alpha"])
    2.0
    """
    return load_part(path, lambda whole: whole)


def load_part(path: str | os.PathLike[str], cut: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    """Only what is left after the `cut` is read."""
    with _ONE_AT_A_TIME, open_locked(Path(path)) as file:
        dataset = cut(xr.open_dataset(xr.backends.NetCDF4DataStore(file, lock=False))).load()
        dataset.set_close(None)
    dataset = upgrade(with_whole_text(dataset.drop_encoding()))
    dataset.encoding["source"] = str(Path(path).absolute())
    remember(dataset)
    return dataset


def as_result(given: Stored) -> xr.Dataset:
    """In today's format, although plain xarray may have opened it."""
    return upgrade(given) if isinstance(given, xr.Dataset) else load(given)
