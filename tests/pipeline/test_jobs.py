"""The jobs, without Snakemake around them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import firesale
from firesale.cli import main
from firesale.figures.gallery import draw
from firesale.numerics import solver
from firesale.pipeline.batches import run_batch
from firesale.pipeline.jobs import gather_frontier, gather_sweep

SWEEP = "parameters: {snapshots: 2}\nsweeps: {s: {axes: {alpha: [0.3, 1, 2], mean_x: [45, 60]}}}\n"
CUBE, TABLE = "results/sweeps/s.nc", "results/sweeps/s.csv"


def solve_all(plan, order=1):
    for name in list(plan.batches)[::order]:
        run_batch(plan.orders(name)[::order], plan.receipts[name], io.StringIO())


def gathered(plan):
    gather_sweep(plan.sweeps["s"].recipe(), CUBE, TABLE)
    return xr.load_dataset(CUBE)


def test_cube_table_and_runs_agree(plan):
    solve_all(plan(SWEEP))
    cube, table = gathered(plan(SWEEP)), pd.read_csv(TABLE, index_col=["alpha", "mean_x"])
    direct = firesale.solve(alpha=2, mean_x=45, snapshots=2)
    point = cube.sel(alpha=2, mean_x=45)
    xr.testing.assert_equal(firesale.open_run(point), direct)
    np.testing.assert_array_equal(point.intensity, direct.intensity)
    assert point.status == table.status[2, 45] == "cascade"
    assert table.final_liquidated[2, 45] == pytest.approx(float(direct.liquidated[-1]), rel=1e-12)
    assert all({"long_name", "units"} <= set(cube[name].attrs) for name in cube.variables)


def test_results_do_not_depend_on_batch_size_or_order(plan):
    solve_all(plan(SWEEP))
    expected = gathered(plan(SWEEP))
    Path("results").rename("first")
    solve_all(plan(SWEEP + "batch_size: 4"), order=-1)
    xr.testing.assert_identical(gathered(plan(SWEEP)), expected)


def test_an_exception_names_its_point_and_keeps_the_neighbours(plan, monkeypatch):
    def failing(p, solve=solver.solve_quietly):
        return 1 / 0 if (p.alpha, p.mean_x) == (1, 45) else solve(p)

    monkeypatch.setattr(solver, "solve_quietly", failing)
    with pytest.raises(RuntimeError, match=r"sweeps\.s at alpha=1, mean_x=45 failed with ZeroDiv"):
        solve_all(plan(SWEEP))
    assert [task.label for task in plan(SWEEP).missing] == ["sweeps.s at alpha=1, mean_x=45"]


def test_unsettled_runs_and_different_clocks_fit_in_a_cube(plan):
    found = plan("sweeps: {s: {axes: {horizon: [1, 2], n_t: [50, 100], max_iterations: [1, 50]}}}")
    solve_all(found)
    cube = gathered(found)
    assert (cube.status.sel(max_iterations=1) == "not_converged").all()
    np.testing.assert_array_equal(cube.liquidated.sel(t_fraction=1), cube.final_liquidated)
    draw("sweep", "s", {"cube": CUBE}, ["map.png"])
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_a_frontier_keeps_the_points_without_an_onset(plan):
    found = plan("frontiers: {f: {parameter: alpha, bracket: [0, 2], along: {mean_x: [40, 60]}}}")
    solve_all(found)
    gather_frontier(found.frontiers["f"].recipe(), "alpha", None, "f.nc", "f.csv")
    table = pd.read_csv("f.csv", index_col="mean_x")
    assert table.onset[40] == pytest.approx(1.11, rel=0.03)
    assert np.isnan(table.onset[60]) and "no onset" in table.warnings[60]


def test_pruning_lists_first_and_deletes_only_on_request(plan, capsys):
    solve_all(plan(SWEEP))
    Path("results/runs/mine.nc").touch()
    Path("other.yaml").write_text(SWEEP.replace("0.3, 1, 2", "2"))
    kept = plan(SWEEP.replace("0.3, 1, 2", "1"))
    assert main(["prune"]) == 0
    assert capsys.readouterr().out.count("results/runs/") == 4
    assert len(list(Path("results/runs").iterdir())) == 7
    assert main(["prune", "config.yaml", "other.yaml", "--delete"]) == 0
    assert len(list(Path("results/runs").iterdir())) == 5
    assert all(Path(file).exists() for file in kept.tasks)
