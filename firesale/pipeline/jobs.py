"""What every script of the workflow does around its work."""

import contextlib
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from firesale.pipeline.process import short_lived
from firesale.storage.receipts import write_receipt


@contextlib.contextmanager
def job(snakemake: Any) -> Iterator[TextIO]:
    """Give the log, and write the receipt at the end.

    The traceback of a failure goes to the log, and only its message to the terminal.
    """
    log = None
    try:
        log = Path(snakemake.log[0]).open("w", encoding="utf-8")  # noqa: SIM115
        with short_lived():
            yield log
        fingerprint, runs = Path(snakemake.input.request).name, snakemake.params.get("runs", ())
        write_receipt(Path(snakemake.output.receipt), fingerprint, snakemake.output, runs)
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
