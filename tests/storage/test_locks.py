import errno
import subprocess
import sys

import pytest

from firesale.storage.files import sole_writer

fcntl = pytest.importorskip("fcntl")
HOLDER = """
import pathlib, sys, time
from firesale.storage.files import sole_writer
with sole_writer(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    time.sleep(600)
"""


def test_a_live_holder_keeps_others_out_and_a_killed_one_does_not(tmp_path, capsys):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as holder:
        try:
            assert holder.stdout.readline() == "held\n"
            with pytest.raises(OSError, match="another pipeline"), sole_writer(tmp_path):
                pass
        finally:
            holder.kill()
    with sole_writer(tmp_path):
        assert not capsys.readouterr().err


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_file_locks_it_says_so_and_goes_on(tmp_path, monkeypatch, capsys, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with sole_writer(tmp_path):
        assert "nothing keeps a second pipeline out" in capsys.readouterr().err
