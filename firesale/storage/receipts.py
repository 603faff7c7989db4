"""A receipt says what a job's files were made from, and what they held then.

That alone decides whether they are current, so they can be copied in any way.
"""

import hashlib
import json
import os
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from firesale.storage.atomic import write_bytes


class Receipt(NamedTuple):
    file: Path
    fingerprint: str  # of the job's params and code
    inputs: Sequence[str]
    outputs: Sequence[str]  # the receipt may be among them
    runs: Sequence[str]

    def write(self) -> None:
        runs = {path.stem: _run_entry(path, _stamp(path)) for path in map(Path, self.runs)}
        write_bytes(self.file, json.dumps(self._content() | {"runs": runs}, indent=1).encode())

    def holds(self) -> bool:
        """Whether the stored receipt is true of the files as they are now."""
        try:
            stored = json.loads(self.file.read_bytes())
            runs, paths = stored.pop("runs"), {path.stem: path for path in map(Path, self.runs)}
            return (
                stored == self._content()
                and runs.keys() == paths.keys()
                and all(_is_unchanged(paths[name], entry) for name, entry in runs.items())
            )
        except (FileNotFoundError, ValueError, KeyError):
            return False

    def _content(self) -> dict[str, Any]:
        return {
            "fingerprint": self.fingerprint,
            "inputs": self._checksums(self.inputs),
            "outputs": self._checksums(self.outputs),
        }

    def _checksums(self, files: Sequence[str]) -> dict[str, str]:
        others = [path for path in map(Path, files) if path != self.file]
        return {os.path.relpath(path, self.file.parent): _checksum(path) for path in others}


def runs_behind(receipt: Path) -> list[str]:
    """The ids of the runs and searches that its files were made from, if any of those is left."""
    try:
        stored = json.loads(receipt.read_bytes())
        exists = any((receipt.parent / file).exists() for file in stored["outputs"])
        return list(stored["runs"]) if exists else []
    except (ValueError, KeyError):
        return []


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _stamp(path: Path) -> str:
    """Any write or copy changes the ctime, which no program can set back."""
    status = path.stat()
    return f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


@cache  # a run is in several receipts
def _run_entry(path: Path, stamp: str) -> str:
    return f"{zlib.crc32(path.read_bytes()):08x} {stamp}"


def _is_unchanged(path: Path, entry: str) -> bool:
    """Runs can fill gigabytes, so only those that have been touched or copied are read again."""
    (checksum, stamp), now = entry.split(), _stamp(path)
    return now == stamp or _run_entry(path, now).startswith(checksum)
