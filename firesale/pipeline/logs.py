"""The log of a job."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO


@contextlib.contextmanager
def logged(path: str) -> Iterator[TextIO]:
    """The traceback of a failure goes to the log, and only its message to the terminal."""
    log = None
    try:
        log = Path(path).open("w", encoding="utf-8")  # noqa: SIM115
        yield log
        log.close()
    except Exception as error:
        if log:
            # On a full disk the log fails too, and must not hide the first error.
            with contextlib.suppress(OSError, ValueError), log:
                traceback.print_exc(file=log)
        sys.exit(f"firesale: {error}")
