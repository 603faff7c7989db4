import errno
import subprocess
import sys

import pytest

from firesale import locks

fcntl = pytest.importorskip("fcntl")
HOLDER = """
import errno, fcntl, pathlib, sys, time
from firesale import locks
def refuse(*_):
    raise OSError(errno.ENOLCK, "no locks")
if sys.argv[2] == "False":
    fcntl.flock = refuse
locks.HEARTBEAT_SECONDS = 0.05
folder = pathlib.Path(sys.argv[1])
with locks.alone(folder), locks.in_turn(folder / "turn"):
    print("held", flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_live_holder_keeps_others_out_and_a_killed_one_does_not(tmp_path, monkeypatch, has_locks):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "no locks")

    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.4)
    command = [sys.executable, "-c", HOLDER, tmp_path, str(has_locks)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as holder:
        try:
            assert holder.stdout.readline() == "held\n"
            with (
                pytest.raises(locks.BusyError, match=f"process {holder.pid}"),
                locks.alone(tmp_path),
            ):
                pass
        finally:
            holder.kill()
    with locks.alone(tmp_path), locks.in_turn(tmp_path / "turn"):
        assert str(holder.pid) not in (tmp_path / ".lock").read_text()
