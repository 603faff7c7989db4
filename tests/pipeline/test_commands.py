"""Snakemake's everyday options, on a project whose results are all current."""

import os
import shutil
import time
from pathlib import Path

import pytest
import xarray as xr
from support import ROOT, jobs_in, run_stamps, snakemake

from firesale.cli import main
from firesale.storage.files import sole_writer

CONFIG = "parameters: {{snapshots: 0, mean_x: {}}}\nsweeps: {{s: {{axes: {{alpha: [0.5, 1]}}}}}}\n"
CUBE, MAP = "results/sweeps/s.nc", "results/figures/map_s.png"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "config.yaml").write_text(CONFIG.format(60))
    snakemake(folder)
    return folder


@pytest.fixture(autouse=True)
def current(finished, project):
    shutil.copytree(finished, project, dirs_exist_ok=True)


def dates():
    return {path: path.stat().st_mtime_ns for path in Path("results").rglob("[!.]*.*")}


@pytest.mark.slow
def test_any_result_is_a_target_whether_current_or_not(project):
    assert "Nothing to be done" in snakemake(project, CUBE, MAP)
    picture = Path(MAP).read_bytes()
    Path(MAP).write_bytes(picture[:-1])
    assert jobs_in(snakemake(project, CUBE, MAP)) == {"draw_figure"}
    assert Path(MAP).read_bytes() == picture


@pytest.mark.slow
def test_forcing_solves_again_however_it_is_spelt(project):
    Path("forcing").mkdir()
    Path("forcing/config.yaml").write_text("forceall: true")
    for options in (["--forcea"], ["--profile", "forcing"]):
        output = snakemake(project, CUBE, "-n", *options)
        assert jobs_in(output) == {"solve_batch", "gather_sweep"}
    before = run_stamps()
    assert jobs_in(snakemake(project, CUBE, "-Rsolve_batch")) == {"solve_batch", "gather_sweep"}
    assert run_stamps().keys() == before.keys() and not before.items() & run_stamps().items()


@pytest.mark.slow
def test_looking_shows_all_results_and_changes_none(project):
    before = dates()
    with sole_writer(Path("results")):
        assert snakemake(project, "--summ").count("\tok\tno update") == 10
    assert "results/" not in snakemake(project, "--lu")
    Path("config.yaml").write_text(CONFIG.format(48))
    assert "all (Everything" in snakemake(project, "--lt")
    assert snakemake(project, "--summ").count("update pending") == 10
    assert dates() == before


@pytest.mark.slow
def test_while_a_pipeline_runs_others_may_look_but_not_write(project):
    Path(MAP).unlink()
    with sole_writer(Path("results")):
        assert "another pipeline" in snakemake(project, check=False)
        assert "All are stored" in snakemake(project, "-n")
        assert main(["prune", "--delete"]) == 1
    assert not Path(MAP).exists()


@pytest.mark.slow
def test_a_copied_project_follows_its_config_whatever_the_dates_of_its_files(project):
    shutil.rmtree(".snakemake")
    # In the future, and each older than what it was made from.
    for age, folder in enumerate(("runs", "sweeps", "figures", "receipts")):
        for path in Path("results", folder).rglob("*"):
            os.utime(path, (time.time() + 10**6 - 100 * age,) * 2)
    picture = Path(MAP).read_bytes()
    assert "solve_batch" not in jobs_in(snakemake(project)) and Path(MAP).read_bytes() == picture

    Path("results/figures/map_s.pdf").write_bytes(b"%PDF")
    snakemake(project, MAP)
    assert Path("results/figures/map_s.pdf").stat().st_size > 1000

    os.utime(MAP, (time.time() + 10**6,) * 2)
    Path("config.yaml").write_text(CONFIG.format(48))
    assert "not current" in snakemake(project, "--report", "report.html", check=False)
    snakemake(project, MAP)
    assert xr.load_dataset(CUBE).attrs["mean_x"] == 48 and Path(MAP).read_bytes() != picture


@pytest.mark.slow
def test_stale_results_that_are_copied_over_current_ones_are_made_again(project, finished):
    Path("config.yaml").write_text(CONFIG.format(48))
    snakemake(project, CUBE)
    before = run_stamps()
    for path in Path("results/figures").iterdir():
        path.touch()  # they now look newer than the cube, though they show the old one
    assert jobs_in(snakemake(project, MAP, "-n")) == {"draw_figure"}
    for folder in ("sweeps", "receipts"):
        source, target = finished / "results" / folder, Path("results", folder)
        shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
    assert jobs_in(snakemake(project, CUBE)) == {"gather_sweep"}
    assert xr.load_dataset(CUBE).attrs["mean_x"] == 48 and run_stamps() == before


@pytest.mark.slow
def test_a_stale_result_stays_stale_through_a_dry_run_a_touch_and_a_copy(project):
    Path("config.yaml").write_text(CONFIG.format(48))
    snakemake(project, "-n")
    snakemake(project, "--touch")
    shutil.rmtree(".snakemake")
    for path in Path("results/sweeps").iterdir():
        path.touch()
    snakemake(project, CUBE)
    assert xr.load_dataset(CUBE).attrs["mean_x"] == 48


@pytest.mark.slow
def test_a_batch_is_an_ordinary_output(project):
    (batch,) = run_stamps()
    content = batch.read_bytes()
    batch.unlink()
    assert jobs_in(snakemake(project, str(batch))) == {"solve_batch"}
    assert batch.read_bytes() == content


@pytest.mark.slow
def test_an_upgrade_costs_only_what_it_could_change(project, monkeypatch):
    for folder in ("firesale", "workflow", "profiles"):  # with new dates, as an install has
        shutil.copytree(ROOT / folder, f"source/{folder}", copy_function=shutil.copyfile)
    for file in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / file, "source")
    monkeypatch.setenv("PYTHONPATH", str(project / "source"))

    def after_edit(file, old, new):
        path = Path("source/firesale", file)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
        return snakemake(project, "-n", snakefile="source/Snakefile")

    assert not jobs_in(after_edit("solver/solve.py", "Solve the game", "Find the equilibrium"))
    drawn = jobs_in(after_edit("figures/style.py", "liquidation intensity", "rate of failures"))
    assert drawn == {"draw_figure", "write_explorer"}
    output = after_edit("equilibrium/iteration.py", "PROGRESS = 0.9", "PROGRESS = 0.8")
    assert "To solve: 2 runs" in output and "the solver has changed" in output
