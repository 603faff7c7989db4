"""What every script of the workflow does around its work. It is the first thing they import."""

import contextlib
import os
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from firesale.pipeline.job_files import LATENCY, receipt_of
from firesale.pipeline.process import become_short_lived

become_short_lived()


def _wait_for(runs: Sequence[str], seconds: float) -> None:
    """Runs are no inputs, so Snakemake does not wait for a shared file system to show them."""
    deadline = time.monotonic() + seconds
    while runs := [file for file in runs if not Path(file).exists()]:
        if time.monotonic() > deadline:
            raise OSError(f"{runs[0]} has not appeared in {seconds:g} s: raise latency-wait")
        time.sleep(0.5)
        with contextlib.suppress(OSError):
            next(Path(runs[0]).parent.iterdir(), None)  # or NFS remembers that they are missing


@contextlib.contextmanager
def job(snakemake: Any) -> Iterator[TextIO]:
    """Give the log, and write the receipt at the end.

    The traceback of a failure goes to the log, and only its message to the terminal.
    """
    log = None
    try:
        log = Path(snakemake.log[0]).open("w", encoding="utf-8")  # noqa: SIM115
        if "batches" in snakemake.input.keys():  # noqa: SIM118
            _wait_for(snakemake.params.runs, float(os.environ.get(LATENCY, 0)))
        yield log
        request = Path(snakemake.input.request)
        receipt_of(request, snakemake.input, snakemake.output, snakemake.params).write()
        # Snakemake fails a job whose input is dated in the future, as it may be after unzipping.
        for path in map(Path, snakemake.input):
            if path.stat().st_mtime > time.time():
                path.touch()
        log.close()
    except Exception as error:
        if log:
            # On a full disk the log fails too, and must not hide the first error.
            with contextlib.suppress(OSError, ValueError), log:
                traceback.print_exc(file=log)
        sys.exit(f"firesale: {error}")
