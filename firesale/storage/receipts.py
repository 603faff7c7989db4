"""A receipt says what a job's files were made from, and what they and its runs held then.

That alone decides whether they are current, so they can be copied in any way.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from firesale.storage.atomic import write_bytes

# Runs can fill gigabytes. The start of one holds its id and parameters, which with the size is
# enough to tell a file that was cut short or written over.
RUN_HEAD_BYTES = 2**16


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _run_checksum(path: Path) -> str:
    with path.open("rb") as file:
        head = hashlib.sha256(file.read(RUN_HEAD_BYTES)).hexdigest()[:16]
        return f"{head}-{file.seek(0, os.SEEK_END)}"


def _content(
    receipt: Path, fingerprint: str, outputs: Iterable[str], runs: Iterable[str]
) -> dict[str, Any]:
    others = [Path(file) for file in outputs if Path(file) != receipt]
    return {
        "fingerprint": fingerprint,
        "outputs": {os.path.relpath(path, receipt.parent): checksum(path) for path in others},
        "runs": {path.stem: _run_checksum(path) for path in map(Path, runs)},
    }


def write_receipt(
    receipt: Path, fingerprint: str, outputs: Iterable[str], runs: Iterable[str]
) -> None:
    content = _content(receipt, fingerprint, outputs, runs)
    write_bytes(receipt, json.dumps(content, indent=1).encode())


def is_current(
    receipt: Path, fingerprint: str, outputs: Iterable[str], runs: Iterable[str]
) -> bool:
    try:
        stored = json.loads(receipt.read_bytes())
        if stored["fingerprint"] != fingerprint:
            return False
        return bool(stored == _content(receipt, fingerprint, outputs, runs))
    except (FileNotFoundError, ValueError, KeyError):
        return False


def runs_behind(receipt: Path) -> list[str]:
    """The ids of the runs and searches that its files were made from, if any of those is left."""
    try:
        stored = json.loads(receipt.read_bytes())
        exists = any((receipt.parent / file).exists() for file in stored["outputs"])
        return list(stored["runs"]) if exists else []
    except (ValueError, KeyError):
        return []
