"""Snakemake itself, end to end."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import (
    EBA,
    MARKETS,
    ROOT,
    RULES,
    four_banks,
    names_of,
    run_stamps,
    snakemake,
    snakemake_command,
    stress_config,
)

import firesale
from firesale.cli import main
from firesale.pipeline.config_files import load_config
from firesale.pipeline.plan import Plan

CONFIG = """\
parameters: {snapshots: 2}
scenarios: {base: {mean_x: 45}}
sweeps: {s: {axes: {alpha: [1, 2], mean_x: [45, 50]}}}
frontiers: {f: {parameter: alpha, bracket: [0, 1.5], along: {mean_x: [45, 50]}}}
"""
CUBE = "results/sweeps/s.nc"


@pytest.mark.slow
def test_a_project_through_its_life(project):
    Path("my config.yaml").write_text(CONFIG)

    def run(*arguments):
        return snakemake(project, *arguments, "--configfile", "my config.yaml")

    output = run()
    assert "To solve: 4 runs and 4 onset searches" in output and "steps (100%) done" in output
    figures = {
        f"{stem}.{kind}"
        for stem in ("map_s", "summary_base", "frontier_f")
        for kind in ("png", "pdf")
    }
    assert {path.name for path in Path("results/figures").iterdir()} == figures
    assert firesale.load("results/scenarios/base.nc").attrs["mean_x"] == 45
    assert Path("results/explorer.html").stat().st_size > 10**6
    cube, before = xr.load_dataset(CUBE), run_stamps()
    table = pd.read_csv("results/frontiers/f.csv", index_col="mean_x")
    assert table.onset[45] == pytest.approx(1.32, rel=0.01) and table.grid_error[45] < 0.01
    assert np.isnan(table.onset[50]) and "no onset" in table.warnings[50]

    # Only the stored results now speak for the runs and searches.
    Path("empty.yaml").touch()
    assert main(["prune", "empty.yaml", "--delete"]) == 0
    assert "Nothing to be done" in run()

    run("--report", "report.html")
    assert "map_s.png" in Path("report.html").read_text()

    # A deleted batch is solved again, and no other.
    (deleted := Path(cube.run_file[1, 1].item())).unlink()
    run(CUBE)
    assert {path for path, stamp in run_stamps().items() if stamp != before[path]} == {deleted}
    xr.testing.assert_identical(xr.load_dataset(CUBE), cube)

    before = run_stamps()
    assert "To solve: 2 runs" in run(CUBE, "--config", "sweeps={s: {axes: {alpha: [0.3, 1, 2]}}}")
    assert before.items() <= run_stamps().items()
    assert xr.load_dataset(CUBE).sel(alpha=0.3).status.values.tolist() == ["equilibrium"] * 2

    run(CUBE)
    xr.testing.assert_identical(xr.load_dataset(CUBE), cube)


@pytest.mark.slow
def test_no_text_of_a_user_reaches_the_scripts_of_the_report(project):
    text = "<!--<script></script><h1>Hostile {}</h1>".format
    banks = four_banks().rename(columns={"bonds": text("asset"), "equity": text("header")})
    banks = banks.replace({"A": text("bank")}).assign(**{text("unused"): 1})
    banks.to_excel(table := "<h1>Hostile file.xlsx", sheet_name="<h1>Hostile sheet", index=False)
    parameters = RULES | {"bank_table": table, "bank_columns": {"equity": text("header")}}
    parameters["assets"] = {text("asset"): MARKETS["bonds"], "loans": MARKETS["loans"]}
    parameters["price_paths"] = [{"path": text("path"), "probability": 1, "t": 1, "price": -0.01}]
    config = {
        "parameters": parameters | {"resolution": 0.5, "snapshots": 0, "as_given": True},
        "scenarios": {"base": {}},
        "sweeps": {"s": {"points": [{"label": text("label"), "alpha": 0}]}},
        "frontiers": {"f": {"parameter": "shock", "bracket": [0, 0.01], "along": {"c": [0, 0.01]}}},
    }
    Path("config.yaml").write_text(json.dumps(config))
    snakemake(project)
    snakemake(project, "--report", "report.html")
    report = Path("report.html").read_text()
    assert "s.csv" in report and "workbook.xlsx" in report and "Hostile" not in report
    assert pd.read_csv("results/sweeps/s.csv").label.item() == text("label")
    read = pd.read_excel("results/workbook.xlsx", "What was read", engine="openpyxl").to_csv()
    assert all(text(name) in read for name in ("asset", "header", "unused", "path"))


@pytest.mark.slow
def test_a_stress_test_gives_its_tables_and_figures(project):
    names = {"AT01": "=1+1", "AT02": "Crédit, S.A.", "BE03": "BE04"}
    pd.read_csv(EBA).replace({"bank": names}).to_csv("banks.csv", index=False)
    Path("config.yaml").write_text(stress_config())
    figures = ["results/figures/banks_base.png", "results/figures/losses_finite.pdf"]
    tables = [f"results/banks/{name}.csv" for name in ("sweep_s", "simulation_finite")]
    snakemake(project, *figures, *tables)
    rows = pd.read_csv(tables[0]).query("shock == 0.05")
    assert rows.bank.tolist()[:4] == ["'=1+1", "Crédit, S.A.", "BE04", "BE04"]
    run = firesale.load("results/scenarios/base.nc")
    np.testing.assert_allclose(rows.assets_sold, run.assets_sold)
    assert len(pd.read_csv(tables[1])) == 48


@pytest.mark.slow
def test_a_killed_sweep_carries_on(project):
    Path("config.yaml").write_text(
        "parameters: {snapshots: 2}\nbatch_size: 5\n"
        "sweeps: {s: {axes: {alpha: {start: 0, stop: 2, num: 30}}}}"
    )
    command = snakemake_command("--cores", "2", CUBE)
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as sweep:
        while len(run_stamps()) < 3 and sweep.poll() is None:
            time.sleep(0.005)
        os.killpg(sweep.pid, signal.SIGKILL)
    finished = run_stamps()
    assert 3 <= len(finished) < 6
    # What a kill in the middle of a write leaves behind.
    Path("results/runs/.0123.nc.4567.partial").write_bytes(b"\x89HDF")

    assert f"To solve: {30 - 5 * len(finished)} runs" in snakemake(project, CUBE)
    assert len(finished.items() - run_stamps().items()) <= 2  # which were still in hand
    assert not list(Path("results").rglob("*.partial"))
    undisturbed = firesale.sweep({"alpha": np.linspace(0, 2, 30)}, snapshots=2, workers=1)
    xr.testing.assert_identical(firesale.load(CUBE).drop_vars(["run_file", "run_id"]), undisturbed)


def test_a_bad_config_stops_before_any_job_without_a_traceback(project):
    Path("odd.yaml").write_text(CONFIG.replace("[1, 2]", "[0,5, 1,0]"), encoding="utf-16")
    output = snakemake(project, "--config", "file=odd.yaml", check=False)
    assert "sweeps.s.axes.alpha" in output and "decimal comma" in output
    assert "Traceback" not in output and not Path("results").exists()


@pytest.mark.slow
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


@pytest.mark.slow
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
use rule * from thick exclude draw_figure as thick_*
use rule * from thin as thin_*
use rule copy_scenario from thin as thin_copy_scenario with:
    resources: mem_mb=5
rule all:
    default_target: True
    input: rules.thick_all.input, rules.thin_all.input
"""
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert first.returncode == 0, first.stderr
    assert firesale.load("thick/scenarios/base.nc").attrs["mean_x"] == 60
    assert firesale.load("thin/results/scenarios/base.nc").attrs["mean_x"] == 45
    assert Path("thin/results/figures/summary_base.png").exists()
    assert "Nothing to be done" in second.stderr and not Path("results").exists()


@pytest.mark.slow
def test_a_module_may_replace_the_prefix_of_all_results_but_not_of_some(project):
    def run(replaced, **options):
        Path("Snakefile").write_text(
            f"module fire:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
            '    config: {"scenarios": {"base": {"snapshots": 0}}}\n'
            f"    replace_prefix: {replaced}\nuse rule * from fire as fire_*\n"
        )
        return snakemake(project, "fire_all", snakefile="Snakefile", **options)

    run({"results/": "results/x/"})
    assert [path.name for path in Path("results").iterdir()] == ["x"]
    assert firesale.load("results/x/scenarios/base.nc").status == "equilibrium"
    assert "Nothing to be done" in run({"results/": "results/x/"})
    assert "move all or none" in run({"results/figures/": "figures/"}, check=False)


@pytest.mark.slow
def test_ctrl_c_ends_the_jobs_without_a_traceback(project):
    Path("config.yaml").write_text("sweeps: {s: {axes: {alpha: {start: 0, stop: 2, num: 300}}}}")
    command = snakemake_command("--cores", "2", CUBE)
    with subprocess.Popen(
        command, start_new_session=True, stderr=subprocess.PIPE, text=True
    ) as run:
        while (
            not any(map(Path.read_text, Path("results/logs").rglob("*.log"))) and run.poll() is None
        ):
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGINT)
        assert "Traceback" not in run.communicate()[1] and run.returncode


@pytest.mark.parametrize("in_arrays", [False, True])
def test_batches_ask_for_their_own_size_unless_slurm_gets_them_as_an_array(project, in_arrays):
    Path("config.yaml").write_text("scenarios: {small: {}, large: {resolution: 6}}")
    # As the executor's settings stand in a real run. A dry run has none.
    settings = f"__import__('types').SimpleNamespace(array_jobs={'all' * in_arrays!r})"
    Path("Snakefile").write_text(
        f"include: {str(ROOT / 'Snakefile')!r}\n"
        f"type(workflow).executor_settings = property(lambda _: {settings}, lambda *_: None)\n"
    )
    output = snakemake(project, "all", "-n", snakefile="Snakefile")
    asked = re.findall(r"rule solve_batch:\n(?:.+\n)*?.*mem_mb=(\d+)", output)
    assert len(asked) == 2 and len(set(asked)) == 2 - in_arrays and max(map(int, asked)) > 1400


@pytest.mark.slow
def test_the_papers_figures_and_the_first_map_come_first_and_picard_iteration_last(project):
    output = snakemake(project, "-n")
    plan = Plan(load_config([ROOT / "config.yaml"]))
    sources = [job.arguments["tasks"][0].where for job in plan.of_rule("solve_batch")]
    sources = [name for name in dict.fromkeys(sources) if name.startswith("sweeps")]
    assert sources[0] == "sweeps.contagion"
    assert all(name.startswith("sweeps.picard") for name in sources[-2:])
    priorities = [
        float(re.search(rf"wildcards: .*name={name}\n(?:.+\n)*? +priority: (.*)", output)[1])
        for name in ("figure_1", *names_of(plan, "solve_batch"))
    ]
    assert priorities == sorted(set(priorities), reverse=True)
    assert plan.jobs["draw_figure", "map_contagion"].results == ["sweeps/contagion.nc"]
    assert "sweeps/contagion.nc" in plan.jobs["draw_figure", "onset_picard"].results
