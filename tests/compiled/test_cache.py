"""The kernel cache, in a copy of the package with two toy kernels added."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

INNER = "from firesale.compiled.jit import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
OUTER = (
    "from firesale.compiled.jit import entry_point\n"
    "from firesale.compiled.inner import inner\n"
    "@entry_point\ndef outer(x):\n    return inner(x)\n"
)


@pytest.fixture
def start(tmp_path):
    shutil.copytree(
        ROOT / "firesale", tmp_path / "firesale", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "firesale/compiled/inner.py").write_text(INNER.format(1))
    (tmp_path / "firesale/compiled/outer.py").write_text(OUTER)

    def started(cache=tmp_path / "cache", first=""):
        places = {
            "NUMBA_CACHE_DIR": str(cache),
            "XDG_CACHE_HOME": str(cache),
            "NUMBA_DEBUG_CACHE": "1",
        }
        code = "from firesale.compiled.outer import outer; print('result', outer(1))"
        command = [sys.executable, "-B", "-c", first + code]
        return subprocess.Popen(
            command, cwd=tmp_path, env=os.environ | places, stdout=subprocess.PIPE, text=True
        )

    return started


@pytest.mark.slow
def test_jobs_that_start_together_compile_once_and_leave_the_install_alone(start, tmp_path):
    outputs = [job.communicate()[0] for job in [start() for _ in range(6)]]
    assert all("result 2" in output for output in outputs)
    assert sum("data saved" in output for output in outputs) == 1
    assert not list((tmp_path / "firesale").rglob("__pycache__"))


def test_an_edit_to_a_called_kernel_is_never_missed(start, tmp_path):
    assert "result 2" in start().communicate()[0]
    (tmp_path / "firesale/compiled/inner.py").write_text(INNER.format(5))
    assert "result 6" in start().communicate()[0]


def test_a_damaged_or_unwritable_cache_only_costs_time(start, tmp_path):
    start().communicate()
    (data,) = (tmp_path / "cache").rglob("*.nbc")
    data.write_bytes(data.read_bytes()[:100])
    assert "result 2" in start().communicate()[0]
    (tmp_path / "file").touch()
    assert "result 2" in start(tmp_path / "file").communicate()[0]


@pytest.mark.parametrize("imported", ["firesale", "firesale.compiled.outer"])
def test_an_edit_while_a_process_runs_leaves_the_cache_true(start, tmp_path, imported):
    inner = tmp_path / "firesale/compiled/inner.py"
    edit = f"import {imported}; open({str(inner)!r}, 'w').write({INNER.format(5)!r}); "
    start(first=edit).communicate()
    assert "result 6" in start().communicate()[0]
    inner.write_text(INNER.format(1))
    assert "result 2" in start().communicate()[0]


def test_without_the_compiler_it_says_that_it_cannot_run():
    command = [sys.executable, "-m", "firesale", "solve", "resolution=0.3"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert done.stderr.startswith(b"firesale: the solver cannot run with NUMBA_DISABLE_JIT=1")
