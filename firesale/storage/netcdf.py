"""NetCDF files, read and written without HDF5's file locks, which shared file systems may lack."""

import atexit
import contextlib
import ctypes
import functools
import json
import mmap
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from firesale.labels import text_encoding
from firesale.numerics.dataset import Contents
from firesale.storage.atomic import clear_abandoned, write_bytes
from firesale.storage.whereabouts import note_runs_folder, remember
from firesale.version import FORMAT_VERSION

_LIBRARY = threading.RLock()  # neither the NetCDF library nor HDF5 may be entered twice
_TELLING = ("run_file", "final_liquidated", "liquidated", "mu_bar", "onset")


def save(dataset: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a run, or any other result, as NetCDF-4. The file appears whole or not at all."""
    target = Path(path)
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name="values" if dataset.name is None else dataset.name)
    content = encode(note_runs_folder(dataset, target))
    clear_abandoned(target)
    write_bytes(target, content)


def encode(dataset: xr.Dataset) -> bytes:
    plain = _storable(dataset)
    return _written(
        lambda file: plain.dump_to_store(xr.backends.NetCDF4DataStore(file, mode="w", lock=False))
    )


def encode_run(run: Contents) -> bytes:
    """Like `encode` for a run fresh from the solver, in half the time.

    xarray alternates between defining and filling variables, which takes as long as a solve.
    """

    def write(file: netCDF4.Dataset) -> None:
        file.set_fill_off()
        file.setncatts(run.attributes)
        for name, (_, values, *_) in run.axes.items():
            file.createDimension(name, values.size)
        arrays = []
        for name, (dimensions, values, labels, _) in (run.variables | run.axes).items():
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
            arrays.append((stored, values))
        for stored, values in arrays:
            stored[...] = values

    return _written(write)


@functools.cache
def _scratch(root: str) -> tempfile.TemporaryDirectory[str]:
    """One for the process: a new one for each run would add a third to the time of writing it."""
    folder = tempfile.TemporaryDirectory(prefix="firesale-", dir=root, ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    return folder


def _written(write: Callable[[netCDF4.Dataset], object]) -> bytes:
    """Through local scratch space, or else through memory.

    Memory comes second, since the library cannot later append to a file that it built there.
    """
    with _LIBRARY:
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


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Undo what xarray's operations leave that NetCDF would refuse, or would silently cut."""
    stacked = [
        name for name in dataset.dims if getattr(dataset.indexes.get(name), "nlevels", 1) > 1
    ]
    plain = _with_whole_text(dataset.reset_index(stacked).compute())
    plain.attrs = {"format_version": FORMAT_VERSION} | _attributes(plain.attrs)
    for name, variable in plain.variables.items():
        variable.attrs, encoding = _attributes(variable.attrs), variable.encoding
        if variable.dtype.kind in "biuf" and "scale_factor" not in encoding:
            # Masking makes floats of whole numbers, and joining widens types.
            if np.dtype(encoding.get("dtype", variable.dtype)).kind != variable.dtype.kind:
                del encoding["dtype"]
            if name in plain.coords:
                encoding["_FillValue"] = None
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


def _with_whole_text(dataset: xr.Dataset) -> xr.Dataset:
    """A copy whose text is Unicode, with no width left over from a file. Masked text is empty."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        kind, items = (
            variable.dtype.kind,
            variable.values.flat if variable.dtype.kind == "O" else (),
        )
        masked_text = kind == "O" and all(isinstance(item, str | float | None) for item in items)
        if kind in "UT" or masked_text:
            values = variable.values
            if masked_text:
                values = np.where(variable.isnull().values, "", values)
            text = np.array(values.tolist(), str).reshape(values.shape)
            dataset[name] = xr.Variable(variable.dims, text, variable.attrs, text_encoding(name))
    return dataset


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result into memory. Raises ValueError if it is damaged, foreign or too new."""
    with peek(Path(path)) as file:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file, lock=False)).load()
        dataset.set_close(None)
    dataset = _with_whole_text(dataset.drop_encoding())
    dataset.encoding["source"] = str(Path(path).absolute())
    remember(dataset)
    return dataset


@contextlib.contextmanager
def peek(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open a result through a memory map: only the variables asked for are read."""
    damaged = f"{path} is truncated, or is not a NetCDF file"
    with path.open("rb") as raw:
        if os.fstat(raw.fileno()).st_size == 0:
            raise ValueError(damaged)
        content = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_COPY)
    with content, _LIBRARY:
        # netCDF4 never lets go of a buffer that it fails to open, so it gets one that owns nothing.
        address = ctypes.addressof(ctypes.c_char.from_buffer(content))
        borrowed = (ctypes.c_char * len(content)).from_address(address)
        try:
            file = netCDF4.Dataset(os.devnull, memory=borrowed)
        except (OSError, RuntimeError) as error:
            raise ValueError(damaged) from error
        with file:
            check_format(getattr(file, "format_version", None), path, file.variables)
            file.set_auto_mask(False)
            try:
                yield file
            except RuntimeError as error:
                raise ValueError(f"{path} is damaged: {error}") from error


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
