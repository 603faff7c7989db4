import os
import shlex
import subprocess
import sys

import pytest
from support import ROOT

import firesale
from firesale.cli import main


def test_solve_then_show(project, capsys):
    assert main(["solve", "alpha=2", "-o", "new folder/run.nc", "mean_x=4.8e1"]) == 0
    printed = capsys.readouterr().out
    assert "cascade" in printed and "alpha=2, mean_x=48" in printed
    assert firesale.load("new folder/run.nc").status == "cascade"
    assert main(["show", "new folder/run.nc"]) == 0
    assert capsys.readouterr().out == printed


def test_text_that_the_terminal_cannot_spell_is_escaped(project):
    (project / "config.yaml").write_text("sweeps: {s: {points: rows.csv}}")
    (project / "rows.csv").write_text("alpha,année\n1,2026", "utf-8")
    command = [sys.executable, "-m", "firesale", "check"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"ann\xe9e" in shown


def test_show_a_cube(capsys):
    assert main(["show", str(ROOT / "tests/storage/format_1/sweeps/small.nc")]) == 0
    assert "1 equilibrium, 1 cascade" in capsys.readouterr().out


def test_onset_shows_progress(capsys):
    assert main(["onset", "alpha", "--bracket", "1", "2", "mean_x=50"]) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("alpha = 1.6") and "full grid" in printed.err
    assert "collapse: " in printed.out and "does not hang on cascade_share" in printed.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve alhpa=1", "did you mean 'alpha'"),
        ("solve alpha", "expected NAME=VALUE"),
        ("solve alpha=1 alpha=2", "alpha is given twice"),
        ("solve bank_table=~$banks.xlsx", "cannot read ~$banks.xlsx"),
        ("show missing.nc", "missing.nc"),
        ("onset alpha --bracket 0 1 --quiet", "no onset"),
        ("check", "cannot read config.yaml"),
    ],
)
def test_errors_are_one_line(project, capsys, arguments, message):
    assert main(arguments.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_init_lays_out_a_project_and_overwrites_nothing(project, capsys):
    assert main(["init", "study"]) == 0
    assert (project / "study/config.yaml").read_bytes() == (ROOT / "config.yaml").read_bytes()
    (project / "study/config.yaml").write_text("mine")
    assert main(["init", "study"]) == 1
    assert (project / "study/config.yaml").read_text() == "mine"


@pytest.mark.parametrize("output", ["-o out.xlsx", "-o out.csv", "--banks out.XLS", "--banks o.nc"])
def test_a_name_that_promises_another_format_is_refused_before_any_work(project, capsys, output):
    assert main(["solve", *output.split()]) == 1
    printed = capsys.readouterr()
    assert "its name promises" in printed.err and not printed.out and not list(project.iterdir())


def test_one_of_a_thing_is_no_plural(project, capsys):
    (project / "config.yaml").write_text("scenarios: {a: {}}")
    assert main(["check"]) == main(["solve", "alpha=0"]) == 0
    printed = capsys.readouterr().out
    assert "1 run and 0 onset searches" in printed and "after 1 iteration\n" in printed


@pytest.mark.parametrize("asked", ["steps: 1e9", "banks: 1e8", "steps: 1e5, repetitions: 1e4"])
def test_check_refuses_a_simulation_that_memory_cannot_hold(project, asked):
    (project / "config.yaml").write_text(f"simulations: {{s: {{{asked}}}}}")
    limited = f"ulimit -v 3000000; {shlex.quote(sys.executable)} -m firesale check"
    done = subprocess.run(["sh", "-c", limited], capture_output=True, text=True)
    assert f"simulations.s: {asked[:5]}=" in done.stderr and "GB of memory" in done.stderr
