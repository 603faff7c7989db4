"""Tables of banks, shocks and extra capital."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import EBA, EBA_CASES, STRESS, active_mass, final, solved, solved_roughly, stressed

import firesale
from firesale.model.parameters import NEEDED_WITH_TABLE

PAPER = {
    "alpha": 1, "kappa": 20, "mu_ex": -1.6, "beta": 3, "c": 5,
    "sigma_q": 1.4, "sigma_s": 2, "sigma_a": 0.1,
}  # fmt: skip


def equal_banks(q, x):
    return pd.DataFrame({"holdings": q, "equity": x, "other_assets": 1.0})


@pytest.mark.parametrize("name", EBA_CASES)
def test_the_references(name):
    run, expected = stressed(**EBA_CASES[name]["parameters"]), EBA_CASES[name]["expected"]
    assert run.status == "equilibrium" and run.is_equilibrium
    assert final(run) == pytest.approx(expected["liquidated"], rel=0.03)
    for share in ("direct_share", "opening_share"):
        assert float(run[share]) == pytest.approx(expected[share], abs=5e-7)
    np.testing.assert_allclose(run.failure_probability, expected["failure_probability"], atol=0.02)


def test_the_parts_agree_with_the_whole():
    run = stressed()
    share = run.bank_size / run.bank_size.sum()
    assert float((share * run.failure_probability).sum()) == pytest.approx(final(run), rel=1e-9)
    np.testing.assert_allclose(run.failure_probability_alone, stressed(alpha=0).failure_probability)
    left = (run.bank_holdings - run.assets_sold).sum() / run.bank_size.sum()
    assert float(left) == pytest.approx(final(run, "inventory"), rel=2e-3)
    assert run.liquidated[0] == run.opening_share and run.m.min() >= 0
    active = run.m.integrate(["q", "x"]).values
    np.testing.assert_allclose(active + run.liquidated.sel(t=run.snapshot), 1, atol=1e-10)
    assert float(run.full_sale_impact) == pytest.approx(0.2, abs=0.005)
    assert "concentrated, as among 25 equal banks" in run.attrs["warnings"]
    assert np.abs(run.nu).max() <= 0.1 + 1e-7


def test_accuracy_and_its_bound_hold_for_a_table():
    run, fine = stressed(shock=0.05), stressed(shock=0.05, resolution=2.5, snapshots=0)
    assert abs(final(run) - final(fine)) <= run.grid_error <= 0.01 * final(run)
    assert stressed(shock=0.05, accuracy=0.001).grid_error <= 0.001 * final(run)


def test_a_table_drawn_from_the_gaussian_gives_its_run():
    scores = norm.ppf((np.arange(150) + 0.5) / 150)
    q, x = np.meshgrid(
        *(mean + scores / scores.std() * var**0.5 for mean, var in ((5, 0.1), (50, 15)))
    )
    run = firesale.solve(bank_table=equal_banks(q.ravel(), x.ravel()), **PAPER)
    np.testing.assert_allclose(
        run.liquidated, solved(mean_x=50).liquidated, atol=0.005 * final(run)
    )


def test_currency_order_and_halving_change_nothing():
    table, run = pd.read_csv(EBA), stressed()
    money = ["equity", "total_assets", "holdings"]
    dollars = table.assign(**{name: table[name] * 1.17e6 for name in money})
    halved = table.astype(dict.fromkeys(money, float))
    halved.loc[45, money] /= 2
    for other in (dollars, table[::-1], pd.concat([halved, halved[45:46].assign(bank="2")])):
        np.testing.assert_allclose(stressed(other).liquidated, run.liquidated, rtol=1e-6)
    np.testing.assert_allclose(stressed(dollars).assets_sold, 1.17e6 * run.assets_sold, rtol=1e-6)
    reversed_risks = stressed(table[::-1]).failure_probability
    np.testing.assert_allclose(reversed_risks[::-1], run.failure_probability, atol=1e-6)


@pytest.mark.parametrize(("a_rho", "k"), [(0.25, 0.23900), (0.5, 0.61200), (0.75, 1.37440)])
def test_neumanns_solution_of_the_stefan_problem(a_rho, k):
    depth, count = 12.0, 6000
    table = equal_banks(1.0, 2 + depth * (np.arange(count) + 0.5) / count)
    still = {"kappa": 1e9, "mu_ex": 0, "sigma_q": 0, "sigma_s": 0.8, "sigma_a": 0.6}
    run = firesale.solve(bank_table=table, alpha=a_rho * depth, beta=1, c=1, **still)
    t = np.array([0.25, 0.5, 1])
    np.testing.assert_allclose(a_rho * depth * run.liquidated.sel(t=t), k * np.sqrt(t), rtol=0.01)


def test_the_opening_takes_the_least_consistent_set():
    # Each failure lowers the price by 0.01. The fourth bank would fail only if it already had.
    room = np.array([0.015, 0.025, 0.039, 0.051] + [0.5] * 16)
    model = STRESS | {"alpha": 0.2, "shock": 0.02, "snapshots": 0}
    run = solved_roughly(bank_table=equal_banks(1.0, 0.06 + room), **model)
    assert (float(run.direct_share), float(run.opening_share)) == pytest.approx((0.05, 0.15))
    assert run.status == "cascade" and run.cascade_time == 0 and run.is_equilibrium
    assert run.failure_probability[:3].values.tolist() == [1, 1, 1]
    assert float(run.price_impact[0]) == pytest.approx(-0.03)

    parked = solved_roughly(bank_table=equal_banks(1.0, 0.06 + room), **model, unwind_time=0.5)
    assert float(parked.opening_share) == float(parked.stock[0]) == pytest.approx(0.05)


def test_direct_failures_are_no_cascade_and_a_breach_is_named():
    table = equal_banks(0.1, [0.01] * 5 + [0.2] * 5).assign(bank=list("abcdefghij"))
    run = solved_roughly(bank_table=table, **STRESS)
    assert run.status == "equilibrium" and float(run.direct_share) == pytest.approx(0.5)
    assert "5 banks with 50.00% of the size are in breach" in run.attrs["warnings"]
    assert (
        "breach"
        not in solved_roughly(bank_table=table, **STRESS | {"extra_capital": 0.05}).attrs[
            "warnings"
        ]
    )


@pytest.mark.parametrize("shock", [0.13, 0.16, 1])
def test_the_game_after_any_opening_is_solved_to_equilibrium(shock):
    run = solved_roughly(bank_table=EBA, **STRESS | {"alpha": 2, "shock": shock})
    assert run.grid_error <= 0.01 * final(run)
    assert run.is_equilibrium and final(run) > 0.85 and np.isfinite(run.failure_probability).all()


def test_tiny_banks_far_out_are_neither_dropped_nor_costly():
    outliers = pd.DataFrame(
        {"bank": ["far", "rich"], "equity": [2, 50], "holdings": [19, 0], "total_assets": [20, 51]}
    )
    run, plain = stressed(pd.concat([pd.read_csv(EBA), outliers]), alpha=0), stressed(alpha=0)
    assert run.sizes["q"] * run.sizes["x"] < 6 * plain.sizes["q"] * plain.sizes["x"]
    assert final(run) == pytest.approx(final(plain), rel=0.005)
    assert run.failure_probability.sel(bank="rich") < 1e-6
    # It starts at a distance of 1.97 − 19 × 0.11 < 0.
    assert run.failure_probability.sel(bank="far") == 1
    calm = stressed(pd.concat([pd.read_csv(EBA), outliers]), alpha=0, shock=0)
    alone = 2 * norm.cdf(-(2 - 0.03 * 20) / (0.05 * 19))
    assert float(calm.failure_probability.sel(bank="far")) == pytest.approx(alone, abs=0.01)


def test_a_gaussian_gets_its_capital_and_then_meets_the_shock():
    np.testing.assert_array_equal(solved(extra_capital=10).liquidated, solved(mean_x=70).liquidated)
    run = solved_roughly(mean_x=30, shock=1.5, alpha=0, cascade_share=0.5)
    hit = norm.cdf(-2.5 / np.sqrt(15 + 4.5**2 * 0.1))
    assert float(run.direct_share) == pytest.approx(hit, rel=1e-6)
    np.testing.assert_allclose(active_mass(run) + run.liquidated.sel(t=run.snapshot), 1, atol=1e-10)
    same = solved(var_q=0, shock=2, alpha=0.5), solved(var_q=0, mean_x=50, alpha=0.5)
    assert final(same[0]) == pytest.approx(final(same[1]), rel=1e-4)


@pytest.mark.parametrize(
    "system", [{"mean_x": 45, "var_x": 400}, {"c": 45, "var_x": 225, "alpha": 0.3}]
)
def test_a_gaussians_banks_in_breach_fail_as_those_of_a_table_do(system):
    run = solved_roughly(**system, var_q=0, snapshots=0)
    equity = norm.ppf((np.arange(2000) + 0.5) / 2000, run.attrs["mean_x"], system["var_x"] ** 0.5)
    table = pd.DataFrame({"equity": equity, "holdings": 5.0, "other_assets": 1.0})
    rules = {name: run.attrs[name] for name in NEEDED_WITH_TABLE}
    as_table = solved_roughly(bank_table=table, **rules, snapshots=0)
    assert run.cut_share == 0 and run.direct_share > 0.1
    for name in ("direct_share", "opening_share"):
        assert run[name] == pytest.approx(as_table[name].item(), abs=0.001)
    assert final(run) == pytest.approx(final(as_table), rel=0.01)


def test_more_unequal_banks_do_not_fail_less():
    runs = [solved_roughly(mean_x=45, var_x=spread) for spread in (225, 400, 900)]
    assert list(map(final, runs)) == pytest.approx([0.463, 0.487, 0.502], abs=0.005)
    banks = firesale.simulate(runs[1], 200_000, deviators=0, steps=200)
    assert final(banks) == pytest.approx(final(runs[1]), abs=0.005)


def test_the_papers_scheme_keeps_a_small_cut_and_refuses_one_that_matters():
    run = solved_roughly(scheme="paper", mean_x=35, alpha=0, resolution=0.4, snapshots=0)
    assert run.cut_share == pytest.approx(norm.cdf(-15 / np.sqrt(15.9))) and run.opening_share == 0
    with pytest.raises(ValueError, match=r"cuts off the banks that start in breach, here 10\.59%"):
        firesale.solve(scheme="paper", mean_x=45, var_x=400)


def test_a_gaussians_knock_on_is_that_of_simulated_banks():
    run = solved_roughly(mean_x=36, shock=1.6, alpha=0.6)
    banks = firesale.simulate(run, 400_000, deviators=0, steps=100)
    assert run.opening_share > 1.2 * run.direct_share
    assert float(banks.opening_share) == pytest.approx(float(run.opening_share), rel=0.03)
    assert final(banks) == pytest.approx(final(run), abs=0.005)


def test_a_limit_on_trading_binds_without_a_warning():
    run = solved(kappa=2, max_trading_rate=0.2)
    assert run.capped_share > 0.3 and np.abs(run.nu).max() == pytest.approx(0.2)
    assert final(run) > final(solved(kappa=2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kappa": None, "sigma_q": None}, "give kappa, sigma_q"),
        ({"mean_x": 60}, "takes the place of mean_x"),
        ({"shock": 8}, "write 8% as 0.08"),
        ({"scheme": "paper"}, "bank_table is not in the paper's algorithm"),
        ({"bank_table": 3}, "bank_table: should be a path or a DataFrame"),
        ({"bank_table": "nowhere.csv"}, "cannot read nowhere.csv"),
        ({"bank_columns": {"capital": "EQ"}}, "unknown column 'capital'"),
    ],
)
def test_bad_stress_tests(changes, message):
    values = {"bank_table": EBA} | STRESS | changes
    with pytest.raises(ValueError, match=message):
        firesale.solve(**{name: value for name, value in values.items() if value is not None})
