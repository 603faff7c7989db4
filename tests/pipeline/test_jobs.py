"""The jobs, without Snakemake around them."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import EBA, STRESS, carry_out_plan

import firesale
from firesale.cli import main
from firesale.figures.gallery import draw
from firesale.numerics import solver

SWEEP = "parameters: {snapshots: 2}\nsweeps: {s: {axes: {alpha: [0.3, 1, 2], mean_x: [45, 60]}}}\n"
CUBE, TABLE = "results/sweeps/s.nc", "results/sweeps/s.csv"


def gathered(plan, order=1):
    carry_out_plan(plan, order=order)
    return xr.load_dataset(CUBE)


def due(plan):
    return [own.rule for own in plan.pending]


def test_cube_table_and_runs_agree(plan):
    cube, table = gathered(plan(SWEEP)), pd.read_csv(TABLE, index_col=["alpha", "mean_x"])
    direct = firesale.solve(alpha=2, mean_x=45, snapshots=2)
    point = cube.sel(alpha=2, mean_x=45)
    xr.testing.assert_equal(firesale.open_run(point), direct)
    np.testing.assert_array_equal(point.intensity, direct.intensity)
    assert point.status == table.status[2, 45] == "cascade"
    assert table.final_liquidated[2, 45] == pytest.approx(float(direct.liquidated[-1]), rel=1e-12)
    assert all({"long_name", "units"} <= set(cube[name].attrs) for name in cube.variables)


def test_results_do_not_depend_on_batch_size_or_order(plan):
    expected = gathered(plan(SWEEP))
    Path("results").rename("first")
    xr.testing.assert_identical(gathered(plan(SWEEP + "batch_size: 4"), order=-1), expected)


def test_a_cube_of_stored_runs_equals_that_of_fresh_ones(plan):
    fresh = gathered(plan(SWEEP))
    Path(CUBE).unlink()
    assert not plan(SWEEP).batches
    xr.testing.assert_identical(gathered(plan(SWEEP)), fresh)


def test_only_what_a_file_says_makes_it_current(plan):
    carry_out_plan(plan(SWEEP), rules=("",))
    shutil.copytree("results", "kept")
    for number, path in enumerate(sorted(Path("results").rglob("*"))):
        os.utime(path, (number, number))
    assert due(plan(SWEEP)) == []

    def cut(path):
        Path(path).write_bytes(Path(path).read_bytes()[:-1])

    first, second = sorted(Path("results/runs").iterdir())[:2]
    for harm, rule in (
        (lambda: cut(CUBE), "gather_sweep"),
        (lambda: cut(TABLE), "gather_sweep"),
        (lambda: firesale.save(firesale.load(CUBE).isel(alpha=[0]), CUBE), "gather_sweep"),
        (lambda: shutil.copy(first, second), "gather_sweep"),
        (lambda: cut("results/figures/map_s.png"), "draw_sweep"),
        (lambda: Path("results/figures/map_s.pdf").write_bytes(b"%PDF"), "draw_sweep"),
    ):
        harm()
        assert due(plan(SWEEP)) == [rule]
        shutil.copytree("kept", "results", dirs_exist_ok=True)
    assert due(plan(SWEEP.replace("45", "46"))) == ["gather_sweep", "draw_sweep", "write_explorer"]
    assert "does not keep current: sweeps/s.nc" in plan("").notice()


def test_results_can_be_merged_and_moved(plan):
    for folder, alphas in (("here", "0.3, 1"), ("there", "2")):
        carry_out_plan(plan(SWEEP.replace("0.3, 1, 2", alphas) + f"results_dir: {folder}"))
        shutil.copytree(folder, "both", dirs_exist_ok=True, copy_function=shutil.copyfile)
    merged = plan(SWEEP + "results_dir: both")
    assert not merged.missing and "gather_sweep" in due(merged)
    carry_out_plan(merged)
    assert xr.load_dataset(xr.load_dataset("both/sweeps/s.nc").run_file[0, 0].item()).status
    Path("both").rename("moved")
    assert "moved" in firesale.open_run("moved/sweeps/s.nc", alpha=2, mean_x=60).encoding["source"]


def test_an_exception_names_its_point_and_keeps_the_neighbours(plan, monkeypatch):
    def failing(p, solve=solver.solve_quietly):
        return 1 / 0 if (p.alpha, p.mean_x) == (1, 45) else solve(p)

    monkeypatch.setattr(solver, "solve_quietly", failing)
    with pytest.raises(RuntimeError, match=r"sweeps\.s at alpha=1, mean_x=45 failed with ZeroDiv"):
        carry_out_plan(plan(SWEEP))
    assert [task.label for task in plan(SWEEP).missing] == ["sweeps.s at alpha=1, mean_x=45"]


def test_unsettled_runs_and_different_clocks_fit_in_a_cube(plan):
    axes = "{horizon: [1, 2], n_t: [50, 100], max_iterations: [1, 50]}"
    cube = gathered(plan(f"sweeps: {{s: {{axes: {axes}}}}}"))
    assert (cube.status.sel(max_iterations=1) == "not_converged").all()
    np.testing.assert_array_equal(cube.liquidated.sel(t_fraction=1), cube.final_liquidated)
    assert draw("sweep", "s", {"cube": cube}, ["png"])[0].startswith(b"\x89PNG")


def test_a_frontier_keeps_the_points_without_an_onset(plan):
    config = "frontiers: {f: {parameter: alpha, bracket: [0, 2], along: {mean_x: [40, 60]}}}"
    carry_out_plan(plan(config))
    table = pd.read_csv("results/frontiers/f.csv", index_col="mean_x")
    assert table.onset[40] == pytest.approx(1.11, rel=0.03) and table.grid_error[40] < 0.01
    assert np.isnan(table.onset[60]) and "no onset" in table.warnings[60]
    plan("")
    assert main(["prune", "--delete"]) == 0 and not plan(config).missing


def stored_runs():
    return len(list(Path("results/runs").iterdir()))


def test_pruning_lists_first_and_deletes_only_on_request(plan, capsys):
    carry_out_plan(plan(SWEEP))
    Path("results/runs/mine.nc").touch()
    Path("other.yaml").write_text(SWEEP.replace("0.3, 1, 2", "2"))
    carry_out_plan(plan(SWEEP.replace("0.3, 1, 2", "1")))
    assert main(["prune"]) == 0
    assert capsys.readouterr().out.count("results/runs/") == 4 and stored_runs() == 7
    assert main(["prune", "config.yaml", "other.yaml", "--delete"]) == 0
    assert stored_runs() == 5 and not plan(SWEEP.replace("0.3, 1, 2", "1, 2")).missing


def test_pruning_keeps_the_runs_of_layered_configs_and_of_all_stored_results(plan):
    Path("thin.yaml").write_text("parameters: {kappa: 10}")
    carry_out_plan(plan(SWEEP + "scenarios: {one: {}}", "file=thin.yaml"), rules=("solve",))
    assert main(["prune", "config.yaml", "thin.yaml", "--delete"]) == 0 and stored_runs() == 6

    carry_out_plan(plan(SWEEP + "scenarios: {one: {mean_x: 70}}", "file=thin.yaml"))
    own = xr.load_dataset(CUBE).drop_attrs()
    own.to_netcdf("results/mine.nc", encoding={"run_file": {"zlib": True, "dtype": "S1"}})
    shutil.rmtree("results/sweeps")
    plan("")
    assert main(["prune", "--delete"]) == 0 and stored_runs() == 7


def stress_config(table="banks.csv"):
    parameters = STRESS | {"bank_table": table, "snapshots": 5}
    del parameters["shock"]
    return (
        f"parameters: {json.dumps(parameters)}\n"
        "scenarios: {base: {shock: 0.05}}\nsweeps: {s: {axes: {shock: [0, 0.05]}}}\n"
        "simulations: {own: {scenario: base, banks: table, repetitions: 20}}\n"
    )


def test_a_stress_test_follows_the_content_of_its_table(plan):
    table = pd.read_csv(EBA).replace(
        {"bank": {"AT01": "=1+1", "AT02": "Crédit, S.A.", "BE03": "BE04"}}
    )
    table.to_csv("banks.csv", index=False)
    first = plan(stress_config())
    Path("banks.csv").rename("moved.csv")  # jobs work from the table as it was planned
    carry_out_plan(first, rules=("",))
    cube, run = xr.load_dataset(CUBE), firesale.load("results/scenarios/base.nc")
    np.testing.assert_array_equal(cube.failure_probability.sel(shock=0.05), run.failure_probability)
    rows = pd.read_csv("results/banks/sweep_s.csv").query("shock == 0.05")
    assert rows.bank.tolist()[:4] == ["'=1+1", "Crédit, S.A.", "BE04", "BE04"]
    np.testing.assert_allclose(rows.assets_sold, run.assets_sold)
    assert len(pd.read_csv("results/banks/simulation_own.csv")) == 48
    assert Path("results/figures/banks_base.png").exists()
    assert Path("results/figures/losses_own.pdf").exists()

    table.to_csv("other.tsv", index=False, sep="\t", encoding="utf-16")
    assert not plan(stress_config("other.tsv")).pending
    table.assign(equity=table.equity + 1).to_csv("moved.csv", index=False)
    assert len(plan(stress_config("moved.csv")).missing) == 2
    carry_out_plan(plan(SWEEP))
    assert not Path("results/banks/sweep_s.csv").exists()


def test_editing_a_row_or_extending_a_sample_solves_only_what_is_new(plan):
    config = "sweeps: {r: {points: rows.csv}, s: {sample: {count: %d, ranges: {alpha: [0, 1]}}}}"
    Path("rows.csv").write_text("alpha,mean_x\n1,60\n0.5,50\n")
    carry_out_plan(plan(config % 3))
    assert firesale.open_run("results/sweeps/r.nc", point=1).attrs["mean_x"] == 50
    Path("rows.csv").write_text("alpha,mean_x\n1,60\n0.5,51\n")
    assert len(plan(config % 3).missing) == 1 and len(plan(config % 5).missing) == 3


def test_the_example_is_laid_out_and_valid(project):
    assert main(["init", "--example", "study"]) == 0
    assert main(["check", "study/config.yaml"]) == 0
    assert Path("study/eba_2018.csv").read_bytes() == EBA.read_bytes()
