"""What the jobs do, without Snakemake around them."""

import codecs
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import (
    EBA,
    MARKETS,
    QUICKLY_NOISY,
    ROOT,
    RULES,
    crash_tree,
    four_banks,
    gather,
    gather_frontier,
    missing_runs,
    solve_plan,
    stress_config,
    zero,
)

import firesale
from firesale.cli import main
from firesale.pipeline.notice import notice
from firesale.solver import solve
from firesale.sweeps import spool
from firesale.version import solver_version

SWEEP = "parameters: {snapshots: 2}\nsweeps: {s: {axes: {alpha: [0.3, 1, 2], mean_x: [45, 60]}}}\n"
CUBE, TABLE = "results/sweeps/s.nc", "results/sweeps/s.csv"


def cut(path):
    Path(path).write_bytes(Path(path).read_bytes()[:-100])


def assert_is_stored_form_of(stored, run):
    """It has the same grid, and every number but for the rounding of two fields."""
    rounded = {name: run[name].astype("float32").astype(float) for name in "um" if name in run}
    xr.testing.assert_identical(stored, run.assign(rounded).assign_attrs(run_id=stored.run_id))


def without_files(cube):
    return cube.drop_vars("run_file")


@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
@pytest.mark.parametrize(
    ("shared", "points"),
    [
        (
            {},
            [
                {"mean_x": 35},
                {"horizon": 2, "n_t": 50, "max_trading_rate": 1},
                {"max_iterations": 1},
            ],
        ),
        ({"scheme": "paper", "resolution": 0.4}, [{"alpha": 0}, {"alpha": 9, "mean_x": 35}]),
        ({"price_paths": crash_tree()}, [{"horizon": 0.55}, {"adverse_probability": 0.5}]),
        (QUICKLY_NOISY, [{"samples": 32}, {"samples": 64, "resolution": 0.45}]),
        (RULES | {"bank_table": "banks.csv", "assets": MARKETS}, [{"shock": 0}, {"shock": 0.08}]),
    ],
)
def test_unlike_runs_share_a_batch_and_each_comes_back_whole(plan, shared, points):
    four_banks().to_csv("banks.csv", index=False)
    shared = shared | {"snapshots": 3}
    config = {"parameters": shared, "sweeps": {"s": {"points": points}}, "batch_size": 9}
    cube = gather(plan(json.dumps(config)))
    assert len(set(cube.run_file.values)) == 1
    for n, point in enumerate(points):
        solved = firesale.solve(**shared | point)
        alone = solved.drop_vars([name for name in solved if name.startswith("baseline_")])
        assert_is_stored_form_of(firesale.open_run(cube, point=n), alone)


def test_fields_too_large_for_single_precision_are_not_rounded(plan):
    money = {"mean_x": 60, "c": 5, "beta": 3, "alpha": 1, "kappa": 20, "mu_ex": -1.6, "sigma_s": 2}
    scaled = {name: 1e20 * value for name, value in (money | {"sigma_a": 0.1}).items()}
    scaled |= {"var_x": 15e40, "snapshots": 2}
    cube = gather(plan(json.dumps({"sweeps": {"s": {"points": [scaled]}}})))
    xr.testing.assert_equal(firesale.open_run(cube).m, firesale.solve(**scaled).m)


def test_a_batch_makes_sense_in_plain_xarray(plan):
    cube = gather(plan(SWEEP))
    part = xr.load_dataset(cube.run_file[0, 0].item()).sel(run=cube.run_id.values.ravel())
    assert part.alpha.values.tolist() == [0.3, 0.3, 1, 1, 2, 2] and part.kappa.dims == ("run",)
    assert part.u.dims == part.m.dims == ("run", "snapshot", "q_node", "x_node")
    np.testing.assert_array_equal(part.mu_bar, cube.mu_bar.values.reshape(6, -1))
    assert len(set(part.x_count.values)) > 1 and part.m.encoding["zlib"]
    for run in (part.isel(run=n) for n in range(6)):
        mass = run.m.isel(snapshot=-1).integrate(["q", "x"])
        assert mass == pytest.approx(1 - run.liquidated[-1].item(), abs=1e-6)
    assert run.u.isel(snapshot=0).plot(x="q", y="x").axes.get_xlabel().startswith("inventory")


def test_cube_table_and_runs_agree(plan):
    cube, table = gather(plan(SWEEP)), pd.read_csv(TABLE, index_col=["alpha", "mean_x"])
    direct = firesale.solve(alpha=2, mean_x=45, snapshots=2)
    point = cube.sel(alpha=2, mean_x=45)
    assert_is_stored_form_of(firesale.open_run(point), direct)
    np.testing.assert_array_equal(point.intensity, direct.intensity)
    assert point.status == table.status[2, 45] == "cascade"
    assert table.final_liquidated[2, 45] == pytest.approx(float(direct.liquidated[-1]), rel=1e-12)
    for file in Path("results").rglob("*.nc"):
        variables = xr.load_dataset(file).variables.values()
        assert all({"long_name", "units"} <= set(variable.attrs) for variable in variables)


def test_results_do_not_depend_on_the_size_of_batches(plan):
    expected = gather(plan(SWEEP))
    Path("results").rename("first")
    xr.testing.assert_identical(
        without_files(gather(plan(SWEEP + "batch_size: 4"))), without_files(expected)
    )


@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
def test_a_cube_that_is_gathered_through_the_disk_is_the_same(plan, monkeypatch):
    shared = {"price_paths": crash_tree(), "fixed_point": "picard", "resolution": 0.5}
    axes = {"n_t": [20, 30], "alpha": [0, 0.5, 1]}
    found = plan(
        json.dumps({"parameters": shared, "sweeps": {"s": {"axes": axes}}, "batch_size": 2})
    )
    expected = gather(found)
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1)
    monkeypatch.setattr(spool, "CHUNK_BYTES", 400)
    xr.testing.assert_identical(gather(found), expected)
    assert xr.load_dataset(CUBE).mu_bar.encoding["chunksizes"] == (1, 2, 21)
    in_memory = firesale.sweep(axes, workers=1, **shared)
    assert not in_memory.chunks and in_memory.path_liquidated.equals(expected.path_liquidated)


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


def test_a_cube_of_stored_files_equals_that_of_fresh_ones(plan, monkeypatch):
    fresh = gather(plan(SWEEP))
    monkeypatch.setattr(solve, "solution_of", None)
    xr.testing.assert_identical(gather(plan(SWEEP)), fresh)


def test_only_truncated_or_swapped_batches_are_solved_again(plan):
    config = SWEEP.replace("45, 60", "45") + "batch_size: 1"
    solve_plan(plan(config))
    first, second, third = sorted(Path("results/runs").iterdir())[:3]
    (search,) = Path("results/searches").iterdir()
    whole = {path: path.read_bytes() for path in (second, third, search)}
    shutil.copy(first, second)
    cut(third)
    cut(search)
    found = plan(config)
    assert len(found.missing_tasks()) == 3 and "damaged, and count as missing" in notice(found)
    solve_plan(found)
    assert {path: path.read_bytes() for path in whole} == whole


def test_a_batch_with_zeros_in_it_does_not_open_and_reaches_no_cube(plan):
    cube = gather(plan(SWEEP))
    file = Path(cube.run_file[0, 0].item())
    zero(file, start := file.stat().st_size // 2, start + 4096)
    for read in (lambda: firesale.open_run(cube, alpha=2, mean_x=45), lambda: gather(plan(SWEEP))):
        with pytest.raises(ValueError, match=f"{file.name} is damaged.*delete it"):
            read()
    file.unlink()
    xr.testing.assert_identical(gather(plan(SWEEP)), cube)


def test_a_result_is_current_only_as_it_was_made_and_for_what_was_asked(plan):
    def is_current(config=SWEEP):
        return plan(config).jobs["gather_sweep", "s"].is_current

    cube = gather(plan(SWEEP))
    receipt, batch = Path("results/receipts/gather_sweep/s.json"), Path(cube.run_file[0, 0].item())
    shutil.copytree("results", "kept")
    assert not is_current(SWEEP.replace("0.3, ", ""))
    for harm in (
        lambda: cut(CUBE),
        lambda: cut(TABLE),
        lambda: cut(receipt),
        lambda: cut(batch),
        lambda: firesale.save(firesale.load(CUBE).isel(alpha=[0]), CUBE),
        batch.unlink,
        receipt.unlink,
    ):
        assert is_current()
        harm()
        assert not is_current()
        shutil.copytree("kept", "results", dirs_exist_ok=True, copy_function=shutil.copyfile)


def test_the_runs_of_another_solver_are_left_alone_and_not_used(plan):
    shutil.copytree(ROOT / "tests/storage/format_2", "results")
    assert "the solver has changed" in notice(plan(SWEEP))
    assert gather(plan(SWEEP)).solver.isin(solver_version()).all()
    assert "changed" not in notice(plan(SWEEP)) and main(["prune", "--delete"]) == 0
    assert firesale.open_run("results/sweeps/small.nc", alpha=2).status == "cascade"


def test_a_job_refuses_to_run_after_an_upgrade(plan):
    found = plan(SWEEP)
    found.of_rule("solve_batch")[0].code = "another"
    with pytest.raises(ValueError, match="firesale has changed since the pipeline started"):
        solve_plan(found)


def test_results_that_the_config_does_not_name_are_pointed_out(plan):
    gather(plan(SWEEP))
    Path("results/banks").mkdir()
    Path("results/banks/sweep_s.csv").touch()
    assert "does not keep current: banks/sweep_s.csv, sweeps/s.nc" in notice(plan(""))
    assert "does not keep current: banks/sweep_s.csv" in notice(plan(SWEEP))


def test_results_can_be_merged_and_moved(plan):
    for folder, alphas in (("here", "0.3, 1"), ("there", "2")):
        gather(plan(SWEEP.replace("0.3, 1, 2", alphas) + f"results_dir: {folder}"))
        shutil.copytree(folder, "both", dirs_exist_ok=True, copy_function=shutil.copyfile)
    merged = plan(SWEEP + "results_dir: both")
    assert not missing_runs(merged)
    assert xr.load_dataset(gather(merged).run_file[0, 0].item()).sizes["run"] == 4
    Path("both").rename("moved")
    assert "moved" in firesale.open_run("moved/sweeps/s.nc", alpha=2, mean_x=60).encoding["source"]


def test_an_exception_names_its_point_and_keeps_the_neighbours(plan, monkeypatch):
    def failing(p, solve=solve.solution_of, **options):
        return 1 / 0 if (p.alpha, p.mean_x) == (1, 45) else solve(p, **options)

    monkeypatch.setattr(solve, "solution_of", failing)
    with pytest.raises(RuntimeError, match=r"sweeps\.s at alpha=1, mean_x=45 failed with ZeroDiv"):
        solve_plan(plan(SWEEP))
    assert missing_runs(plan(SWEEP)) == ["sweeps.s at alpha=1, mean_x=45"]


def test_unsolved_runs_and_different_clocks_fit_in_a_cube(plan):
    axes = "{horizon: [1, 2], n_t: [50, 100], max_iterations: [1, 50]}"
    cube = gather(plan(f"sweeps: {{s: {{axes: {axes}}}}}"))
    assert (cube.status.sel(max_iterations=1) == "not_converged").all()
    np.testing.assert_array_equal(cube.liquidated.sel(t_fraction=1), cube.final_liquidated)
    assert "not converged" in [text.get_text() for text in firesale.plot(cube).legends[0].texts]


def stored_files():
    return len(list(Path("results/runs").iterdir()))


def test_pruning_lists_first_and_deletes_only_on_request(plan, capsys):
    for alphas in ("0.3", "2, 3", "1"):
        gather(plan(SWEEP.replace("0.3, 1, 2", alphas)))
    Path("results/runs/mine.nc").touch()
    Path("other.yaml").write_text(SWEEP.replace("0.3, 1, 2", "2"))
    assert main(["prune"]) == 0
    assert capsys.readouterr().out.count("results/runs/") == 2 and stored_files() == 4
    assert main(["prune", "config.yaml", "other.yaml", "--delete"]) == 0
    assert stored_files() == 3 and not missing_runs(plan(SWEEP.replace("0.3, 1, 2", "1, 2")))


def test_pruning_keeps_the_runs_of_layered_configs_and_of_all_stored_results(plan):
    Path("thin.yaml").write_text("parameters: {kappa: 10}")
    gather(plan(SWEEP, "file=thin.yaml"))
    mine = xr.load_dataset(CUBE).drop_attrs()
    shutil.rmtree("results/sweeps")
    assert main(["prune", "config.yaml", "thin.yaml", "--delete"]) == 0 and stored_files() == 1

    mine.to_netcdf("results/mine.nc", encoding={"run_file": {"zlib": True, "dtype": "S1"}})
    plan("")
    assert main(["prune", "--delete"]) == 0 and stored_files() == 1
    Path("results/mine.nc").unlink()
    assert main(["prune", "--delete"]) == 0 and stored_files() == 0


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
    assert not plan(stress_config("other.tsv")).missing_tasks()
    table.assign(equity=table.equity + 1).to_csv("moved.csv", index=False)
    assert len(missing_runs(plan(stress_config("moved.csv")))) == 2


def test_editing_a_row_or_extending_a_sample_solves_only_what_is_new(plan):
    config = "sweeps: {r: {points: rows.csv}, s: {sample: {count: %d, ranges: {alpha: [0, 1]}}}}"
    Path("rows.csv").write_text("alpha,mean_x\n1,60\n0.5,50\n")
    assert firesale.open_run(gather(plan(config % 3), "r"), point=1).attrs["mean_x"] == 50
    Path("rows.csv").write_text("alpha,mean_x\n1,60\n0.5,51\n")
    assert [len(plan(config % count).missing_tasks()) for count in (3, 5)] == [1, 3]


def test_the_example_is_laid_out_and_valid(project):
    assert main(["init", "--example", "study"]) == 0
    assert main(["check", "study/config.yaml"]) == 0
    assert Path("study/eba_2018.csv").read_bytes() == EBA.read_bytes()
