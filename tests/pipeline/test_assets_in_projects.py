"""Several assets in configs, cubes, searches, figures and commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import (
    MARKETS,
    RULES,
    four_banks,
    gather,
    snakemake,
    solved_roughly,
    with_assets,
    without_onset,
)

import firesale
from firesale.cli import main
from firesale.pipeline.config_files import load_config
from firesale.pipeline.notice import notice
from firesale.pipeline.plan import Plan

SYSTEM = RULES | {"bank_table": "banks.csv", "assets": "markets.csv", "shock": 0.08}
CONFIG = f"parameters: {json.dumps(SYSTEM)}\n"
SWEEP = CONFIG + "sweeps: {s: {axes: {alpha: [0.5, 1]}}}"
pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


@pytest.fixture(autouse=True)
def tables(project):
    four_banks().to_csv("banks.csv", index=False)
    pd.DataFrame(MARKETS).T.to_csv("markets.csv", index_label="asset")


def test_a_cube_holds_each_asset_however_it_is_made(plan):
    cube = gather(plan(SWEEP))
    runs = [firesale.open_run(cube, alpha=alpha) for alpha in (0.5, 1)]
    np.testing.assert_array_equal(cube.asset_price_impact[1], with_assets().asset_price_impact)
    in_memory = firesale.sweep({"alpha": [0.5, 1]}, workers=1, **SYSTEM)
    xr.testing.assert_equal(in_memory, cube.drop_vars(["run_file", "run_id"]))
    xr.testing.assert_equal(firesale.join(runs), without_onset(in_memory))
    assert cube.alpha.units == in_memory.alpha.units == firesale.join(runs).alpha.units == "1"
    assert all({"long_name", "units"} <= set(each.attrs) for each in runs[0].variables.values())
    assert len(pd.read_csv("results/sweeps/s.csv")) == 2 and "sigma_s" not in cube.attrs
    with pytest.raises(ValueError, match="no longer holds all its assets"):
        firesale.simulate(runs[0].isel(asset=[1, 0, 2]))


def test_the_file_is_found_beside_its_config_and_an_edit_makes_new_runs():
    Path("study").mkdir()
    markets = Path("markets.csv").rename("study/markets.csv")
    Path("study/config.yaml").write_text(SWEEP)
    before = Plan(load_config([Path("study/config.yaml")]))
    assert "selling all holdings would lower loans by 11%" in notice(before)
    markets.write_text(markets.read_text().replace("4000", "4100"))
    assert not before.tasks.keys() & Plan(load_config([Path("study/config.yaml")])).tasks.keys()


def test_the_onset_in_alpha_parts_calm_runs_from_cascades():
    system = SYSTEM | {"accuracy": 0.05, "snapshots": 0}
    found = firesale.onset("alpha", rtol=0.05, **system)
    statuses = [solved_roughly(**system, alpha=k * found.value).status for k in (0.93, 1.07)]
    assert statuses == ["equilibrium", "cascade"]
    with pytest.raises(ValueError, match="assets take the place of sigma_s"):
        firesale.onset("sigma_s", **system)


def test_the_figure_splits_each_fall_and_shows_the_banks_that_the_shock_missed():
    run = with_assets()
    falls, losses, risks = firesale.plot(run).axes
    sales = -run.asset_price_impact.isel(t=-1)
    order = [label.get_text() for label in falls.get_yticklabels()]
    widths = [bar.get_width() for bar in falls.patches]
    assert order[0] == "bonds" and widths == pytest.approx(
        [0.08, 0, 0, *sales.sel(asset=order).values]
    )
    assert [label.get_text() for label in losses.get_yticklabels()] == ["C", "D"]
    assert risks.get_ylim() == losses.get_ylim()
    assert losses.patches[0].get_width() == pytest.approx(sales.values @ [0, 90, 70] / 38)
    assert len(firesale.plot(with_assets(shock=0)).axes) == 1


def test_the_command_line_takes_a_file_or_a_mapping(capsys):
    values = [f"{name}={value}" for name, value in SYSTEM.items() if name != "assets"]
    assert main(["solve", *values, "assets=markets.csv", "--banks", "out.csv"]) == 0
    assert "-8.00% by the shock  bonds" in capsys.readouterr().out
    assert pd.read_csv("out.csv").bank_holdings.tolist() == [200, 320, 160, 0]
    assert main(["solve", *values, "assets={bonds: {volatility: 5, depth: 4000}}"]) == 1
    assert "write 5% as 0.05" in capsys.readouterr().err


def test_the_example_is_laid_out_and_valid(capsys):
    assert main(["init", "--assets-example", "study"]) == 0
    assert main(["check", "study/config.yaml"]) == 0
    assert "51 banks" in (said := capsys.readouterr().out) and "warning" not in said


@pytest.mark.slow
def test_a_scenario_gets_its_figures_and_its_simulation(project):
    simulation = "simulations: {few: {scenario: base, banks: table, repetitions: 20}}"
    Path("config.yaml").write_text(f"{SWEEP}\nscenarios: {{base: {{}}}}\n{simulation}")
    snakemake(project)
    assert Path("results/figures/assets_base.pdf").exists()
    assert len(pd.read_csv("results/banks/sweep_s.csv")) == 8
    simulated = xr.load_dataset("results/simulations/few.nc")
    assert simulated.asset_price_impact.dims == ("repetition", "asset", "t")
