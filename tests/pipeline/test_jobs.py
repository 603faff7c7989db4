"""What the jobs do, without Snakemake around them."""

import codecs
import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from firesale.storage.receipts import Receipt
from support import EBA, gather, gather_frontier, solve_plan, stress_config, zero

import firesale
from firesale.cli import main
from firesale.pipeline import batches
from firesale.pipeline.notice import missing_tasks, notice

SWEEP = "parameters: {snapshots: 2}\nsweeps: {s: {axes: {alpha: [0.3, 1, 2], mean_x: [45, 60]}}}\n"
CUBE, TABLE = "results/sweeps/s.nc", "results/sweeps/s.csv"


def cut(path):
    Path(path).write_bytes(Path(path).read_bytes()[:-1])


def test_cube_table_and_runs_agree(plan):
    cube, table = gather(plan(SWEEP)), pd.read_csv(TABLE, index_col=["alpha", "mean_x"])
    direct = firesale.solve(alpha=2, mean_x=45, snapshots=2)
    point = cube.sel(alpha=2, mean_x=45)
    xr.testing.assert_equal(firesale.open_run(point), direct)
    np.testing.assert_array_equal(point.intensity, direct.intensity)
    assert point.status == table.status[2, 45] == "cascade"
    assert table.final_liquidated[2, 45] == pytest.approx(float(direct.liquidated[-1]), rel=1e-12)
    for file in Path("results").rglob("*.nc"):
        variables = xr.load_dataset(file).variables.values()
        assert all({"long_name", "units"} <= set(variable.attrs) for variable in variables)


def test_results_do_not_depend_on_the_size_of_batches(plan):
    expected = gather(plan(SWEEP))
    Path("results").rename("first")
    xr.testing.assert_identical(gather(plan(SWEEP + "batch_size: 4")), expected)


@pytest.mark.slow
def test_searches_for_picards_edge_start_from_their_neighbours_and_find_the_same(plan):
    def frontier(config):
        found, log = plan(config), io.StringIO()
        solve_plan(found, log)
        gathered = gather_frontier(found)
        shutil.rmtree("results")
        return gathered, log.getvalue().count("iterations")

    config = (
        "parameters: {scheme: paper, resolution: 0.4}\n"
        "frontiers: {f: {parameter: alpha, along: {mean_x: [52, 54]}}}\n"
    )
    (together, fewer), (apart, more) = frontier(config), frontier(config + "batch_size: 1")
    xr.testing.assert_identical(together, apart)
    assert fewer < more and together.picard_outcome.isin(["blown_up", "cycling", "slow"]).all()


def test_a_cube_of_stored_runs_equals_that_of_fresh_ones(plan, monkeypatch):
    fresh = gather(plan(SWEEP))
    monkeypatch.setattr(batches, "solve_quietly", None)
    xr.testing.assert_identical(gather(plan(SWEEP)), fresh)


def test_only_damaged_runs_and_searches_are_solved_again(plan):
    found = plan(SWEEP + "frontiers: {f: {parameter: alpha, along: {mean_x: [45]}}}")
    solve_plan(found)
    first, second, third = sorted(Path("results/runs").iterdir())[:3]
    (search,) = Path("results/searches").iterdir()
    whole = {path: path.read_bytes() for path in (second, third, search)}
    shutil.copy(first, second)
    cut(third)
    cut(search)
    log = io.StringIO()
    solve_plan(found, log)
    assert log.getvalue().count("already stored") == 4
    assert {path: path.read_bytes() for path in whole} == whole


@pytest.mark.parametrize("end", [None, 2**17 + 4096])
def test_a_run_with_zeros_in_it_does_not_open_and_reaches_no_cube(plan, end):
    cube = gather(plan(SWEEP))
    zero(Path(cube.run_file[0, 0].item()), 2**17, end)
    with pytest.raises(ValueError, match="is damaged"):
        firesale.open_run(cube, alpha=0.3, mean_x=45)
    xr.testing.assert_identical(gather(plan(SWEEP)), cube)


def test_a_copy_of_a_run_may_be_changed_but_not_end_in_zeros(plan):
    file = Path(gather(plan(SWEEP)).run_file[0, 0].item())
    firesale.save(firesale.load(file).assign(value=0.0), "mine.nc")
    assert firesale.load("mine.nc").value == 0
    zero(Path(shutil.copy(file, "copy.nc")), 2**17)
    with pytest.raises(ValueError, match="is damaged"):
        firesale.load("copy.nc")


def test_a_receipt_vouches_only_for_its_fingerprint_and_its_files_as_they_were(plan):
    gather(plan(SWEEP))
    file, runs = Path("results/receipts/rule/s.json"), sorted(Path("results/runs").iterdir())
    receipt = Receipt(file, "abc", [CUBE], [TABLE, file], runs)
    receipt.write()
    shutil.copytree("results", "kept")
    assert not receipt._replace(fingerprint="abd").holds()
    assert not receipt._replace(inputs=[]).holds()
    for harm in (
        lambda: cut(CUBE),
        lambda: cut(TABLE),
        lambda: cut(file),
        lambda: cut(runs[0]),
        lambda: firesale.save(firesale.load(CUBE).isel(alpha=[0]), CUBE),
        lambda: shutil.copy(runs[0], runs[1]),
        lambda: zero(runs[0], 2**17, 2**17 + 4096),
        runs[0].unlink,
        file.unlink,
    ):
        assert receipt.holds()
        harm()
        assert not receipt.holds()
        shutil.copytree("kept", "results", dirs_exist_ok=True, copy_function=shutil.copyfile)


def test_results_that_the_config_does_not_name_are_pointed_out(plan):
    gather(plan(SWEEP))
    Path("results/banks").mkdir()
    Path("results/banks/sweep_s.csv").touch()
    assert "does not keep current: sweeps/s.nc, banks/sweep_s.csv" in notice(plan(""))
    assert "does not keep current: banks/sweep_s.csv" in notice(plan(SWEEP))


def test_results_can_be_merged_and_moved(plan):
    for folder, alphas in (("here", "0.3, 1"), ("there", "2")):
        gather(plan(SWEEP.replace("0.3, 1, 2", alphas) + f"results_dir: {folder}"))
        shutil.copytree(folder, "both", dirs_exist_ok=True, copy_function=shutil.copyfile)
    merged = plan(SWEEP + "results_dir: both")
    assert not missing_tasks(merged)
    assert xr.load_dataset(gather(merged).run_file[0, 0].item()).status
    Path("both").rename("moved")
    assert "moved" in firesale.open_run("moved/sweeps/s.nc", alpha=2, mean_x=60).encoding["source"]


def test_an_exception_names_its_point_and_keeps_the_neighbours(plan, monkeypatch):
    def failing(p, solve=batches.solve_quietly):
        return 1 / 0 if (p.alpha, p.mean_x) == (1, 45) else solve(p)

    monkeypatch.setattr(batches, "solve_quietly", failing)
    with pytest.raises(RuntimeError, match=r"sweeps\.s at alpha=1, mean_x=45 failed with ZeroDiv"):
        solve_plan(plan(SWEEP))
    assert [task.label for task in missing_tasks(plan(SWEEP))] == ["sweeps.s at alpha=1, mean_x=45"]


def test_unsolved_runs_and_different_clocks_fit_in_a_cube(plan):
    axes = "{horizon: [1, 2], n_t: [50, 100], max_iterations: [1, 50]}"
    cube = gather(plan(f"sweeps: {{s: {{axes: {axes}}}}}"))
    assert (cube.status.sel(max_iterations=1) == "not_converged").all()
    np.testing.assert_array_equal(cube.liquidated.sel(t_fraction=1), cube.final_liquidated)
    assert "not converged" in [text.get_text() for text in firesale.plot(cube).legends[0].texts]


def stored_runs():
    return len(list(Path("results/runs").iterdir()))


def test_pruning_lists_first_and_deletes_only_on_request(plan, capsys):
    gather(plan(SWEEP))
    Path("results/runs/mine.nc").touch()
    Path("other.yaml").write_text(SWEEP.replace("0.3, 1, 2", "2"))
    gather(plan(SWEEP.replace("0.3, 1, 2", "1")))
    assert main(["prune"]) == 0
    listed = capsys.readouterr().out
    assert (listed.count("results/runs/"), listed.count("results/batches/")) == (4, 1)
    assert stored_runs() == 7
    assert main(["prune", "config.yaml", "other.yaml", "--delete"]) == 0
    assert stored_runs() == 5 and not missing_tasks(plan(SWEEP.replace("0.3, 1, 2", "1, 2")))


def test_pruning_keeps_the_runs_of_layered_configs_and_of_all_stored_results(plan):
    Path("thin.yaml").write_text("parameters: {kappa: 10}")
    gather(plan(SWEEP, "file=thin.yaml"))
    mine = xr.load_dataset(CUBE).drop_attrs()
    shutil.rmtree("results/sweeps")
    assert main(["prune", "config.yaml", "thin.yaml", "--delete"]) == 0 and stored_runs() == 6

    mine.to_netcdf("results/mine.nc", encoding={"run_file": {"zlib": True, "dtype": "S1"}})
    plan("")
    assert main(["prune", "--delete"]) == 0 and stored_runs() == 6
    Path("results/mine.nc").unlink()
    assert main(["prune", "--delete"]) == 0 and stored_runs() == 0


def test_accented_names_stay_with_their_banks_when_a_sweep_is_extended(plan):
    names = ["Crédit", "Société Générale", "工商银行", "Nordea"]
    pd.read_csv(EBA)[:4].assign(bank=names).to_csv("banks.csv", index=False)
    config = stress_config().split("scenarios")[0] + "sweeps: {s: {points: [%s]}}"
    gather(plan(config % "{shock: 0, label: früh}"))
    cube = gather(plan(config % "{shock: 0, label: früh}, {shock: 0.01}"))
    assert cube.bank.values.tolist() == names
    assert Path(TABLE).read_bytes().startswith(codecs.BOM_UTF8)


def test_a_stress_test_follows_the_content_of_its_table(plan):
    table = pd.read_csv(EBA)
    table.to_csv("banks.csv", index=False)
    first = plan(stress_config())
    Path("banks.csv").rename("moved.csv")  # jobs work from the table as it was planned
    cube = gather(first)
    run = firesale.open_run(cube, shock=0.05)
    np.testing.assert_array_equal(cube.failure_probability.sel(shock=0.05), run.failure_probability)

    table.to_csv("other.tsv", index=False, sep="\t", encoding="utf-16")
    assert not missing_tasks(plan(stress_config("other.tsv")))
    table.assign(equity=table.equity + 1).to_csv("moved.csv", index=False)
    assert len(missing_tasks(plan(stress_config("moved.csv")))) == 2


def test_editing_a_row_or_extending_a_sample_solves_only_what_is_new(plan):
    config = "sweeps: {r: {points: rows.csv}, s: {sample: {count: %d, ranges: {alpha: [0, 1]}}}}"
    Path("rows.csv").write_text("alpha,mean_x\n1,60\n0.5,50\n")
    assert firesale.open_run(gather(plan(config % 3), "r"), point=1).attrs["mean_x"] == 50
    Path("rows.csv").write_text("alpha,mean_x\n1,60\n0.5,51\n")
    assert [len(missing_tasks(plan(config % count))) for count in (3, 5)] == [1, 3]


def test_the_example_is_laid_out_and_valid(project):
    assert main(["init", "--example", "study"]) == 0
    assert main(["check", "study/config.yaml"]) == 0
    assert Path("study/eba_2018.csv").read_bytes() == EBA.read_bytes()
