"""Open a result with the NetCDF library itself, and refuse it if it is damaged or too new.

Planning needs no more, and so need not wait for xarray. Only one thread at a time may enter the
library, so all that users call from Python goes through `netcdf.py`.
"""

import collections
import contextlib
import mmap
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4
import numpy as np

from firesale.version import FORMAT_VERSION

# HDF5 guards compressed values, but neither single numbers nor its index of chunks, and some damage
# makes it hang. So a file ends in this mark and a checksum of all before it. HDF5 passes over such
# bytes, and drops them when a user changes the file.
SEAL, CHECKSUM_BYTES = b"firesale crc32:", 4
PIECE_BYTES = 2**20
_TELLING = ("run_file", "final_liquidated", "liquidated", "mu_bar", "onset")


def sealed(file: BinaryIO, size: int) -> Iterator[bytes]:
    """So many of its bytes in pieces, since a cube may not fit the memory, and then their seal."""
    checksum = 0
    for start in range(0, size, PIECE_BYTES):
        yield (piece := file.read(min(PIECE_BYTES, size - start)))
        checksum = zlib.crc32(piece, checksum)
    yield SEAL + checksum.to_bytes(CHECKSUM_BYTES)


def _seal_of(file: BinaryIO, size: int) -> bytes:
    return collections.deque(sealed(file, size), maxlen=1)[0]


@contextlib.contextmanager
def open_raw(path: Path, check_all: bool = True) -> Iterator[netCDF4.Dataset]:
    """Through a memory map, which HDF5 cannot lock: a shared file system may have no locks.

    Without `check_all`, only what is asked for is read, and only HDF5 checks it.
    """
    damaged = f"{path} is damaged or truncated, or is not a NetCDF file"
    with path.open("rb") as source:
        try:
            content = mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
        except ValueError as error:  # it is empty
            raise ValueError(damaged) from error
        end = content.find(SEAL, -len(SEAL) - CHECKSUM_BYTES)
        is_broken = check_all and end >= 0 and content[end:] != _seal_of(source, end)
    if end < 0:
        with content:
            memory: Any = content[:]  # it may not open, and NetCDF would then never let go of a map
    elif is_broken:
        content.close()
        raise ValueError(f"{damaged}: delete it, and make it again")
    else:
        memory = content
    try:
        with netCDF4.Dataset(os.devnull, memory=memory) as file:
            check_format(vars(file).get("format_version"), path, file.variables)
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            yield file
    except (OSError, RuntimeError, AttributeError) as error:  # NetCDF raises all three
        raise ValueError(f"{damaged} ({error}): delete it, and make it again") from error
    content.close()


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
