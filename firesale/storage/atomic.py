"""Write a file so that readers see all of it or none of it."""

import errno
import os
import secrets
from pathlib import Path

PARTIAL = ".partial"


class StorageError(OSError):
    """A result could not be written."""


def write_bytes(path: Path, content: bytes) -> None:
    """The earlier content of `path` survives any failure."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                # Network file systems report a full disk only now.
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror
        raise StorageError(f"cannot write {path}: {cause}") from error


def copy_file(source: str, target: str) -> None:
    write_bytes(Path(target), Path(source).read_bytes())
