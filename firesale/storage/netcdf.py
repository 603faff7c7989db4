"""NetCDF files, read and written without HDF5's file locks, which shared file systems may lack."""

import contextlib
import mmap
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from firesale.storage.atomic import StorageError, write_bytes
from firesale.version import FORMAT_VERSION


def save(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a run, or any other result, as NetCDF-4. The file appears whole or not at all."""
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    _publish(
        lambda draft: dataset.to_netcdf(draft, engine="netcdf4", encoding=encoding), Path(path)
    )


def save_run(run: xr.Dataset, path: Path) -> None:
    """Like `save` for a run fresh from the solver, in half the time.

    xarray alternates between defining and filling variables, which takes as long as a solve.
    """

    def write(draft: Path) -> None:
        with netCDF4.Dataset(draft, "w") as file:
            file.setncatts(run.attrs)
            for dimension, size in run.sizes.items():
                file.createDimension(str(dimension), size)
            for name, variable in run.variables.items():
                kind: Any = str if variable.dtype.kind == "U" else variable.dtype
                dimensions = tuple(map(str, variable.dims))
                file.createVariable(str(name), kind, dimensions).setncatts(variable.attrs)
            for name, variable in run.variables.items():
                file[str(name)][...] = variable.values

    _publish(write, path)


def _publish(write: Callable[[Path], object], path: Path) -> None:
    try:
        # HDF5 writes to local scratch space, so the destination sees only a plain write.
        with tempfile.TemporaryDirectory(prefix="firesale-") as scratch:
            draft = Path(scratch) / "draft.nc"
            write(draft)
            content = draft.read_bytes()
    except (OSError, RuntimeError) as error:
        raise StorageError(
            f"cannot write {path}: the disk that holds temporary files (TMPDIR) is full or not "
            f"writable ({error})"
        ) from error
    write_bytes(path, content)


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result into memory. Raises ValueError if it is damaged, foreign or too new."""
    with peek(Path(path)) as file:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()
    dataset.set_close(None)
    dataset.encoding["source"] = str(Path(path).absolute())
    return dataset


@contextlib.contextmanager
def peek(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open a result through a memory map: only the variables asked for are read."""
    damaged = f"{path} is truncated, or is not a NetCDF file"
    with path.open("rb") as raw:
        if os.fstat(raw.fileno()).st_size == 0:
            raise ValueError(damaged)
        # Not closed by hand: netCDF4 keeps hold of the buffer when it fails to open it.
        content = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        file = netCDF4.Dataset(os.devnull, memory=content)
    except (OSError, RuntimeError) as error:
        raise ValueError(damaged) from error
    with file:
        check_format(getattr(file, "format_version", None), path)
        file.set_auto_mask(False)
        yield file


def check_format(version: object, source: object) -> None:
    if not str(version).isdecimal():
        raise ValueError(f"{source} is not a firesale result: it has no format_version")
    if int(str(version)) > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format_version {version}, but this release reads up to "
            f"{FORMAT_VERSION}: upgrade firesale"
        )
