"""Open a result with the NetCDF library itself, and refuse it if it is damaged or too new.

Planning needs no more, and so need not wait for xarray. Only one thread at a time may enter the
library, so all that users call from Python goes through `netcdf.py`.
"""

import contextlib
import mmap
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from firesale.version import FORMAT_VERSION

# A group, which xarray does not read, and so does not carry over into a changed copy.
CHECKSUMS = "checksums"
_TELLING = ("run_file", "final_liquidated", "liquidated", "mu_bar", "onset")


@contextlib.contextmanager
def open_raw(path: Path) -> Iterator[netCDF4.Dataset]:
    """Through a memory map, which HDF5 cannot lock: a shared file system may have no locks."""
    with path.open("rb") as source:
        try:
            content = mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
            file = netCDF4.Dataset(os.devnull, memory=content)
        except (OSError, RuntimeError, ValueError, AttributeError) as error:
            raise ValueError(f"{path} is truncated or damaged, or is not a NetCDF file") from error
    with content, file:
        try:
            check_format(vars(file).get("format_version"), path, file.variables)
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            for name, stored in vars(file.groups.get(CHECKSUMS, object)).items():
                if name in file.variables and stored != checksum_of(file[name]):
                    raise RuntimeError(f"{name} no longer holds the value that was written")
            yield file
        except (RuntimeError, AttributeError) as error:  # the latter is NetCDF's, for attributes
            raise ValueError(
                f"{path} is damaged ({error}): delete it, and make it again"
            ) from error


def checksum_of(variable: netCDF4.Variable) -> int:
    return zlib.crc32(np.asarray(variable[...]).tobytes())


def values_of(variable: netCDF4.Variable, part: Any = ...) -> np.ndarray:
    """Text and truth values are decoded as xarray has encoded them."""
    values = np.asarray(variable[part])
    if values.dtype == "S1":
        return np.char.decode(values.view(f"S{values.shape[-1]}")[..., 0], "utf-8")
    return values.astype(bool) if "dtype" in variable.ncattrs() else values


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
