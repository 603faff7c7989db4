"""Several assets: references, exact answers, the opening, and simulated banks."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from support import (
    ASSET_REFERENCES,
    EBA,
    MARKETS,
    RULES,
    SOVEREIGNS,
    STRESS,
    crash_tree,
    final,
    four_banks,
    solved_roughly,
    stressed,
    with_assets,
)

import firesale
from benchmarks.group_bounds import random_system
from firesale.model.opening import opening_of
from firesale.tables.inputs import read_parameters

CASES = ASSET_REFERENCES["cases"]
BANKS = pd.read_csv(SOVEREIGNS / "sovereigns_2015.csv")
BONDS = pd.read_csv(SOVEREIGNS / "markets_2015.csv")


def impacts(run):
    return run.asset_price_impact.values[:, -1]


def sovereigns(name, table=BANKS, **changes):
    case = CASES[name]
    assets = BONDS.assign(shock_weight=case["shock_weights"])
    return with_assets(table, assets, **case["parameters"] | changes)


@pytest.fixture(scope="module")
def base():
    return with_assets()


@pytest.mark.parametrize("name", CASES)
def test_the_references(name):
    run, expected = sovereigns(name, snapshots=0), CASES[name]["expected"]
    assert run.status == "equilibrium" and run.is_equilibrium
    assert final(run) == pytest.approx(expected["liquidated"], rel=0.02)
    np.testing.assert_allclose(run.failure_probability, expected["failure_probability"], atol=0.025)
    for share in ("direct_share", "opening_share"):
        assert run[share] == pytest.approx(expected[share], abs=1e-8)
    assert impacts(run) == pytest.approx(expected["asset_price_impact"], rel=0.03)


def test_the_sales_of_a_bank_within_the_first_cell_are_felt_in_full():
    """DE04 starts a thirtieth of a standard deviation from the boundary."""
    run = with_assets(BANKS, BONDS.assign(shock_weight=1.0), alpha=3, shock=0.04, snapshots=0)
    # From a plain grid for each bank, and Monte Carlo.
    falls = [0.013936, 0.002902, 0.031701, 0.020383, 0.077748, 0.000337, 0.015623, 0.000615]
    assert -impacts(run) == pytest.approx(falls, rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [{}, {"shock": 0.13}, {"unwind_time": 0.3, "price_paths": crash_tree(fall=-0.03)}],
    ids=["calm", "cascade", "paths"],
)
def test_one_asset_is_the_plain_run_with_alpha_as_size_over_depth(changes):
    plain = stressed(**changes)
    depth = float(plain.bank_size.sum()) / STRESS["alpha"]
    assets = {"holdings": {"volatility": STRESS["sigma_s"], "depth": depth}}
    rules = {name: STRESS[name] for name in STRESS.keys() - {"alpha", "sigma_s"}}
    run = with_assets(EBA, assets, **rules | changes)
    names = [name for name in plain.data_vars if name != "residual"]
    xr.testing.assert_allclose(run[names], plain[names], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(run.asset_price_impact[0], plain.price_impact, atol=1e-9)


def test_splitting_an_asset_with_its_depth_changes_nothing(base):
    table = four_banks().assign(part=lambda banks: 0.3 * banks.bonds)
    table["bonds"] -= table.part
    parts = {"bonds": 2800, "part": 1200}
    run = with_assets(table, MARKETS | {n: MARKETS["bonds"] | {"depth": parts[n]} for n in parts})
    np.testing.assert_allclose(run.failure_probability, base.failure_probability, atol=1e-5)
    np.testing.assert_allclose(impacts(run), impacts(base)[[0, 1, 2, 0]], rtol=1e-4)
    np.testing.assert_allclose(run.price_impact, base.price_impact, rtol=1e-4, atol=1e-8)


def test_banks_with_no_asset_in_common_are_separate_runs():
    table = pd.DataFrame(
        {
            "equity": [66, 147, 31, 77],
            "other_assets": [1000, 2100, 700, 1500],
            "bonds": [180, 460, 0, 0],
            "shares": [0, 0, 60, 190],
        }
    )
    assets = {name: MARKETS[name] for name in ("bonds", "shares")}
    both = with_assets(table, assets, shock=0.06)
    assert both.is_equilibrium
    for name, rows in (("bonds", slice(2)), ("shares", slice(2, 4))):
        alone = with_assets(table[rows], {name: assets[name]}, shock=0.06)
        part = both.isel(bank=rows).sel(asset=name)
        assert alone.failure_probability.max() > 0.05
        gaps = abs(part.failure_probability.values - alone.failure_probability.values)
        bounds = part.failure_probability_error.values + alone.failure_probability_error.values
        assert (gaps <= bounds).all()
        np.testing.assert_allclose(part.assets_sold, alone.assets_sold, rtol=0.01)
        assert final(part, "asset_price_impact") == pytest.approx(impacts(alone)[0], rel=0.01)


def test_without_trade_or_impact_each_bank_meets_its_own_first_passage():
    """So its volatility, its β, its shock and its path are those of its mix."""
    paths = [{"t": 1, "price": -0.02, "shares": -0.05}]
    run = with_assets(alpha=0, sigma_q=0, max_trading_rate=1e-9, price_paths=paths, mu_ex=0.01)
    q = four_banks()[list(MARKETS)].values / run.bank_size.values[:, None]
    distance = (run.bank_equity / run.bank_size).values - 0.03 - q @ [0.03 + 0.08, 0.03, 0.05]
    drift, noise = q @ [-0.01, 0.01, -0.04], np.hypot(0.003, q @ [0.05, 0.03, 0.09])
    exact = norm.cdf((-distance - drift) / noise)
    exact += np.exp(-2 * drift * distance / noise**2) * norm.cdf((drift - distance) / noise)
    assert (abs(run.failure_probability - exact) <= run.failure_probability_error).all()
    assert exact.min() > 0.04


def test_prices_follow_from_what_each_bank_sells_in_its_mix(base):
    held = base.bank_asset_holdings
    mix = (held / held.sum("asset")).fillna(held.sum("bank") / held.sum())
    sold = (mix * base.assets_sold).sum("bank")
    np.testing.assert_allclose(impacts(base), -sold / base.asset_depth, rtol=0.01)
    assert base.sizes["bank"] == 4 and 0 < base.failure_probability.sel(bank="D") < 1
    # C holds nothing that the shock lowers, and is reached through the loans.
    assert (base.failure_probability - base.failure_probability_alone).sel(bank="C") > 0.02


@pytest.mark.parametrize("seed", range(10))
def test_the_opening_is_the_least_consistent_set_of_failures(seed):
    system = random_system(seed, 8, 3) | {"shock": 0.1, "alpha": 6, "extra_capital": -0.01}
    table, markets = system["bank_table"], pd.DataFrame(system["assets"]).T
    held = table[markets.index].values
    buffer = table.equity.values - 0.04 * table.other_assets.values - held @ markets.beta.values
    consistent = []
    for failed in map(np.array, itertools.product([False, True], repeat=8)):
        falls = 0.1 * markets.shock_weight + 6 * held[failed].sum(axis=0) / markets.depth
        if np.array_equal(held @ falls.values >= buffer, failed):
            consistent.append((failed, falls.values))
    failed, falls = min(consistent, key=lambda pair: pair[0].sum())
    opening = opening_of(read_parameters(system))
    assert opening.failed.tolist() == failed.tolist()
    np.testing.assert_allclose(opening.fall, falls, rtol=1e-12)


@pytest.mark.slow
def test_a_column_for_each_asset_can_say_what_the_weights_do():
    weighted = with_assets(price_paths=crash_tree(fall=-0.04), snapshots=0)
    rows = [row | {"bonds": row.pop("price")} for row in crash_tree(fall=-0.04)]
    by_column = with_assets(price_paths=[row | {"loans": 0} for row in rows], snapshots=0)
    for name in ("path_liquidated", "asset_price_impact", "failure_probability"):
        np.testing.assert_allclose(by_column[name], weighted[name], atol=1e-9)
    assert by_column.given_price.isnull().all() and weighted.exploitability < 1e-9


def test_paths_part_where_any_asset_does():
    rows = [row | {"shares": row["price"] / 100, "price": -0.01 * row["t"]} for row in crash_tree()]
    rows.append(rows[-1] | {"t": 1, "price": -0.01})
    tree = read_parameters(
        RULES | {"bank_table": four_banks(), "assets": MARKETS, "price_paths": rows}
    ).tree
    assert [(each.start, each.end, len(each.paths)) for each in tree.segments[:1]] == [(0, 0.5, 2)]
    assert tree.length == 1.5


@pytest.mark.slow
def test_simulated_banks_agree_on_a_tree(tmp_path):
    paths = [row | {"shares": -row["price"]} for row in crash_tree(fall=-0.03)]
    run = with_assets(price_paths=paths, unwind_time=0.2, extra_capital=0.002)
    firesale.save(run, tmp_path / "run.nc")
    banks = firesale.simulate(firesale.load(tmp_path / "run.nc"), banks=40_000, deviators=2000)
    error = math.sqrt(final(run) / 40_000)
    assert final(banks) == pytest.approx(final(run), abs=3 * error)
    assert impacts(banks) == pytest.approx(impacts(run), rel=0.03)
    assert (banks.gain < 2 * banks.gain_error).all()


def test_the_simulated_table_has_the_runs_opening():
    run = with_assets(shock=0.2, alpha=5, cascade_share=1)
    banks = firesale.simulate(run, banks="table", repetitions=3)
    assert run.opening_share > run.direct_share > 0
    np.testing.assert_allclose(banks.opening_share, run.opening_share.item())
    np.testing.assert_allclose(banks.asset_price_impact[0, :, 0], run.asset_price_impact[:, 0])


def test_a_crash_can_be_foreseen():
    thin = {"alpha": 3, "shock": 0.13, "accuracy": 0.05, "snapshots": 0}
    thin["price_paths"] = [{"t": 1, "price": 0}]  # so that the surprise has an exploitability too
    surprise, foreseen = with_assets(**thin), with_assets(**thin, foresight=True)
    assert surprise.status == foreseen.status == "cascade"
    assert foreseen.is_equilibrium and not surprise.is_equilibrium
    assert foreseen.exploitability < surprise.exploitability / 20


@pytest.mark.slow
def test_a_slide_of_one_market_is_no_cascade():
    """Near α = 6.4 the equilibrium gives way to one in which Italy's banks fail, gradually."""
    rules = RULES | {"beta": 0.025, "c": 0.025, "cascade_share": 0.05, "shock": 0.05}
    system = rules | {"bank_table": BANKS, "assets": BONDS, "accuracy": 0.1, "snapshots": 0}
    before, after = (solved_roughly(**system, alpha=alpha) for alpha in (6.2, 6.6))
    assert before.status == after.status == "equilibrium"
    assert final(before) < 0.03 and final(after) > 0.06


def test_a_price_below_zero_is_flagged():
    run = solved_roughly(bank_table=four_banks(), assets=MARKETS, **RULES, shock=0.5, alpha=20)
    assert "'loans' falls by 227%, to a price below 0" in run.attrs["warnings"]
