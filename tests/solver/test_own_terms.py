"""Income, terms by bank, limits on trading, and paths that banks do not foresee."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import (
    FALL,
    MARKETS,
    OWN_TERMS,
    RULES,
    STRESS,
    TERM_COLUMNS,
    UNFORESEEN_TREE,
    banks_with_terms,
    crash_tree,
    final,
    four_banks,
    search_at,
    solved,
    solved_roughly,
    three_banks,
)

import firesale
from firesale.equilibrium import by_bank
from firesale.model import groups
from firesale.results.status import UNFORESEEN, outcomes_of
from firesale.sweeps.cubes import build_frontier
from firesale.sweeps.design import grid_of
from firesale.sweeps.overlays import Overlays

pytestmark = pytest.mark.filterwarnings("ignore:bank_table:firesale.AccuracyWarning")
SHOCKED = OWN_TERMS | {"shock": 0.03}
SCENARIO = OWN_TERMS | {"price_paths": FALL, "anticipated": False}
RISKS = ["liquidated", "failure_probability", "failure_probability_alone", "assets_sold"]


@pytest.mark.parametrize(
    "system",
    [
        STRESS | {"bank_table": three_banks(), "shock": 0.01, "alpha": 0.3},
        RULES | {"bank_table": four_banks(), "assets": MARKETS, "shock": 0.03},
    ],
    ids=["one asset", "several"],
)
def test_columns_that_hold_one_value_are_that_parameter(system):
    table, names = system["bank_table"], ("c", "beta", "sigma_a", "kappa")
    columns = {name: system[name] for name in names} | {"net_income": -0.004 * table.other_assets}
    rest = {name: value for name, value in system.items() if name not in names}
    rest |= {"bank_table": table.assign(**columns), "bank_columns": {x: x for x in columns}}
    by_column, plain = firesale.solve(**rest, income=0.001), firesale.solve(**system, income=-0.003)
    xr.testing.assert_allclose(by_column[RISKS], plain[RISKS], rtol=1e-6, atol=1e-9)
    assert 0.05 < final(plain) < 0.95


def test_income_is_a_drift_of_equity():
    """With inventory fixed at 5, an income of −2 is a trend of −0.4 in the price."""
    fixed = {"alpha": 0, "sigma_q": 0, "var_q": 0, "max_trading_rate": 0, "mean_x": 45}
    by_income, by_trend = solved(**fixed, income=-2), solved(**fixed, mu_ex=-2)
    assert final(by_income) == pytest.approx(final(by_trend), rel=2e-3)
    assert final(by_income) > 1.3 * final(solved(**fixed))
    assert not by_income.nu.any()


def test_income_adds_to_the_closed_form():
    point = {"q": 5, "x": 60, "t": [0, 0.75]}
    gain = firesale.closed_form(income=3, **point).u - firesale.closed_form(**point).u
    np.testing.assert_allclose(gain.squeeze(), [3, 0.75])


def test_banks_that_would_sell_faster_shed_holdings_at_the_limit():
    run = solved(regulated=False, alpha=0, kappa=0.05, sigma_q=0.1, max_sale_rate=0.4)
    until = run.sel(t=slice(0, 0.8))  # later on, the fall that is left no longer pays for it
    np.testing.assert_allclose(until.inventory, 5 * np.exp(-0.4 * until.t), rtol=2e-3)
    assert (run.nu >= -0.4 * run.q.clip(0) * 1.000001).all()


@pytest.mark.parametrize("system", [{"mean_x": 48}, SHOCKED], ids=["Gaussian", "table"])
def test_a_flat_path_is_the_same_whether_anticipated_or_not(system):
    flat = system | {"price_paths": [{"t": 1, "price": 0}]}
    known, unknown = (firesale.solve(**flat, anticipated=each) for each in (True, False))
    names = [name for name in (*RISKS, "price_impact", "value") if name in known]
    xr.testing.assert_allclose(known[names], unknown[names], rtol=1e-4, atol=2e-4)
    assert unknown.is_equilibrium


def test_until_an_unforeseen_path_moves_all_is_as_without_it():
    run = solved(mean_x=50)
    surprised = firesale.solve(mean_x=50, price_paths=crash_tree(fall=-1), anticipated=False)
    calm, crash = surprised.path_price_impact
    np.testing.assert_allclose(calm, run.price_impact, rtol=0.01, atol=1e-4)
    np.testing.assert_array_equal(crash.sel(t=slice(0, 0.5)), calm.sel(t=slice(0, 0.5)))
    assert crash[-1] < 2 * calm[-1] < 0
    assert outcomes_of(surprised) == UNFORESEEN and not surprised.is_equilibrium


def test_an_unforeseen_rise_does_not_hide_that_banks_had_no_equilibrium():
    rise = [{"t": 0.2, "price": 12}]
    run = solved_roughly(alpha=2, mean_x=48, price_paths=rise, anticipated=False)
    assert run.status == "not_converged" and "no equilibrium to play" in run.attrs["warnings"]


@pytest.mark.parametrize(
    "system",
    [
        OWN_TERMS | UNFORESEEN_TREE,
        {"mean_x": 48, "income": -1, "max_sale_rate": 0.02, "kappa": 2}
        | {"price_paths": [{"t": 1, "price": -0.5}], "anticipated": False},
    ],
    ids=["table", "Gaussian"],
)
def test_simulated_banks_agree(project, system):
    firesale.save(firesale.solve(**system), "run.nc")
    run = firesale.load("run.nc")
    banks = firesale.simulate(run, 60_000, deviators=0)
    np.testing.assert_allclose(banks.path_liquidated[:, -1], run.path_liquidated[:, -1], atol=0.008)
    np.testing.assert_allclose(
        banks.path_price_impact[:, -1], run.path_price_impact[:, -1], rtol=0.04
    )


def test_a_run_that_has_lost_a_term_is_not_simulated():
    with pytest.raises(ValueError, match="no longer holds all its terms"):
        firesale.simulate(firesale.solve(**SHOCKED).drop_vars("bank_net_income"))


def test_the_bounds_hold_where_unlike_banks_share_a_grid(monkeypatch):
    random, count = np.random.default_rng(1), 30
    table = banks_with_terms().sample(count, replace=True, random_state=1).drop(columns="lei")
    table["bank"] = range(count)
    for name in ("equity", "ratio", "profit", "risk", "cost"):
        table[name] = table[name] * random.uniform(0.9, 1.1, count)
    columns = {name: header for name, header in TERM_COLUMNS.items() if name != "id"}
    system = SHOCKED | {"bank_table": table, "bank_columns": columns}
    apart = firesale.solve(**system, resolution=2)
    monkeypatch.setattr(groups, "USUAL_GROUPS", 6)
    monkeypatch.setattr(groups, "GROUPS_OF_ONE_ASSET", 6)
    monkeypatch.setattr(by_bank, "LARGEST_CARRIED", 0.05)  # as if there were thousands
    shared = firesale.solve(**system | {"accuracy": 0.004})
    assert shared.attrs["resolution"] > 1  # so some banks have carried their results over
    np.testing.assert_allclose(shared.assets_sold, apart.assets_sold, rtol=0.03, atol=0.3)
    assert shared.attrs["groups"] < apart.attrs["groups"] == count
    assert abs(final(shared) - final(apart)) <= shared.grid_error
    gaps = abs(shared.failure_probability - apart.failure_probability)
    assert (gaps <= shared.failure_probability_error).all()
    assert shared.equity[0] == pytest.approx(apart.equity[0].item())
    banks = firesale.simulate(shared, 60_000, deviators=0)
    assert final(banks) == pytest.approx(final(apart), abs=0.008)


def test_a_banks_beta_is_for_the_assets_that_have_none():
    """C needs 0.03 × 800 + 0.05 × 70 for its shares, and its own β × 90 for its loans."""
    rules = {name: value for name, value in RULES.items() if name != "beta"}

    def fails_at_once(beta):
        table = four_banks().assign(weight=[0.03, 0.03, beta, 0.03])
        system = {"bank_table": table, "bank_columns": {"beta": "weight"}, "assets": MARKETS}
        return solved_roughly(**rules | system, resolution=0.5).direct_share > 0

    assert fails_at_once(10.51 / 90) and not fails_at_once(10.49 / 90)


def test_the_new_parameters_can_be_swept():
    axes = {"income": [-1, 1], "max_sale_rate": [0, 1], "anticipated": [False, True]}
    cube = firesale.sweep(axes, mean_x=50, price_paths=[{"t": 1, "price": -0.3}], workers=1)
    lost = cube.final_liquidated
    assert (lost.diff("income") < 0).all() and (lost.diff("max_sale_rate") != 0).all()
    titles = [axes.get_title() for axes in firesale.plot(cube).axes[:2]]
    assert titles == ["anticipated = false", "anticipated = true"]
    assert cube.is_equilibrium.all(["income", "max_sale_rate"]).values.tolist() == [False, True]


def test_a_frontier_fits_only_a_map_on_which_banks_know_as_much():
    shared = {"price_paths": "the same", "mean_x": 50}
    found = [search_at(1.5)]
    frontier = build_frontier(grid_of({"kappa": [20]}), found, shared, "alpha", None)
    overlays = Overlays([frontier], ["alpha"])
    assert overlays.at(shared).onset is not None
    assert overlays.at(shared | {"anticipated": False}).onset is None


def test_the_income_that_meets_a_target():
    system = {"mean_x": 50, "price_paths": [{"t": 1, "price": -0.3}], "anticipated": False}
    found = firesale.onset("income", target=0.05, **system)
    assert found.unsafe_side == "below"
    assert final(firesale.solve(**system, income=found.value)) == pytest.approx(0.05, rel=0.01)


@pytest.mark.slow
def test_onsets_rescues_and_spillovers_take_terms_and_an_unforeseen_path():
    before = firesale.solve(**SCENARIO)
    onset = firesale.onset("alpha", **SCENARIO, bracket=(0.5, 3), accuracy=0.05)
    sides = ({"alpha": factor * onset.value, "accuracy": 0.05} for factor in (0.95, 1.05))
    statuses = [solved_roughly(**SCENARIO | side).status for side in sides]
    assert statuses == ["equilibrium", "cascade"]

    rescue = firesale.recapitalise(target=0.05, **SCENARIO)
    table = banks_with_terms()
    rescued = table.assign(equity=table.equity + rescue.capital_added.values)
    assert final(firesale.solve(**SCENARIO | {"bank_table": rescued})) == final(rescue) <= 0.05
    assert rescue.liquidated_before == final(before) and rescue.bank_id[0] == "007"

    found = firesale.spillovers(banks="B", workers=1, **SCENARIO)
    failed = firesale.solve(**SCENARIO | {"bank_table": table.replace({"equity": {105: 1}})})
    rise = (failed.failure_probability - before.failure_probability) * before.bank_size
    expected = rise.drop_sel(bank="B").sum() / before.bank_size.sum()
    assert found.spillover.item() == pytest.approx(expected.item(), abs=0.002)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c": 0.03}, "c is given twice, as c=0.03 and for each bank by the column 'ratio'"),
        ({"correlation": 0.5}, "correlation needs banks that share their terms"),
        ({"max_sale_rate": -1}, "max_sale_rate: should be greater than or equal to 0"),
        (
            {"bank_table": None, "bank_columns": None, "price_paths": FALL}
            | {"anticipated": False, "correlation": 0.5},
            "correlation does not go with anticipated=false",
        ),
    ],
)
def test_what_does_not_go_together(changes, message):
    with pytest.raises(ValueError, match=message):
        firesale.solve(**OWN_TERMS | changes)


def test_a_term_by_bank_is_neither_sought_nor_idle():
    with pytest.raises(ValueError, match="each bank has its own kappa"):
        firesale.onset("kappa", **OWN_TERMS)
    markets = pd.DataFrame(MARKETS).T.assign(beta=0.03).rename_axis("asset").reset_index()
    rules = {name: value for name, value in RULES.items() if name != "beta"}
    table = {"bank_table": four_banks().assign(w=0.03), "bank_columns": {"beta": "w"}}
    with pytest.raises(ValueError, match="the column 'w' would do nothing as beta"):
        firesale.solve(**rules | table, assets=markets)
