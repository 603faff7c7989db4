"""Write a file safely: under a fitting name, over no input, alone, and whole or not at all."""

import contextlib
import errno
import glob
import os
import re
import secrets
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import filelock

# Any other suffix promises nothing, and will do for every format.
_SUFFIXES = {
    "NetCDF": "nc nc4 cdf netcdf h5 hdf5",
    "CSV": "csv",
    "a workbook": "xlsx xlsm xlsb xls ods",
    "a picture": "png pdf svg jpg jpeg",
    "an archive": "gz bz2 xz zip",
    "another format": "tsv json yaml yml html parquet feather zarr pkl pickle npz mat rds dta",
}

PARTIAL = ".partial"
ABANDONED_SECONDS = 3600  # no write from another host takes this long
_HOST = re.sub(r"\W", "_", socket.gethostname())[:40]


def is_workbook(path: str | os.PathLike[str] | None) -> bool:
    """Of the one format that we write."""
    return path is not None and Path(path).suffix.lower() == ".xlsx"


def check_suffix(path: str | os.PathLike[str], kind: str) -> None:
    suffix = Path(path).suffix[1:].lower()
    promised = next((name for name, own in _SUFFIXES.items() if suffix in own.split()), kind)
    if promised != kind:
        usual = Path(path).with_suffix(f".{_SUFFIXES[kind].split()[0]}")
        raise ValueError(
            f"{path} would hold {kind}, but its name promises {promised}; call it {usual}"
        )


def refuse_replacing(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Call it before any work."""
    read = {_identity(path): path for path in inputs}
    for output in outputs:
        if source := read.get(_identity(output)):
            raise ValueError(
                f"the output {output} would replace the input {source}: give one of them another "
                "name or folder"
            )


def is_same_file(one: Path, other: Path) -> bool:
    return _identity(one) == _identity(other)


def _identity(path: Path) -> object:
    """The same through links, and in any case of letters if the file system ignores that.

    The path is resolved first, since writing to `new/../file` makes the missing folder.
    """
    place = Path(os.path.realpath(path))
    try:
        status = place.stat()
    except OSError:
        return place
    return status.st_dev, status.st_ino


class StorageError(OSError):
    """A result could not be written."""


def write_bytes(target: str | os.PathLike[str], content: bytes | Iterable[bytes]) -> None:
    """The earlier content of the file survives any failure."""
    path = Path(target)
    writer = f"{_HOST}-{os.getpid()}-{secrets.token_hex(4)}"
    partial = path.with_name(f".{path.name}.{writer}{PARTIAL}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                # Network file systems report a full disk only now.
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure into a StorageError that names the file and the cause."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror
        raise StorageError(f"cannot write {path}: {cause}") from error


def clear_partials(results: Path) -> None:
    """Remove all unfinished writes from a results folder, whose lock the caller holds."""
    for pattern in (f".*{PARTIAL}", f"*/.*{PARTIAL}", f"receipts/*/.*{PARTIAL}"):
        for partial in results.glob(pattern):
            partial.unlink(missing_ok=True)


def clear_abandoned(path: Path) -> None:
    """Remove the unfinished writes of `path` whose writers are dead."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.*{PARTIAL}"):
        host, _, rest = partial.suffixes[-2][1:].partition("-")
        with contextlib.suppress(OSError, ValueError):
            old = time.time() - partial.stat().st_mtime > ABANDONED_SECONDS
            if old or (host == _HOST and not _is_running(int(rest.partition("-")[0]))):
                partial.unlink()


def _is_running(process: int) -> bool:
    if os.name != "posix":  # elsewhere, any signal ends the process
        return True
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Raises an OSError if another process holds the lock."""
    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock would outlive a killed pipeline.
    lock = filelock.FileLock(folder / ".lock", blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise OSError(
            f"another pipeline is writing to {folder}: wait for it, or set another results_dir"
        ) from None
    except OSError as error:
        print(
            f"firesale: {folder} cannot be locked ({error.strerror}), so nothing keeps a second "
            "pipeline out of it",
            file=sys.stderr,
        )
    try:
        yield
    finally:
        lock.release()
