"""The rule-based model, by hand and against the game's opening."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import EBA, MARKETS, OWN_TERMS, RULES, STRESS, UNFORESEEN_TREE, four_banks, stressed

import firesale
from firesale.model.opening import opening_of
from firesale.results.accounts import imbalance
from firesale.tables.inputs import read_parameters

TABLE = pd.DataFrame(
    [["A", 55, 1000, 200], ["B", 94, 1000, 400], ["C", 94, 1000, 300]],
    columns=["bank", "equity", "other_assets", "holdings"],
)
BY_HAND = STRESS | {"bank_table": TABLE, "beta": 0.05, "c": 0.03, "shock": 0.1}
BY_HAND |= {"alpha_liq": 0.3, "alpha_active": 0.15}
WITH_ASSETS = RULES | {"bank_table": four_banks(), "assets": MARKETS}


def ruled(**parameters):
    found = firesale.rule_based(compare=False, **parameters)
    np.testing.assert_allclose(imbalance(found.bank_equity, found), 0, atol=1e-9)
    return found


def test_three_banks_by_hand():
    # The shock leaves 35, 54 and 64, against requirements of 40, 50 and 45. So A fails, and B
    # sells down to a requirement of 54 / 1.5 = 36, which is that of holdings of 120.
    first = (0.3 * 200 + 0.15 * 280) / 3000
    # That fall leaves C with 53.8, which is below 1.25 * 45, so now C sells.
    kept = ((64 - 300 * first) / 1.5 - 30) / 0.05
    second = 0.15 * (300 - kept) / 3000
    found = ruled(**BY_HAND)
    assert found.failed.values.tolist() == [True, False, False] and found.rounds == 2
    losses = np.array([0, 120 * (first + second), 300 * first + kept * second])
    np.testing.assert_allclose(found.assets_sold, [200, 280, 300 - kept])
    np.testing.assert_allclose(found.fire_sale_loss, losses)
    np.testing.assert_allclose(found.equity_at_failure, [35, 0, 0])
    np.testing.assert_allclose(
        found.capital_ratio, ([35, 54, 64] - losses) / [1200, 1120, 1000 + kept]
    )
    assert [found.liquidated, found.price_impact] == pytest.approx([1 / 3, -first - second])
    assert not found.baseline_failure_probability.any()
    assert found.attrs["unused"] == "kappa sigma_q sigma_s sigma_a max_trading_rate max_sale_rate"


def test_assets_and_terms_by_bank_by_hand():
    # A fails, and its 100 of bonds lower their price by 10%. B is left with 60 - 10 - 10 = 40,
    # against 1.25 * (0.1 * 100 + 0.05 * 300 + 0.01 * 1000) = 43.75. It sells the share of both
    # assets that takes its requirement to 40 / 1.5, which is a third.
    columns = ["bank", "equity", "other_assets", "bonds", "loans", "weight", "ratio"]
    rows = [["A", 55, 1000, 100, 0, 0.2, 0.04], ["B", 60, 1000, 100, 300, 0.05, 0.01]]
    assets = {"bonds": {"volatility": 0.05, "depth": 1000, "beta": 0.1}}
    assets["loans"] = {"volatility": 0.05, "depth": 10_000, "shock_weight": 0}
    system = {name: value for name, value in RULES.items() if name not in ("beta", "c")}
    system |= {"bank_table": pd.DataFrame(rows, columns=columns), "assets": assets, "shock": 0.1}
    found = ruled(**system | {"alpha": 1}, bank_columns={"beta": "weight", "c": "ratio"})
    np.testing.assert_allclose(found.assets_sold, [100, 400 / 3])
    np.testing.assert_allclose(found.asset_price_impact, [-0.1 - 1 / 30, -0.01])
    np.testing.assert_allclose(found.fire_sale_loss, [0, 10 + 200 / 3 / 30 + 200 * 0.01])


@pytest.mark.parametrize(
    "system",
    [
        STRESS | {"bank_table": EBA, "shock": 0.13, "alpha_liq": 2.5, "extra_capital": -0.001},
        WITH_ASSETS | {"shock": 0.17, "alpha": 8},
        OWN_TERMS | {"shock": 0.1, "alpha": 3},
    ],
)
def test_with_a_trigger_of_1_it_is_the_opening(system):
    found, opening = ruled(trigger=1, **system), opening_of(read_parameters(system))
    assert opening.direct < opening.share == pytest.approx(float(found.liquidated))
    np.testing.assert_array_equal(found.failed, opening.failed)
    np.testing.assert_allclose(found.fire_sale_loss / found.bank_size, opening.impact_loss)
    np.testing.assert_allclose(found.assets_sold, found.bank_holdings * opening.failed)


def test_the_lowest_point_before_the_horizon_acts_like_a_shock():
    path = [{"t": 0.5, "price": -0.06}, {"t": 1, "price": 0}, {"t": 2, "price": -0.5}]
    found = ruled(**BY_HAND | {"shock": 0.03, "mu_ex": -0.02}, price_paths=path)
    assert "cut at the horizon" in found.attrs["price_paths_read"]
    np.testing.assert_allclose(found.scenario_loss, 0.07 * TABLE.holdings)
    np.testing.assert_allclose(found.final_equity, ruled(**BY_HAND).final_equity)
    xr.testing.assert_equal(ruled(**BY_HAND | {"mu_ex": 0.05}), ruled(**BY_HAND))


def test_several_paths_give_each_ones_result_and_the_means():
    calm = BY_HAND | {"shock": 0}
    found = ruled(**calm | UNFORESEEN_TREE)
    mild, adverse = (ruled(**calm | {"shock": shock}) for shock in (0.01, 0.08))
    np.testing.assert_allclose(found.path_assets_sold.sel(path="adverse"), adverse.assets_sold)
    np.testing.assert_allclose(found.assets_sold, (3 * mild.assets_sold + adverse.assets_sold) / 4)
    assert found.failure_probability[0] == 0.25 and found.failed[0]
    assert not ruled(**calm | UNFORESEEN_TREE, adverse_probability=0).failed.any()


@pytest.mark.parametrize("seed", range(12))
def test_in_the_end_no_survivor_can_and_must_sell(seed):
    generator = np.random.default_rng(seed)
    trigger, beta = generator.uniform(1, 2), generator.choice([0, 0.02, 0.3])
    rule = {"trigger": trigger, "target": trigger * generator.choice([1, 1.3])}
    system = STRESS | {"bank_table": EBA, "beta": beta, "c": 0.015}
    found = ruled(**rule, **system | {"shock": generator.uniform(0, 0.1)})
    kept, cover = (
        found.bank_holdings - found.assets_sold,
        found.capital_ratio / found.required_ratio,
    )
    assert (found.assets_sold >= 0).all() and (found.failed == (cover <= 1)).all()
    assert ((kept > 0) & (cover > trigger - 1e-9) | (abs(kept) < 1e-9)).all()


def test_the_game_stands_beside_it_and_in_the_figure():
    with pytest.warns(firesale.AccuracyWarning, match="in the game, .*concentrated"):
        found = firesale.rule_based(bank_table=EBA, **STRESS | {"max_sale_rate": 0.5})
    run = stressed(max_sale_rate=0.5)
    np.testing.assert_array_equal(found.game_failure_probability, run.failure_probability)
    assert found.game_liquidated == run.liquidated[-1]
    risks, sales = firesale.plot(found).axes
    shown = found.sel(bank=[label.get_text() for label in risks.get_yticklabels()])
    assert shown.sizes["bank"] == 48
    for rule_or_game, prefix in enumerate(("", "game_")):
        risk, sold = (axes.lines[rule_or_game].get_xdata() for axes in (risks, sales))
        np.testing.assert_allclose(risk, shown[f"{prefix}failure_probability"])
        held = shown.bank_holdings.where(shown.bank_holdings > 0)
        np.testing.assert_allclose(sold, shown[f"{prefix}assets_sold"] / held)
    noisy = ruled(**BY_HAND, correlation=0.5)
    assert "correlation" in noisy.attrs["unused"] and noisy.failed[0]
    with pytest.raises(ValueError, match="needs compare=True"):
        firesale.plot(ruled(**BY_HAND))


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"unwind_time": 0.1}, "move no price at all"), ({"alpha_liq": 30}, "to below 0")],
)
def test_what_the_rule_cannot_show_draws_a_warning(changes, message):
    with pytest.warns(firesale.AccuracyWarning, match=message):
        ruled(**BY_HAND | changes)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ({}, "needs a bank_table"),
        (BY_HAND | {"trigger": 0.9}, "trigger: should be greater than or equal to 1"),
        (BY_HAND | {"trigger": 2}, "target=1.5 lies below trigger=2"),
        (BY_HAND | {"regulated": False}, "no requirement"),
    ],
)
def test_a_bad_question_is_refused(system, message):
    with pytest.raises(ValueError, match=message):
        firesale.rule_based(**system)
