"""Snakemake's everyday options, on a project whose results are all current."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
from snakemake.api import DAGApi
from support import jobs_in, run_stamps, snakemake, snakemake_command

from firesale.cli import main
from firesale.pipeline import invocation
from firesale.storage.locks import sole_writer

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


def test_any_result_is_a_target_whether_current_or_not(project):
    assert "Nothing to be done" in snakemake(project, CUBE, MAP)
    picture = Path(MAP).read_bytes()
    Path(MAP).write_bytes(picture[:-1])
    assert jobs_in(snakemake(project, CUBE, MAP)) == {"draw_sweep"}
    assert Path(MAP).read_bytes() == picture


@pytest.mark.slow
def test_forcing_solves_again_however_it_is_spelt(project):
    Path("forcing").mkdir()
    Path("forcing/config.yaml").write_text("forceall: true")
    for options in (["--forcea"], ["--profile", "forcing"]):
        output = snakemake(project, CUBE, "-n", *options)
        assert "To solve: 2 runs" in output and jobs_in(output) == {"solve_batch", "gather_sweep"}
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
    with sole_writer(Path("results")):
        assert "another pipeline" in snakemake(project, check=False)
        assert "another pipeline" in snakemake(project, "--delete-all", check=False)
        assert "All are stored" in snakemake(project, "-n")
        assert main(["prune", "--delete"]) == 1
    assert Path(CUBE).exists()
    snakemake(project, "--delete-all-output")
    assert not Path(CUBE).exists() and len(run_stamps()) == 2


@pytest.mark.slow
def test_a_copied_project_follows_its_config_whatever_the_dates_of_its_files(project):
    shutil.rmtree(".snakemake")
    # In the future, and each older than what it was made from.
    for age, folder in enumerate(("runs", "batches", "sweeps", "figures", "receipts")):
        for path in Path("results", folder).rglob("*"):
            os.utime(path, (time.time() + 10**6 - 100 * age,) * 2)
    picture, before = Path(MAP).read_bytes(), run_stamps()
    assert "Nothing to be done" in snakemake(project)

    Path("results/figures/map_s.pdf").write_bytes(b"%PDF")  # its input stays in the future
    snakemake(project, MAP)
    assert Path("results/figures/map_s.pdf").stat().st_size > 1000 and run_stamps() == before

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
    assert jobs_in(snakemake(project, MAP, "-n")) == {"draw_sweep"}
    for folder in ("sweeps", "receipts"):
        source, target = finished / "results" / folder, Path("results", folder)
        shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
    assert jobs_in(snakemake(project, CUBE)) == {"gather_sweep"}
    assert xr.load_dataset(CUBE).attrs["mean_x"] == 48 and run_stamps() == before


@pytest.mark.slow
def test_options_under_which_stale_results_would_pass_are_refused(project):
    assert "add mtime" in snakemake(project, "--rerun-triggers", "params", check=False)
    for prefix in ([], ["--default-storage-prefix", "shared"]):
        output = snakemake(project, "--default-storage-provider", "fs", *prefix, check=False)
        assert "leave default-storage-provider out" in output and "Traceback" not in output


def test_every_command_of_snakemake_is_known_and_a_renamed_one_fails_loudly(project):
    commands = {name for name in vars(DAGApi) if callable(getattr(DAGApi, name)) and name[0] != "_"}
    assert commands == {*invocation.WRITING_COMMANDS, *invocation.OTHER_COMMANDS}
    renamed = (
        "from snakemake import api, cli; method = api.DAGApi.execute_workflow;"
        "method.__code__ = method.__code__.replace(co_name='run'); cli.main()"
    )
    command = [sys.executable, "-c", renamed, *snakemake_command("--cores", "1", "-F")[3:]]
    before, done = dates(), subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and "this version of Snakemake" in done.stderr and dates() == before
