"""The game under a common noise: references, exact answers, its results and what it refuses."""

import json
import math

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm
from support import (
    MARKETS,
    NOISY,
    QUICKLY_NOISY,
    ROOT,
    RULES,
    STRESS,
    crash_tree,
    four_banks,
    solved,
    solved_roughly,
    stressed,
    three_banks,
)

import firesale
from firesale.model.series import SERIES
from firesale.text import describe_result

CASES = json.loads((ROOT / "tests" / "references_noise.json").read_text())["cases"]
DIP = [{"t": 0.5, "price": 0}, {"t": 0.500001, "price": -1}, {"t": 1, "price": 0.5}]


def allowed_gap(run, name="liquidated"):
    """Three standard errors and the bound on the grid's error, of a final value."""
    return (3 * run[f"{name}_sampling_error"] + run[f"{name}_grid_error"]).values[-1]


@pytest.mark.parametrize(
    "name", ["scenario_2", "thin_capital", pytest.param("fast_trading", marks=pytest.mark.slow)]
)
def test_the_defaults_agree_with_an_independent_solver(name):
    case = CASES[name]
    run = solved(**case["parameters"])
    final = run.isel(t=-1)
    assert run.status == "equilibrium" and run.is_equilibrium
    assert final.liquidated == pytest.approx(case["liquidated"], rel=0.05)
    assert final.price_impact == pytest.approx(case["price_impact"], rel=0.05)
    assert run.cascade_probability == pytest.approx(case["cascade_probability"], abs=0.025)
    quantiles = final.liquidated_quantile.sel(quantile=[0.5, 0.9])
    assert quantiles.values == pytest.approx([case["median"], case["q90"]], rel=0.1)
    assert 0 < run.sampling_error < 0.02 * final.liquidated
    assert 0 < run.grid_error < 0.05 * final.liquidated


def test_a_correlation_of_0_is_the_plain_game():
    xr.testing.assert_identical(firesale.solve(correlation=0), solved())


def test_a_small_correlation_is_near_the_plain_game():
    run, plain = solved(**NOISY | {"correlation": 1e-4, "samples": 64}), solved(mean_x=50)
    assert abs(run.liquidated[-1] - plain.liquidated[-1]) < allowed_gap(run) < 0.005
    assert abs(run.liquidated_quantile - plain.liquidated).max() < 0.015
    assert run.cascade_probability == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"correlation": 0.3},
        {"correlation": 0.9, "extra_capital": -5},
        {"price_paths": DIP, "horizon": 1.5},
        {"shock": 1, "mean_q": -5, "mu_ex": 3, "kappa": 2, "max_trading_rate": 2},
    ],
)
def test_without_impact_the_mean_share_does_not_depend_on_the_correlation(changes):
    model = NOISY | {"alpha": 0, "snapshots": 3} | changes
    run, plain = firesale.solve(**model, samples=256), firesale.solve(**model | {"correlation": 0})
    gap = abs(run.liquidated[-1] - plain.liquidated[-1])
    assert gap < allowed_gap(run) + plain.grid_error < 0.12 * plain.liquidated[-1]
    assert abs(run.value - plain.value) < 3 * run.value_sampling_error + run.value_grid_error
    assert run.cascade_probability_alone == run.cascade_probability


@pytest.mark.slow
def test_without_impact_no_banks_risk_or_sales_depend_on_the_correlation():
    plain, run = stressed(alpha=0), stressed(alpha=0, correlation=0.5, samples=256)
    gaps = abs(run.failure_probability - plain.failure_probability)
    assert (gaps <= run.failure_probability_error).all() and gaps.max() < 0.02
    sales = abs(run.assets_sold - plain.assets_sold)
    assert (
        sales
        <= 3 * run.assets_sold_sampling_error + run.assets_sold_grid_error + 5e-4 * run.bank_size
    ).all()
    assert sales.sum() < 0.02 * plain.assets_sold.sum()


def test_without_the_constraint_inventory_and_policy_do_not_depend_on_the_correlation():
    model = {"regulated": False, "gamma": 2, "alpha": 3}
    run = solved(**model, correlation=0.7, samples=32)
    exact = firesale.closed_form(**model, t=run.snapshot, q=run.q, x=0).isel(x=0)
    np.testing.assert_allclose(run.inventory.sel(t=run.snapshot), exact.E, rtol=1e-3)
    rates = run.noise_nu.isel(x=run.sizes["x"] // 2).rename(snapshot="t")
    assert abs(rates - exact.nu).max() < 0.01 * abs(exact.nu).max()


def test_equal_banks_that_cannot_trade_fail_with_the_probability_of_a_first_passage():
    """As the correlation nears 1, they do so ever more nearly together. At 1 it is refused."""
    still = {"sigma_q": 0, "sigma_a": 0, "var_q": 0, "var_x": 0, "alpha": 0, "mean_x": 35}
    still |= {"max_trading_rate": 1e-6, "samples": 512, "snapshots": 0}
    distance, drift, noise = 15, -8, 10
    exact = norm.cdf(-(distance + drift) / noise)
    exact += math.exp(-2 * drift * distance / noise**2) * norm.cdf((drift - distance) / noise)
    runs = [firesale.solve(**still, correlation=share) for share in (0.3, 0.8)]
    for run in runs:
        assert abs(run.liquidated[-1] - exact) < allowed_gap(run) < 0.02
    # All or nothing has the variance p(1 − p).
    low, high = (run.draw_weight @ (run.draw_liquidated - exact) ** 2 for run in runs)
    assert low < 0.25 * exact * (1 - exact) < 0.5 * exact * (1 - exact) < high
    with pytest.raises(ValueError, match=r"correlation: should be less than or equal to 0\.95"):
        firesale.solve(**still, correlation=1)


def test_short_positions_mirror_long_ones():
    long, short = solved(**QUICKLY_NOISY), solved(**QUICKLY_NOISY, mean_q=-5, mu_ex=1.6)
    np.testing.assert_allclose(short.liquidated, long.liquidated, atol=1e-3)
    np.testing.assert_allclose(short.price_impact, -long.price_impact, atol=0.01)


def test_the_seed_alone_decides_the_paths():
    run = solved(**QUICKLY_NOISY)
    xr.testing.assert_identical(firesale.solve(**QUICKLY_NOISY, seed=0), run)
    other = firesale.solve(**QUICKLY_NOISY, seed=1)
    gap = abs(other.liquidated[-1] - run.liquidated[-1])
    assert 0 < gap < 3 * math.hypot(run.sampling_error, other.sampling_error)


def test_the_standard_errors_are_the_scatter_between_seeds():
    model = QUICKLY_NOISY | {"samples": 64, "resolution": 0.45, "snapshots": 0}
    runs = xr.concat(
        [solved_roughly(**model, seed=n).isel(t=-1, iteration=0) for n in range(20)], "seed"
    )
    for name, error in {
        "liquidated": "sampling_error",
        "cascade_probability": "cascade_probability_error",
        "equity": "equity_sampling_error",
    }.items():
        assert 0.6 < runs[name].std(ddof=1) / runs[error].mean() < 1.5


def test_the_results_agree_with_each_other():
    run = solved(**CASES["thin_capital"]["parameters"])
    quantiles, weights = run.liquidated_quantile, run.draw_weight
    assert run.sampling_error <= 0.004
    assert run["quantile"].values.tolist() == [0.05, 0.25, 0.5, 0.75, 0.9, 0.99]
    assert quantiles.diff("quantile").min() >= 0 and quantiles.diff("t").min() >= 0
    assert weights @ run.draw_liquidated == pytest.approx(run.liquidated[-1])
    assert weights @ run.draw_cascade_time.notnull() == pytest.approx(run.cascade_probability)
    below = weights @ (run.draw_liquidated < quantiles.isel(t=-1))
    np.testing.assert_allclose(below, run["quantile"], atol=0.005)
    np.testing.assert_allclose(run.example_liquidated[:, -1], quantiles[:, -1], atol=0.01)
    assert run.example_noise[-1].min() < -1 < run.example_noise[0].min()
    assert run.example_price_impact[-1, -1] < run.price_impact[-1] < run.example_price_impact[0, -1]
    assert run.liquidated_grid_error[-1] == pytest.approx(run.grid_error.item())
    mass = run.m.integrate(["q", "x"]).values
    np.testing.assert_allclose(mass, 1 - run.liquidated.sel(t=run.snapshot), atol=1e-9)
    for name in (*SERIES, "liquidated_quantile", "value"):
        for error in (run[f"{name}_sampling_error"], run[f"{name}_grid_error"]):
            assert error.min() >= 0 and error.notnull().all() and error.units == run[name].units


def test_a_probability_of_0_comes_with_its_upper_bound():
    run = solved(**QUICKLY_NOISY, unwind_time=1)
    assert run.cascade_probability == 0 and run.cascade_probability_error > 0
    assert run.cascade_probability_bound == pytest.approx(3 / 128)
    assert "on no sampled path (probability below 0.023)" in describe_result(run)


def test_the_probability_alone_is_that_of_the_run_without_impact():
    model = QUICKLY_NOISY | {"correlation": 0.9, "mean_x": 40, "resolution": 1, "snapshots": 0}
    run, free = solved(**model), solved(**model, alpha=0)
    assert 0.05 < free.cascade_probability < run.cascade_probability / 2
    assert run.cascade_probability_alone == pytest.approx(free.cascade_probability)


def test_a_cascade_in_the_opening_is_certain():
    run = solved_roughly(**QUICKLY_NOISY, shock=5, alpha=2)
    assert run.opening_share - run.direct_share > 0.1
    assert run.cascade_probability == pytest.approx(1) and run.status == "equilibrium"


def test_it_settles_where_all_paths_end_alike_but_cascade_at_different_times():
    quick = {"correlation": 0.5, "samples": 64, "resolution": 0.6, "shock": 0.02}
    run = solved_roughly(bank_table=three_banks(), **STRESS | quick)
    assert run.status == "equilibrium" and run.liquidated[-1] > 0.9


def test_a_sudden_fall_is_like_a_quick_one():
    quick = [DIP[0], DIP[1] | {"t": 0.502}, DIP[2]]
    sudden, run = (firesale.solve(**QUICKLY_NOISY, price_paths=path) for path in (DIP, quick))
    assert sudden.liquidated[-1] == pytest.approx(run.liquidated.values[-1], rel=0.05)


def test_results_by_bank_add_up_and_one_asset_may_be_given_as_a_market():
    quick = {"correlation": 0.5, "samples": 128, "resolution": 0.6, "shock": 0.02, "alpha": 0.5}
    run = solved_roughly(bank_table=three_banks(), **STRESS | quick)
    assert run.failure_probability.weighted(run.bank_size).mean() == pytest.approx(
        run.liquidated[-1]
    )
    assert (run.failure_probability > run.failure_probability_alone).all()
    assert (run.failure_probability_error > 3 * run.failure_probability_sampling_error).all()
    sold = (run.inventory[0] - run.inventory[-1]) * run.bank_size.sum()
    assert run.assets_sold.sum() == pytest.approx(sold.item(), rel=0.03)

    depth = run.bank_size.sum().item() / quick["alpha"]
    market = {"assets": {"holdings": {"volatility": STRESS["sigma_s"], "depth": depth}}, "alpha": 1}
    rules = {name: value for name, value in STRESS.items() if name != "sigma_s"}
    same = solved_roughly(bank_table=three_banks(), **rules | quick | market)
    np.testing.assert_allclose(same.failure_probability, run.failure_probability, atol=0.005)


@pytest.mark.parametrize(
    ("changes", "status", "warning"),
    [
        ({"max_iterations": 1, "tolerance": 1e-3}, "not_converged", "not an equilibrium"),
        ({"max_work": 1000}, "not_converged", "stopped at max_work"),
        ({"samples": 32, "mean_x": 65}, "equilibrium", "samples=32 are too few"),
        (
            {
                "correlation": 0.95,
                "sigma_q": 0,
                "var_q": 0,
                "var_x": 0,
                "alpha": 0,
                "resolution": 1,
            },
            "diverged",
            "raise resolution, or lower correlation",
        ),
    ],
)
def test_what_it_cannot_vouch_for_is_flagged_and_still_shown(changes, status, warning, tmp_path):
    run = solved_roughly(**QUICKLY_NOISY | changes)
    assert run.status == status and warning in run.attrs["warnings"]
    firesale.save(run, tmp_path / "run.nc")
    assert warning in describe_result(firesale.load(tmp_path / "run.nc"))
    assert "common noise" in firesale.plot(run).get_suptitle()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"correlation": 0.5}, "correlation needs max_trading_rate"),
        (NOISY | {"foresight": True}, "correlation does not go with foresight"),
        (NOISY | {"price_paths": crash_tree()}, "needs a single price path"),
        (NOISY | {"samples": 10**6}, "samples: should be less than or equal to 65536"),
        (NOISY | {"samples": 65_536, "n_t": 5000}, "samples=65536.*max_grid_points"),
        (
            RULES | {"correlation": 0.5, "bank_table": four_banks(), "assets": MARKETS},
            "single asset",
        ),
    ],
)
def test_what_it_cannot_take_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        firesale.solve(**model)


@pytest.mark.parametrize(("question", "aim"), [("recapitalise", {"budget": 1}), ("spillovers", {})])
def test_questions_about_capital_refuse_it(question, aim):
    with pytest.raises(ValueError, match="do not take correlation"):
        getattr(firesale, question)(bank_table=three_banks(), correlation=0.5, **STRESS, **aim)


@pytest.mark.parametrize("name", ["samples", "seed"])
def test_sampling_without_a_common_noise_is_said_to_be_idle(name):
    with pytest.warns(firesale.AccuracyWarning, match=f"{name} has no effect without correlation"):
        firesale.solve(**{name: 64})
