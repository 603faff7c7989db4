"""Projects as `firesale init` lays them out, now and under earlier releases."""

import shutil
from pathlib import Path

import pytest
from support import jobs_in, snakemake

from firesale.cli import main

EARLIER = Path(__file__).parent / "earlier_projects"  # as they were released; never edit them
CONFIG = "parameters: {snapshots: 0}\nsweeps: {s: {axes: {alpha: [0.5, 1]}}}\n"
USERS_RULE = """

rule count_points:
    input: "results/sweeps/s.csv"
    output: "points.txt"
    params: unit="-l"
    shell: "wc {params.unit} < {input} > {output}"
"""


def run_here(*arguments):
    return snakemake(Path.cwd(), *arguments, snakefile="Snakefile")


def add_config_and_rule():
    Path("config.yaml").write_text(CONFIG)
    with Path("Snakefile").open("a") as snakefile:
        snakefile.write(USERS_RULE)


@pytest.mark.slow
def test_a_users_rule_hangs_on_a_result_and_follows_it(project):
    assert main(["init", "."]) == 0
    assert not Path("workflow/rules").exists()
    add_config_and_rule()
    run_here("points.txt")
    Path("points.txt").unlink()
    assert jobs_in(run_here("points.txt")) == {"count_points"}
    run_here("points.txt", "--config", "sweeps={s: {axes: {alpha: [0.5, 1, 1.5]}}}")
    assert int(Path("points.txt").read_text()) == 4

    assert main(["init", "--update", "."]) == 0
    snakefile = Path("Snakefile").read_text()
    assert USERS_RULE in snakefile

    run_here("points.txt")
    for old, new in (('"-l"', '"-c"'), ("wc ", "wc  ")):
        Path("Snakefile").write_text(snakefile.replace(old, new))
        assert jobs_in(run_here("points.txt", "-n")) == {"count_points"}
    assert "an edit to your rule count_points" in run_here("-n", "--rerun-triggers", "mtime")


def test_conda_takes_the_projects_own_environment(project):
    assert main(["init", "."]) == 0
    Path("config.yaml").write_text(CONFIG)
    with Path("Snakefile").open("a") as snakefile:
        snakefile.write(
            "print('environments:', {rule.conda_env for rule in workflow.rules} - {None})"
        )
    assert f"environments: {{'{project}/environment.yml'}}" in run_here("--list-rules")


@pytest.mark.parametrize("release", ["format_1", "format_2"])
@pytest.mark.slow
def test_an_earlier_project_runs_on_untouched_and_can_be_tidied(project, release):
    shutil.copytree(EARLIER / release, project, dirs_exist_ok=True)
    add_config_and_rule()
    snakefile = Path("Snakefile").read_text()
    assert "running the installed rules" in run_here("all", "points.txt")
    assert Path("results/figures/map_s.png").exists() and int(Path("points.txt").read_text()) == 3
    assert "Nothing to be done" in run_here("results/sweeps/s.nc", "all")
    assert Path("Snakefile").read_text() == snakefile

    assert main(["init", "--update", "."]) == 0
    assert Path("workflow/before-update-1/Snakefile").read_text() == snakefile
    assert Path("config.yaml").read_text() == CONFIG and not Path("workflow/rules").exists()
    output = run_here()
    assert "Nothing to be done" in output and "running the installed rules" not in output
