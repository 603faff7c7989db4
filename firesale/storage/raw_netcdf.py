"""The NetCDF library itself, without xarray, which a job that solves need not wait for.

HDF5 never gets to lock a result, since shared file systems may lack locks. Only one thread at a
time may enter the library, so all that users call from Python goes through `netcdf.py`.
"""

import atexit
import contextlib
import functools
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from firesale.results.contents import Contents
from firesale.results.variables import LABELS, text_encoding
from firesale.version import FORMAT_VERSION

_TELLING = ("run_file", "final_liquidated", "liquidated", "mu_bar", "onset")


def encode_contents(contents: Contents) -> bytes:
    """In half the time that `netcdf.encode` takes.

    That goes through xarray, which alternates between defining and filling variables.
    """

    def write(file: netCDF4.Dataset) -> None:
        file.set_fill_off()
        file.setncatts(contents.attributes)
        for name, (_, values, *_) in contents.axes.items():
            file.createDimension(name, values.size)
        arrays = {}
        for name, (dimensions, values, labels, _) in (contents.variables | contents.axes).items():
            if values.dtype.kind == "U":
                values = np.char.encode(values, "utf-8")[..., None].view("S1")
                dimensions = (*dimensions, text_encoding(name)["char_dim_name"])
                labels = labels | {"_Encoding": "utf-8"}
                file.createDimension(dimensions[-1], values.shape[-1])
            if values.dtype.kind == "b":  # as xarray stores it
                values, labels = values.astype(np.int8), labels | {"dtype": "bool"}
            stored = file.createVariable(name, values.dtype, dimensions)
            stored.setncatts(labels)
            stored.set_auto_chartostring(False)
            stored.set_auto_maskandscale(False)
            arrays[name] = np.require(values, requirements="C")
        file.checksum = _checksum(arrays)
        for name, values in arrays.items():
            file[name][...] = values

    return written(write)


def _checksum(arrays: Mapping[str, np.ndarray]) -> str:
    """HDF5 checks its own records, but not the values. Its optional checksum passes all zeros."""
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].data, checksum)
    return f"{checksum:08x}"


def _is_intact(file: netCDF4.Dataset, path: Path) -> bool:
    """The checksum holds only for a run under its own name, since users change copies.

    In any other file, zeros at the end show in the times, which are stored after the results.
    """
    if getattr(file, "run_id", None) == path.stem and "checksum" in file.ncattrs():
        ours = {name: _as_stored(file[name]) for name in file.variables.keys() & LABELS.keys()}
        return bool(file.checksum == _checksum(ours))
    return "t" not in file.variables or file["t"].size < 2 or bool(file["t"][:].any())


def _as_stored(variable: netCDF4.Variable) -> np.ndarray:
    variable.set_auto_chartostring(False)
    return np.asarray(variable[...])


@functools.cache
def _scratch(root: str) -> tempfile.TemporaryDirectory[str]:
    """One for the process: a new one for each run would add a third to the time of writing it."""
    folder = tempfile.TemporaryDirectory(prefix="firesale-", dir=root, ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    return folder


def written(write: Callable[[netCDF4.Dataset], object]) -> bytes:
    """Through local scratch space, or else through memory.

    Memory comes second, since the library cannot later append to a file that it built there.
    """
    with contextlib.suppress(OSError, RuntimeError):
        draft = Path(_scratch(tempfile.gettempdir()).name, f"{os.getpid()}.nc")
        try:
            with netCDF4.Dataset(draft, "w") as file:
                write(file)
            return draft.read_bytes()
        finally:
            draft.unlink(missing_ok=True)
    file = netCDF4.Dataset(os.devnull, "w", memory=1)
    try:
        write(file)
    finally:
        content = file.close()
    return bytes(content)


@contextlib.contextmanager
def open_raw(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open a result from a copy in memory, which HDF5 cannot lock."""
    content, damaged = path.read_bytes(), f"{path} is truncated, or is not a NetCDF file"
    if not content:
        raise ValueError(damaged)
    try:
        file = netCDF4.Dataset(os.devnull, memory=content)
    except (OSError, RuntimeError) as error:
        raise ValueError(damaged) from error
    with file:
        check_format(getattr(file, "format_version", None), path, file.variables)
        file.set_auto_mask(False)
        try:
            if not _is_intact(file, path):
                raise RuntimeError("it no longer holds the values that were written")
            yield file
        except RuntimeError as error:
            raise ValueError(f"{path} is damaged: {error}") from error


def values_of(variable: netCDF4.Variable) -> np.ndarray:
    """With text decoded here: netCDF4 before 1.7.4 cuts UTF-8 into strings at the wrong places."""
    values = _as_stored(variable)
    if values.dtype != "S1":
        return values
    return np.char.decode(values.view(f"S{values.shape[-1]}")[..., 0], "utf-8")


def check_format(version: object, source: object, variables: Any = ()) -> None:
    """xarray may have dropped the attributes of a result, but its variables still show it."""
    if version is None and any(name in variables for name in _TELLING):
        return
    if not str(version).isdecimal():
        raise ValueError(f"{source} is not a firesale result: it has no format_version")
    if int(str(version)) > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format_version {version}, but this release reads up to "
            f"{FORMAT_VERSION}: upgrade firesale"
        )
