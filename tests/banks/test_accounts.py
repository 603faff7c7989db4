import json

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad_vec
from support import (
    MARKETS,
    OWN_TERMS,
    ROOT,
    RULES,
    STRESS,
    UNFORESEEN_TREE,
    accounts_of,
    accounts_on_a_tree,
    banks_with_terms,
    first_passage,
    four_banks,
    solved_roughly,
    three_banks,
)

import firesale
from firesale.banks import accounts
from firesale.results.accounts import AMOUNTS, RATIOS, on_path
from firesale.text import describe_result

CASES = json.loads((ROOT / "tests/references_accounts.json").read_text())["cases"]


def assert_balanced(books):
    gains = books.bank_equity + books.capital_added + books.income_earned
    losses = books.shock_loss + books.scenario_loss + books.fire_sale_loss + books.trading_cost
    gap = gains - losses - books.final_equity - books.equity_at_failure
    assert (abs(gap) <= 1e-3 * books.bank_equity).all()


@pytest.mark.parametrize("name", [pytest.param("alike", marks=pytest.mark.slow), *list(CASES)[1:]])
def test_an_independent_solver_agrees(name):
    case = CASES[name]
    books = accounts_of(bank_table=ROOT / "tests/own_terms.csv", **case["parameters"])
    for series in ("liquidated", "price_impact"):
        assert books[series][-1].item() == pytest.approx(case[series], rel=0.02)
    np.testing.assert_allclose(books.failure_probability, case["failure_probability"], atol=0.02)
    for amount in (
        "assets_sold",
        "scenario_loss",
        "fire_sale_loss",
        "trading_cost",
        "income_earned",
    ):
        expected = np.array(case[amount])
        assert books[amount].sum().item() == pytest.approx(expected.sum(), rel=0.02)
        np.testing.assert_allclose(books[amount], expected, rtol=0, atol=0.03 * abs(expected).max())
    assert_balanced(books)


def test_a_static_balance_sheet_without_impact_is_a_first_passage():
    static = {"max_trading_rate": 0, "alpha": 0, "sigma_q": 0, "mu_ex": -0.04, "horizon": 2}
    books, table = accounts_of(**OWN_TERMS | static), banks_with_terms()
    size, held = table.other_assets.values, table.holdings.values
    income, required = table.profit.values + 0.001 * size, table.ratio * size + table.weight * held
    variance = (table.risk.values * size) ** 2 + (0.05 * held) ** 2
    passage = (table.equity - required).values, income - 0.04 * held, variance
    failed = first_passage(*passage, 2)
    lifetime, _ = quad_vec(lambda t: 1 - first_passage(*passage, t), 0, 2)
    assert (abs(books.failure_probability - failed) <= books.failure_probability_error).all()
    exact = {"income_earned": income * lifetime, "scenario_loss": 0.04 * held * lifetime}
    for name, amounts in exact.items():
        assert (abs(books[name] - amounts) <= books.accounts_error + 1e-9).all()
        np.testing.assert_allclose(books[name], amounts, rtol=0.005, atol=1e-9)
    np.testing.assert_allclose(books.equity_at_failure, required * failed, atol=0.1)
    assert not books.trading_cost.any() and abs(books.fire_sale_loss).max() < 1e-9
    for t in (0, 0.5, 2):
        lifetime, _ = quad_vec(lambda t: 1 - first_passage(*passage, t), 1e-12, t + 1e-12)
        ratio = (table.equity + passage[1] * lifetime) / (size + held)
        np.testing.assert_allclose(books.capital_ratio.sel(t=t), ratio, atol=2e-5)
        np.testing.assert_allclose(books.required_ratio.sel(t=t), required / (size + held))


def test_the_opening_by_hand():
    """The shock fells A, whose sale lowers the price by 1.8 × 200 / 4200, and that fells B."""
    books = accounts_of(bank_table=three_banks(), **STRESS)
    a, b, c = (books.sel(bank=name) for name in "ABC")
    first_fall, both = 1.8 * 200 / 4200, 1.8 * 420 / 4200
    np.testing.assert_allclose(books.shock_loss, [16, 17.6, 4])
    np.testing.assert_allclose([a.fire_sale_loss, b.fire_sale_loss], [0, 220 * first_fall])
    assert a.equity_at_failure.item() == pytest.approx(32) and a.final_equity == 0
    np.testing.assert_allclose(a.capital_ratio, 32 / 1200)
    assert c.fire_sale_loss.item() == pytest.approx(50 * both)
    assert_balanced(books)


def test_the_accounts_balance_through_a_cascade():
    table = three_banks().assign(equity=[58, 98, 52])
    with pytest.warns(firesale.AccuracyWarning):
        books = firesale.accounts(**STRESS | {"shock": 0.05, "resolution": 1}, bank_table=table)
    assert books.status == "cascade" and books.cascade_size > 0.5 and books.liquidated[0] == 0
    assert_balanced(books)


def test_several_assets_each_bring_their_loss():
    books = accounts_of(**RULES, bank_table=four_banks(), assets=MARKETS, shock=0.05)
    np.testing.assert_allclose(books.shock_loss, 0.05 * four_banks().bonds)
    assert books.fire_sale_loss.sel(bank="C") > 0.1  # although it holds no bonds
    assert_balanced(books)


def test_each_path_has_its_accounts_and_the_rest_are_their_means():
    books = accounts_on_a_tree()
    for name in (*AMOUNTS, *RATIOS, "failure_probability", "assets_sold"):
        mean = books[f"path_{name}"].weighted(books.path_probability).sum("path")
        np.testing.assert_allclose(mean, books[name], rtol=1e-6, atol=1e-7)
    for name in AMOUNTS:
        np.testing.assert_allclose(books[f"system_{name}"], books[name].sum())
    adverse = on_path(books, 1)
    assert_balanced(adverse)
    rows = [{"t": row["t"], "price": row["price"]} for row in UNFORESEEN_TREE["price_paths"][1:]]
    changes = {"price_paths": rows, "anticipated": False, "shock": 0.01, "extra_capital": 0.001}
    alone = accounts_of(**OWN_TERMS | changes)
    for name in (*AMOUNTS, "capital_ratio", "failure_probability", "assets_sold"):
        tolerance = 0.01 * abs(alone[name]).max().item()
        np.testing.assert_allclose(adverse[name], alone[name], rtol=0, atol=tolerance)
    assert adverse.scenario_loss.sum() > 2 * books.scenario_loss.sum()


def test_the_risks_are_those_of_the_run_and_of_its_baseline(project):
    firesale.save(accounts_on_a_tree(), "books.nc")
    books, calm = firesale.load("books.nc"), OWN_TERMS | {"extra_capital": 0.001}
    run = solved_roughly(**calm | UNFORESEEN_TREE, shock=0.01)
    xr.testing.assert_equal(books.failure_probability, run.failure_probability)
    baseline = solved_roughly(**calm).failure_probability
    np.testing.assert_array_equal(books.baseline_failure_probability, baseline)
    assert all({"long_name", "units"} <= books[name].attrs.keys() for name in books.variables)
    assert books.final_equity.units == "currency of the table"


def test_the_summary_names_the_worst_path():
    books = accounts_on_a_tree()
    lines = " ".join(describe_result(books).split())
    assert f"less {books.fire_sale_loss.sum():.1f} fire sales" in lines
    assert lines.index("on path adverse (probability 0.25)") < lines.index("on path mild")
    mild = " ".join(describe_result(books.sel(path="mild")).split())
    assert f"less {books.path_fire_sale_loss[0].sum():.1f} fire sales" in mild


@pytest.mark.filterwarnings("ignore:bank_table:firesale.AccuracyWarning")
def test_accounts_that_do_not_balance_or_converge_are_flagged(monkeypatch):
    monkeypatch.setattr(accounts, "MOST_IMBALANCE", 1e-12)
    monkeypatch.setattr(accounts, "ALLOWANCE", 1e-6)
    with pytest.warns(firesale.AccuracyWarning, match="to balance|may be off") as caught:
        firesale.accounts(**OWN_TERMS)
    assert sum("set resolution above" in str(each.message) for each in caught) == 2


def test_a_baseline_that_cascades_is_flagged():
    with pytest.warns(firesale.AccuracyWarning) as caught:
        books = firesale.accounts(**OWN_TERMS | {"income": -0.09}, shock=0.01, resolution=0.5)
    assert books.baseline_status == "cascade"
    assert any("in the baseline, there is already a cascade" in str(w.message) for w in caught)


def test_accounts_need_a_table_and_no_common_noise():
    with pytest.raises(ValueError, match="need a bank_table"):
        firesale.accounts()
    with pytest.raises(ValueError, match="accounts do not take correlation"):
        firesale.accounts(bank_table=three_banks(), **STRESS, correlation=0.5)
