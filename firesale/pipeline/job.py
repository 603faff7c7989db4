"""A job of the workflow, and how it is known whether its files are current.

Snakemake goes by dates, which a copy does not keep. So each job leaves a receipt beside the
results, with a hash of what it was asked and of what it wrote. Its first input is its spec, the
file from which it reads what to do. That counts as new exactly if the receipt does not hold.
"""

import hashlib
import json
import math
import os
import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from firesale.costs import Cost
from firesale.storage.files import write_bytes
from firesale.storage.layout import fingerprint
from firesale.version import SHOWING, code_digest

SPECS = Path(".snakemake", "firesale", "specs")
SOLVE = "solve_batch"
# A job that compiles peaks at about half this memory. It may be `SLOWEST` times slower than usual.
JOB_MB, JOB_MINUTES, SLOWEST = 1000, 5, 20
MEMORY_MARGIN = 1.5
_SHOWING = ("draw_figure", "write_explorer", "write_workbook")


@dataclass
class Job:
    """Its files are named from within the results `folder`."""

    rule: str
    name: str
    outputs: list[str]
    work: str  # a function of `work.py`, which takes the job and its `arguments`
    arguments: dict[str, Any] = field(default_factory=dict)
    results: list[str] = field(default_factory=list)  # of other jobs, which it reads
    runs: list[str] = field(default_factory=list)  # the ids of the runs or searches that it reads
    cost: Cost = field(default_factory=Cost)
    priority: float = 0.0
    category: str = ""  # in the report
    caption: str = ""
    # The plan fills in the rest.
    folder: str = ""
    run_files: list[str] = field(default_factory=list)  # the batch of each of the `runs`
    batches: list[str] = field(default_factory=list)  # the same, each once
    code: str = ""
    digest: str = ""  # of all on which its outputs depend
    is_current: bool = False

    @property
    def is_batch(self) -> bool:
        """Its file then says by its name what it holds, so it needs no receipt."""
        return self.rule == SOLVE

    @property
    def spec(self) -> Path:
        """Another pipeline, or a dry run, can thus replace it only by one that asks the same."""
        return SPECS / fingerprint([self.digest, self.folder, self.batches])

    def paths(self, files: Sequence[str]) -> list[Path]:
        return [Path(self.folder, file) for file in files]

    def code_now(self) -> str:
        return code_digest(".", without=() if self.rule in _SHOWING else SHOWING)

    def memory_mb(self, threads: int) -> int:
        """Each further worker takes half as much as a job to start, since it compiles nothing."""
        each = JOB_MB / 2 + MEMORY_MARGIN * self.cost.memory_bytes / 1e6
        return math.ceil(JOB_MB / 2 + threads * each)

    def minutes(self, threads: int) -> int:
        return JOB_MINUTES + math.ceil(SLOWEST * self.cost.seconds / threads / 60)

    @property
    def receipt(self) -> Path:
        return Path(self.folder, "receipts", self.rule, f"{self.name}.json")

    def write_receipt(self) -> None:
        receipt = {"made": self._made(), "batches": self.batches}
        write_bytes(self.receipt, json.dumps(receipt, indent=1).encode())

    def has_receipt(self) -> bool:
        """Whether it has one that is true of its files as they are now."""
        try:
            return bool(json.loads(self.receipt.read_bytes())["made"] == self._made())
        except (FileNotFoundError, ValueError, KeyError):
            return False

    def _made(self) -> Mapping[str, Any]:
        checksums = dict(zip(self.outputs, map(_checksum, self.paths(self.outputs)), strict=True))
        return {"digest": self.digest, "outputs": checksums}

    def write_spec(self) -> None:
        """With the time in it, or Snakemake would find a new spec's checksum unchanged."""
        now = time.time()
        write_bytes(self.spec, pickle.dumps((now, self)))
        # Unzipping may have dated the outputs in the future.
        dates = [path.stat().st_mtime + 1 for path in self.paths(self.outputs) if path.exists()]
        os.utime(self.spec, (max([now, *dates]),) * 2)


def read_spec(path: Path) -> Job:
    return pickle.loads(path.read_bytes())[1]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
