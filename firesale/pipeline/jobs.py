"""What every script of the workflow does around its work."""

import contextlib
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from firesale.pipeline.process import short_lived
from firesale.storage.receipts import Receipt

# A receipt covers the runs themselves, so it does not matter how they were batched.
UNCHECKED_INPUTS = ("request", "batches", "in_use")


def files_in(item: Any) -> list[str]:
    return [str(item)] if isinstance(item, str) else [str(file) for file in item]


def receipt_of(request: Path, inputs: Any, outputs: Any, params: Any) -> Receipt:
    """From a job's inputs, outputs and params, each by name."""
    return Receipt(
        file=Path(outputs["receipt"]),
        fingerprint=request.name,
        inputs=[
            file
            for key, item in inputs.items()
            if key not in UNCHECKED_INPUTS
            for file in files_in(item)
        ],
        outputs=[str(file) for _, file in outputs.items()],
        runs=params.get("runs", ()),
    )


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
