"""Stored files that no config refers to."""

from collections.abc import Iterable
from pathlib import Path

from firesale.pipeline.plan import Plan
from firesale.storage.atomic import PARTIAL
from firesale.storage.layout import RECEIPTS, RESULTS, RUNS, SEARCHES


def unused_files(plans: Iterable[Plan]) -> list[Path]:
    """Runs, searches and receipts outside all the plans, and what killed jobs left behind."""
    used = {Path(file) for plan in plans for file in (*plan.tasks, *plan.receipts.values())}
    ours = "[0-9a-f]" * 20  # files that users put there are not ours to remove
    stored = [
        *RUNS.glob(f"{ours}.nc"),
        *SEARCHES.glob(f"{ours}.json"),
        *RECEIPTS.glob(f"{ours}.*.json"),
        *RESULTS.glob(f"*/.*{PARTIAL}"),
    ]
    return sorted(path for path in stored if path not in used)
