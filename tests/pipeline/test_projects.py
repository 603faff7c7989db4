"""Projects as `firesale init` lays them out."""

from pathlib import Path

import pytest
from support import jobs_in, snakemake

from firesale.cli import main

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

    snakefile = Path("Snakefile").read_text()
    run_here("points.txt")
    for old, new in (('"-l"', '"-c"'), ("wc ", "wc  ")):
        Path("Snakefile").write_text(snakefile.replace(old, new))
        assert jobs_in(run_here("points.txt", "-n")) == {"count_points"}


def test_conda_takes_the_projects_own_environment(project):
    assert main(["init", "."]) == 0
    Path("config.yaml").write_text(CONFIG)
    with Path("Snakefile").open("a") as snakefile:
        snakefile.write(
            "print('environments:', {rule.conda_env for rule in workflow.rules} - {None})"
        )
    assert f"environments: {{'{project}/environment.yml'}}" in run_here("--list-rules")
