"""Locks that die with their process, so that a killed one keeps nobody waiting."""

import contextlib
import errno
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

if sys.platform != "win32":
    import fcntl

# Without locks, the holder touches the file this often, and is taken for dead after a few misses.
HEARTBEAT_SECONDS, MISSED_BEATS = 1.0, 4


class BusyError(OSError):
    """Another process holds the lock."""


def _flock(file: IO[bytes], wait: bool) -> bool:
    """False where the file system has no locks."""
    if sys.platform == "win32":
        return False
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BusyError from None
        return False
    return True


@contextlib.contextmanager
def in_turn(path: Path) -> Iterator[None]:
    """Wait for the lock, if there can be one. For work that is only wasted when done twice."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            _flock(held.enter_context(path.open("ab")), wait=True)
        yield


@contextlib.contextmanager
def alone(folder: Path) -> Iterator[None]:
    """Be the only one to write in `folder`, or raise BusyError."""
    folder.mkdir(parents=True, exist_ok=True)
    path, me = folder / ".lock", f"process {os.getpid()} on {socket.gethostname()}"
    with path.open("ab") as file:
        try:
            locked = _flock(file, wait=False)
            if not locked and _is_beating(path):
                raise BusyError
            path.write_text(me)
            if not locked:  # of two that start together, the one who wrote last goes on
                time.sleep(HEARTBEAT_SECONDS / 2)
                if path.read_text() != me:
                    raise BusyError
        except BusyError:
            raise BusyError(
                f"another pipeline ({path.read_text() or 'just starting'}) is writing to {folder}: "
                "wait for it, or set another results_dir"
            ) from None
        done = threading.Event()
        beats = threading.Thread(target=_beat, args=(path, done), daemon=True)
        if not locked:
            beats.start()
        try:
            yield
        finally:
            done.set()
            with contextlib.suppress(OSError):
                file.truncate(0)


def _is_beating(path: Path) -> bool:
    """Watches for a change, since clocks differ between hosts."""

    def state() -> tuple[bytes, int]:
        with path.open("rb") as file:  # opening makes NFS fetch the time anew
            return file.read(), os.fstat(file.fileno()).st_mtime_ns

    first = state()
    for _ in range(MISSED_BEATS if first[0] else 0):
        time.sleep(HEARTBEAT_SECONDS)
        if (now := state()) != first:
            return bool(now[0])
    return False


def _beat(path: Path, done: threading.Event) -> None:
    while not done.wait(HEARTBEAT_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(path)
