"""Write a file so that readers see all of it or none of it."""

import contextlib
import errno
import glob
import os
import re
import secrets
import socket
import time
from collections.abc import Iterator
from pathlib import Path

PARTIAL = ".partial"
ABANDONED_SECONDS = 3600  # no write from another host takes this long
_HOST = re.sub(r"\W", "_", socket.gethostname())[:40]


class StorageError(OSError):
    """A result could not be written."""


def write_bytes(target: str | os.PathLike[str], *content: bytes) -> None:
    """The earlier content of the file survives any failure."""
    path = Path(target)
    writer = f"{_HOST}-{os.getpid()}-{secrets.token_hex(4)}"
    partial = path.with_name(f".{path.name}.{writer}{PARTIAL}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.writelines(content)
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
