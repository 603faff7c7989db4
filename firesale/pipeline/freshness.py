"""Which jobs have files that are stale, going by their receipts."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from firesale.storage.layout import fingerprint
from firesale.storage.receipts import checksum, is_current
from firesale.version import COMPUTING, DRAWING, source_digest

SOLVE = "solve_batch"


class Job(NamedTuple):
    rule: str
    name: str
    inputs: list[str]
    outputs: list[str]
    receipt: Path
    params: dict[str, Any]
    script: str  # its text

    def output_dates(self) -> list[float]:
        return [path.stat().st_mtime for path in map(Path, self.outputs) if path.exists()]

    def newer_inputs(self) -> list[str]:
        oldest = min(self.output_dates(), default=float("inf"))
        existing = [file for file in self.inputs if Path(file).exists()]
        return [file for file in existing if Path(file).stat().st_mtime > oldest]


class Freshness:
    def __init__(self, jobs: Iterable[Job]) -> None:
        self._makers = {file: job for job in jobs for file in job.outputs}
        self._fingerprints: dict[Path, str] = {}

    def fingerprint(self, job: Job) -> str:
        """A hash of all that the job's files are made from, back to the runs."""
        if job.receipt not in self._fingerprints:
            drawing = [part for part in DRAWING if f"firesale.{part}" in job.script]
            code = [job.script, source_digest(*COMPUTING, *drawing)]
            sources = [source for file in job.inputs if (source := self._source(file))]
            made_from = [job.rule, job.name, job.params, code, sources]
            self._fingerprints[job.receipt] = fingerprint(made_from)
        return self._fingerprints[job.receipt]

    def is_stale(self, job: Job) -> bool:
        """A job with no files is not. Snakemake runs it if they are needed."""
        runs = job.params.get("runs", ())
        return bool(job.output_dates()) and not is_current(
            job.receipt, self.fingerprint(job), job.outputs, runs
        )

    def _source(self, file: str) -> str | None:
        if maker := self._makers.get(file):
            # The param `runs` says which runs count. How they were batched does not.
            return None if maker.rule == SOLVE else self.fingerprint(maker)
        return checksum(Path(file)) if Path(file).is_file() else None
