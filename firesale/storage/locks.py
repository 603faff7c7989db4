"""The lock that keeps a second writer out of a results folder. It dies with its process."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import filelock


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Raises an OSError if another process holds the lock."""
    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock would outlive a killed pipeline.
    lock = filelock.FileLock(folder / ".lock", blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise OSError(
            f"another pipeline is writing to {folder}: wait for it, or set another results_dir"
        ) from None
    except OSError as error:
        print(
            f"firesale: {folder} cannot be locked ({error.strerror}), so nothing keeps a second "
            "pipeline out of it",
            file=sys.stderr,
        )
    try:
        yield
    finally:
        lock.release()
