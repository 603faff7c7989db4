"""Snakemake itself, end to end."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
from support import ROOT, snakemake, snakemake_command

import firesale
from firesale.cli import main
from firesale.locks import alone
from firesale.pipeline.plan import make_plan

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
    assert Path("results/explorer.html").stat().st_size > 10**6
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
    assert "To solve: 1 runs" in jobs_after_editing("numerics/monotone/forward.py")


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
    assert finished.items() <= stamps().items() and not list(Path("results").rglob("*.partial"))
    shutil.copy("config.yaml", tmp_path)
    snakemake(tmp_path, CUBE, "--config", "batch_size=60", cores=1)
    xr.testing.assert_identical(xr.load_dataset(CUBE), xr.load_dataset(tmp_path / CUBE))


def test_a_bad_config_stops_before_any_job_without_a_traceback(project):
    Path("odd.yaml").write_text(CONFIG.replace("[1, 2]", "[0,5, 1,0]"), encoding="utf-16")
    output = snakemake(project, "--config", "file=odd.yaml", check=False)
    assert "sweeps.s.axes.alpha" in output and "decimal comma" in output
    assert "Traceback" not in output and not Path("results").exists()


LINE = "parameters: {{snapshots: 0, mean_x: {}}}\nsweeps: {{s: {{axes: {{alpha: [0.5, 1]}}}}}}\n"


def test_a_copied_project_follows_its_config_whatever_the_times_of_its_files(project):
    for mean_x in (60, 48):
        Path("config.yaml").write_text(LINE.format(mean_x))
        snakemake(project)
    picture, before = Path("results/figures/map_s.png").read_bytes(), stamps()
    shutil.rmtree(".snakemake")
    for path in Path("results").glob("[sf]*/*"):
        os.utime(path, (time.time() + 10**6,) * 2)
    assert "Nothing to be done" in snakemake(project)

    Path("config.yaml").write_text(LINE.format(60))
    assert "not current" in snakemake(project, "--report", "report.html", check=False)
    assert "solve_batch" not in snakemake(project) and stamps() == before
    assert xr.load_dataset(CUBE).final_liquidated[1] == pytest.approx(0.01569, rel=0.01)
    assert Path("results/figures/map_s.png").read_bytes() != picture

    snakemake(project, CUBE, "-pF")
    assert len(before.items() - stamps().items()) == 2


def test_every_way_to_give_a_config_counts(project):
    Path("config.yaml").write_text("scenarios: {unread: {}}")
    Path("a.yaml").write_text("sweeps: {a: {axes: {alpha: [1, 2]}}}\nscenarios: {gone: {kappa: 1}}")
    Path("b.yaml").write_text("sweeps: {b: {axes: {alpha: [3, 4]}}}")
    Path("c.yaml").write_text("sweeps: {c: {axes: {alpha: [5]}}}")
    output = snakemake(
        project, "-n", "--configfile", "b.yaml", "--configfile", "c.yaml",
        "--config", "file=a.yaml", "results_dir=my out", "--config", "scenarios=",
    )  # fmt: skip
    assert "5 runs" in output and "my out/sweeps/a.nc" in output and not Path("my out").exists()
    assert f"read {project}/b.yaml, {project}/c.yaml, {project}/a.yaml and --config" in output

    output = snakemake(project, "-n", "-d", "out", "--quiet", "rules")
    assert f"firesale: read {ROOT}/config.yaml" in output
    output = snakemake(
        project, "-n", "-d", "out", "--configfile", "b.yaml", "--configfile", "c.yaml"
    )
    assert "3 runs" in output


def test_as_a_module_twice(project):
    Path("config.yaml").write_text("scenarios: {unread: {}}")
    Path("Snakefile").write_text(
        f"""
module thick:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {{"scenarios": {{"base": {{"snapshots": 0}}}}, "results_dir": "thick"}}
module thin:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {{"scenarios": {{"base": {{"mean_x": 45, "snapshots": 0}}}}}}
    prefix: "thin"
use rule * from thick as thick_*
use rule * from thin as thin_*
rule all:
    default_target: True
    input: "thick/scenarios/base.nc", "thin/results/figures/summary_base.png"
"""
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert first.returncode == 0, first.stderr
    assert firesale.load("thick/scenarios/base.nc").attrs["mean_x"] == 60
    assert firesale.load("thin/results/scenarios/base.nc").attrs["mean_x"] == 45
    assert "Nothing to be done" in second.stderr and not Path("results").exists()


def test_a_second_pipeline_is_refused_but_may_look(project):
    Path("config.yaml").write_text(LINE.format(60))
    with alone(Path("results")):
        assert "another pipeline" in snakemake(project, check=False)
        assert "To solve: 2 runs" in snakemake(project, "-n")
        assert main(["prune", "--delete"]) == 1


def test_a_project_of_an_earlier_release_is_told_how_to_update(project):
    with pytest.raises(ValueError, match="firesale init --update"):
        make_plan([Path("config.yaml")], [])
    assert main(["init", "."]) == 0
    for name in ("Snakefile", "config.yaml", "workflow/profiles/slurm/config.yaml"):
        Path(name).write_text("mine")
    assert main(["init", "--update", "."]) == 0
    assert Path("Snakefile").read_text() == (ROOT / "Snakefile").read_text()
    kept = (
        "config.yaml",
        "workflow/profiles/slurm/config.yaml",
        "workflow/before-update-1/Snakefile",
    )
    assert all(Path(name).read_text() == "mine" for name in kept)
