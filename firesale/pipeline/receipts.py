"""Compare what batches once wrote with what is on disk now."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from firesale.pipeline.tasks import Batch
from firesale.storage.layout import RECEIPTS, RUNS, SEARCHES


def stored_sizes() -> dict[str, int]:
    return {
        f"{folder.as_posix()}/{entry.name}": entry.stat().st_size
        for folder in (RUNS, SEARCHES)
        if folder.is_dir()
        for entry in os.scandir(folder)
        # Other jobs' partial files may vanish between the listing and the look.
        if not entry.name.startswith(".")
    }


def audit_receipts(
    batches: Iterable[Batch], sizes: Mapping[str, int]
) -> tuple[dict[str, str], set[str]]:
    """The receipt to ask Snakemake for, by batch, and the files that were damaged after writing.

    A receipt lists the sizes of its batch's files. When one no longer matches, we ask for the next
    receipt in sequence, which reruns the batch and all that depends on it. Planning writes nothing.
    """
    latest: dict[str, int] = {}
    for path in RECEIPTS.glob("[0-9a-f]*.*.json"):
        name, digits = path.name.split(".")[:2]
        if digits.isdecimal():
            latest[name] = max(latest.get(name, 0), int(digits))
    receipts, damaged = {}, set()
    for batch in batches:
        number = latest.get(batch.name, 0)
        if batch.name in latest:
            try:
                promised = json.loads(Path(_receipt(batch, number)).read_bytes())
            except (OSError, ValueError):
                promised = {}
            wrong = {
                task.file
                for task in batch.tasks
                if promised.get(task.file, -1) != sizes.get(task.file)
            }
            damaged |= wrong
            number += bool(wrong)
        receipts[batch.name] = _receipt(batch, number)
    return receipts, damaged


def _receipt(batch: Batch, number: int) -> str:
    return f"{RECEIPTS.as_posix()}/{batch.name}.{number}.json"
