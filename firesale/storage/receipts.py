"""A receipt says what a job's files were made from, and what they held then.

That alone decides whether they are current, so they can be copied in any way.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from firesale.storage.atomic import write_bytes

# Runs can fill gigabytes. The start of one holds its id and parameters, which with the size is
# enough to tell a file that was cut short or written over.
RUN_HEAD_BYTES = 2**16


class Receipt(NamedTuple):
    file: Path
    fingerprint: str  # of the job's params and code
    inputs: Sequence[str]
    outputs: Sequence[str]  # the receipt may be among them
    runs: Sequence[str]

    def write(self) -> None:
        write_bytes(self.file, json.dumps(self._content(), indent=1).encode())

    def holds(self) -> bool:
        """Whether the stored receipt says what would be written now."""
        try:
            return bool(json.loads(self.file.read_bytes()) == self._content())
        except (FileNotFoundError, ValueError):
            return False

    def _content(self) -> dict[str, Any]:
        return {
            "fingerprint": self.fingerprint,
            "inputs": self._checksums(self.inputs),
            "outputs": self._checksums(self.outputs),
            "runs": {path.stem: _run_checksum(path) for path in map(Path, self.runs)},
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


def _run_checksum(path: Path) -> str:
    with path.open("rb") as file:
        head = hashlib.sha256(file.read(RUN_HEAD_BYTES)).hexdigest()[:16]
        return f"{head}-{file.seek(0, os.SEEK_END)}"
