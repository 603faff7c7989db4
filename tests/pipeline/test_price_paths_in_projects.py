"""Price paths in configs, cubes, figures and commands."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import crash_tree, final, gather, search_at, snakemake, solved, without_onset

import firesale
from firesale.cli import main
from firesale.pipeline.config_files import load_config
from firesale.pipeline.notice import notice
from firesale.pipeline.plan import Plan
from firesale.sweeps.cubes import build_frontier
from firesale.sweeps.design import grid_of
from firesale.sweeps.overlays import Overlays

CONFIG = "parameters: {price_paths: paths.csv}\n"
SWEEP = CONFIG + "sweeps: {s: {axes: {adverse_probability: [0, 0.5]}}}"


@pytest.fixture(autouse=True)
def paths_file(project):
    pd.DataFrame(crash_tree()).to_csv("paths.csv", index=False)


def test_a_cube_holds_each_path_however_it_is_made(plan):
    cube = gather(plan(SWEEP))
    runs = [firesale.open_run(cube, adverse_probability=chance) for chance in (0, 0.5)]
    direct = firesale.solve(price_paths=crash_tree(0.5))
    np.testing.assert_allclose(cube.path_liquidated[1], direct.path_liquidated, atol=1e-12)
    np.testing.assert_array_equal(cube.path_probability, [[1, 0], [0.5, 0.5]])
    in_memory = firesale.sweep({"adverse_probability": [0, 0.5]}, price_paths="paths.csv")
    xr.testing.assert_equal(in_memory, cube.drop_vars(["run_file", "run_id"]))
    xr.testing.assert_equal(firesale.join(runs), without_onset(in_memory))
    assert all({"long_name", "units"} <= set(each.attrs) for each in runs[0].variables.values())
    assert pd.read_csv("results/sweeps/s.csv").cascade_probability.tolist() == [0, 0]

    fall, failures = (axes.lines[0].get_ydata() for axes in firesale.plot(cube).axes)
    np.testing.assert_array_equal(fall, -cube.path_price_impact[:, 0, -1])
    np.testing.assert_array_equal(failures, cube.path_liquidated[:, 0, -1])
    other = cube.rename(adverse_probability="c")
    assert "as means over 2 price paths" in firesale.plot(other).get_suptitle()
    assert fall[1] > fall[0]  # fear alone causes fire sales


def test_the_file_is_found_beside_its_config_and_an_edit_makes_new_runs(project):
    Path("study").mkdir()
    Path("paths.csv").rename("study/paths.csv")
    Path("study/config.yaml").write_text(
        SWEEP + "\nfrontiers: {f: {parameter: alpha, along: {c: 5}}}"
    )
    before = Plan(load_config([Path("study/config.yaml")]))
    assert "2 price paths that first part at t = 0.5" in notice(before)
    pd.DataFrame(crash_tree(fall=-2)).to_csv("study/paths.csv", index=False)
    after = Plan(load_config([Path("study/config.yaml")]))
    assert len(before.tasks) == 4 and not before.tasks.keys() & after.tasks.keys()


def test_the_points_of_a_sweep_share_their_paths():
    with pytest.raises(ValueError, match="all points share one price_paths"):
        firesale.sweep([{"price_paths": crash_tree()}])


def test_an_onset_is_drawn_only_on_a_map_of_the_same_paths():
    search = search_at(1.0)
    frontier = build_frontier(grid_of({"c": [5.0]}), [search], {"price_paths": "a"}, "alpha", None)
    fits = [
        Overlays([frontier], ["alpha", "c"]).at({"price_paths": digest}).onset is not None
        for digest in ("a", "b", None)
    ]
    assert fits == [True, False, False]


def test_the_tree_is_drawn_with_the_banks_impact_and_the_crash():
    run = firesale.solve(alpha=2, shock=0.5, price_paths=crash_tree(end=0.9))
    prices, losses = firesale.plot(run).axes
    lines = {line.get_label(): [] for line in prices.lines}
    for line in prices.lines:
        lines[line.get_label()] += [line.get_ydata()[-1]] if line.get_xdata()[-1] == 1 else []
    outside = np.array([-5.1, -2.1])
    assert sorted(lines["outside move alone"]) == pytest.approx(outside)
    impact = run.path_price_impact.values[::-1, -1]
    assert sorted(lines["with the banks' impact"]) == pytest.approx(outside + impact)
    assert prices.lines[-1].get_xdata().tolist() == [run.path_cascade_time[1]]
    assert [bar.get_width() for bar in losses.patches] == run.path_liquidated[:, -1].values.tolist()


def test_the_command_line_takes_a_file_or_the_rows(capsys):
    assert main(["solve", "price_paths=paths.csv"]) == 0
    assert "on path      crash (probability 0.3): 0.38" in capsys.readouterr().out
    assert main(["solve", "price_paths=[{t: 1, price: -1.6}]", "mu_ex=0"]) == 0
    assert f"liquidated   {final(solved()):.4g} " in capsys.readouterr().out


@pytest.mark.slow
def test_a_scenario_gets_its_figure(project):
    Path("config.yaml").write_text(CONFIG + "scenarios: {feared: {}}")
    snakemake(project, "results/figures/paths_feared.png")
    run = xr.load_dataset("results/scenarios/feared.nc")
    assert run.given_price.sel(path="crash").values.tolist() == [0, 0, -3]
    assert Path("results/figures/paths_feared.pdf").exists()
