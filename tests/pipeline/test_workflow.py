"""Snakemake itself, end to end."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import xarray as xr
from support import ROOT, snakemake, snakemake_command

import firesale

CONFIG = """\
parameters: {snapshots: 2}
scenarios: {base: {mean_x: 45}}
sweeps: {s: {axes: {alpha: [1, 2], mean_x: [45, 50]}}}
frontiers: {f: {parameter: alpha, along: {mean_x: [45, 50]}}}
"""
CUBE = "results/sweeps/s.nc"


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("results/runs").glob("*.nc")}


def test_a_project_through_its_life(project):
    Path("my config.yaml").write_text(CONFIG)

    def run(*arguments):
        return snakemake(project, *arguments, "--configfile", "my config.yaml")

    assert "To solve: 4 runs and 2 onset searches" in run()
    figures = {
        f"{stem}.{kind}"
        for stem in ("map_s", "summary_base", "frontier_f")
        for kind in ("png", "pdf")
    }
    assert {path.name for path in Path("results/figures").iterdir()} == figures
    assert firesale.load("results/scenarios/base.nc").attrs["mean_x"] == 45
    cube, before = xr.load_dataset(CUBE), stamps()
    assert "Nothing to be done" in run()

    run("--report", "report.html")
    assert "map_s.png" in Path("report.html").read_text()

    # A deleted and a truncated run are solved again, and no other.
    deleted, truncated = (Path(file) for file in cube.run_file.sel(mean_x=50).values)
    deleted.unlink()
    truncated.write_bytes(truncated.read_bytes()[:-1000])
    run(CUBE)
    assert {path for path, stamp in stamps().items() if stamp != before[path]} == {
        deleted,
        truncated,
    }
    xr.testing.assert_identical(xr.load_dataset(CUBE), cube)

    before = stamps()
    run(CUBE, "--config", "sweeps={s: {axes: {alpha: [0.3, 1, 2]}}}")
    assert len(stamps()) == 6 and before.items() <= stamps().items()
    assert xr.load_dataset(CUBE).sel(alpha=0.3).status.values.tolist() == ["equilibrium"] * 2

    run(CUBE, "--config", "parameters={kappa: 1e1}")
    assert firesale.open_run(CUBE, alpha=1, mean_x=45).attrs["kappa"] == 10
    run(CUBE)
    xr.testing.assert_identical(xr.load_dataset(CUBE), cube)


def test_an_edit_to_a_figure_solves_nothing_and_one_to_the_numerics_everything(
    project, monkeypatch
):
    shutil.copytree(ROOT / "firesale", "source/firesale")
    monkeypatch.setenv("PYTHONPATH", str(project / "source"))
    Path("config.yaml").write_text("scenarios: {base: {}}")
    snakemake(project)

    def jobs_after_editing(file):
        with Path("source/firesale", file).open("a") as source:
            source.write("# edited\n")
        return snakemake(project, "--dry-run")

    jobs = jobs_after_editing("figures/style.py")
    assert "draw_scenario" in jobs and "solve_batch" not in jobs
    assert "To solve: 1 runs" in jobs_after_editing("numerics/monotone/equity_step.py")


def test_a_killed_sweep_carries_on(project, tmp_path):
    Path("config.yaml").write_text(
        "parameters: {snapshots: 2}\nbatch_size: 20\n"
        "sweeps: {s: {axes: {alpha: {start: 0, stop: 2, num: 60}}}}"
    )
    command = snakemake_command("--cores", "2", CUBE)
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as sweep:
        while len(stamps()) < 5 and sweep.poll() is None:
            time.sleep(0.005)
        os.killpg(sweep.pid, signal.SIGKILL)
    finished = stamps()
    assert 5 <= len(finished) < 60
    # What a kill in the middle of a write leaves behind.
    Path("results/runs/.0123.nc.4567.partial").write_bytes(b"\x89HDF")

    snakemake(project, CUBE)
    assert finished.items() <= stamps().items()
    shutil.copy("config.yaml", tmp_path)
    snakemake(tmp_path, CUBE, "--config", "batch_size=60", cores=1)
    xr.testing.assert_identical(xr.load_dataset(CUBE), xr.load_dataset(tmp_path / CUBE))


def test_a_bad_config_stops_before_any_job_without_a_traceback(project):
    Path("odd.yaml").write_text(CONFIG.replace("[1, 2]", "[0,5, 1,0]"), encoding="utf-16")
    output = snakemake(project, "--config", "file=odd.yaml", check=False)
    assert "sweeps.s.axes.alpha" in output and "decimal comma" in output
    assert "Traceback" not in output and not Path("results").exists()
