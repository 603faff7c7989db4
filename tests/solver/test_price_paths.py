"""The equilibrium on a tree of price paths: references, exact answers, and what banks can know."""

import json
import math

import numpy as np
import pytest
import xarray as xr
from scipy import integrate
from scipy.stats import norm
from support import (
    CRITICAL,
    ROOT,
    crash_tree,
    final,
    finest_outcome,
    solved,
    solved_roughly,
    stressed,
)

import firesale
from benchmarks.models import coin_flips
from firesale.schemes.monotone import sizing
from firesale.tables.paths import read_paths

CASES = json.loads((ROOT / "tests" / "references_paths.json").read_text())["cases"]
COINS = coin_flips(4, 2 * 0.70711)


def straight(*slopes):
    return [{"path": n, "probability": 1 / len(slopes), "t": 1, "price": n} for n in slopes]


def finals(run, name="path_liquidated"):
    return run[name].values[:, -1]


@pytest.fixture(scope="module")
def feared():
    return firesale.solve(price_paths=crash_tree())


@pytest.mark.parametrize("name", CASES)
def test_the_references(name):
    parameters, expected = CASES[name]["parameters"], CASES[name]["expected"]
    parameters = parameters | ({"price_paths": COINS} if "coins" in name else {})
    if "failure_probability" in expected:
        run = stressed(**parameters)
        np.testing.assert_allclose(
            run.failure_probability, expected["failure_probability"], atol=0.015
        )
    else:
        run = firesale.solve(**parameters)
    assert run.is_equilibrium and run.exploitability < 3e-4
    assert final(run) == pytest.approx(expected["liquidated"], rel=0.02)
    # Some references are rounded to 1e-5.
    assert finals(run) == pytest.approx(expected["path_liquidated"], rel=0.03, abs=5e-6)
    assert finals(run, "path_price_impact") == pytest.approx(
        expected["path_price_impact"], rel=0.03
    )
    cascades = expected["path_cascades"]
    assert run.path_cascade_time.notnull().values.tolist() == cascades
    assert run.status == ("cascade" if any(cascades) else "equilibrium")
    assert run.cascade_probability == pytest.approx(run.path_probability.values @ cascades)


def test_a_straight_path_is_a_trend():
    path = [{"t": 0.3, "price": -0.3}, {"t": 1, "price": -1}]
    run, plain = firesale.solve(**CRITICAL, mu_ex=-0.6, price_paths=path), solved(**CRITICAL)
    names = [name for name in plain.data_vars if name != "residual"]
    xr.testing.assert_allclose(run[names], plain[names], rtol=1e-6, atol=1e-9)


def test_copies_of_a_path_and_the_order_of_rows_change_nothing(feared):
    calm, *crash = crash_tree()
    copies = [row | {"path": name, "probability": 0.15} for name in "xy" for row in crash]
    run = firesale.solve(price_paths=[*copies[::-1], calm])
    assert run.path.values.tolist() == ["y", "x", "calm"]
    np.testing.assert_allclose(run.path_liquidated, feared.path_liquidated[[1, 1, 0]], atol=1e-12)
    names = ["liquidated", "equity", "value", "u", "m"]
    xr.testing.assert_allclose(run[names], feared[names], rtol=1e-6)  # ν has single precision


@pytest.mark.parametrize(
    ("model", "slopes"),
    [
        ({"unwind_time": 0.1}, (-3, 1)),
        ({"alpha": 2, "mean_x": 48}, (-1.6, -0.7, 1)),  # the first is struck by a surprise
        ({"alpha": 2, "mean_x": 48, "max_trading_rate": 0.3, "foresight": True}, (-1.6, 0)),
        # The first has a cascade in the first iteration, and none in its equilibrium.
        ({"alpha": 1.27, "mean_x": 44}, (-1.6, -4)),
    ],
)
def test_paths_that_part_at_the_start_are_separate_runs(model, slopes):
    run = firesale.solve(**model, mu_ex=0, price_paths=straight(*slopes))
    for n, slope in enumerate(slopes):
        path, alone = run.isel(path=n), solved(**model, mu_ex=slope)
        assert (
            abs(path.path_liquidated[-1] - final(alone)) <= path.path_grid_error + alone.grid_error
        )
        np.testing.assert_allclose(path.path_cascade_time, alone.cascade_time, atol=0.005)


def test_the_series_and_the_density_are_means_over_the_paths(feared):
    for name in ("liquidated", "price_impact"):
        mean = feared.path_probability.values @ feared[f"path_{name}"].values
        np.testing.assert_allclose(feared[name], mean, atol=1e-14)
    # The stored density is scaled to the series, so look at the scheme's own.
    masses = finest_outcome(price_paths=read_paths(crash_tree())).response.snapshots
    np.testing.assert_allclose(masses.sum(axis=(1, 2)), 1, atol=1e-12)
    np.testing.assert_allclose(masses[:, 0].sum(axis=1), feared.liquidated[::10], atol=1e-4)
    calm, crash = (feared.node_nu[on & (feared.node_t == 0.7)][0] for on in feared.node_on_path)
    # Interpolation to the stored grid is limited, and so not quite linear.
    np.testing.assert_allclose(feared.nu[7], 0.7 * calm + 0.3 * crash, atol=1e-4)


def test_before_the_fork_nothing_tells_the_paths_apart(feared):
    before = feared.sel(t=slice(0, 0.5))
    for name in ("path_liquidated", "path_price_impact"):
        np.testing.assert_array_equal(before[name][0], before[name][1])
    assert feared.node_on_path.all("path").values.tolist() == [True] * 6 + [False] * 13
    assert feared.path_liquidated[1, 55] > 2 * feared.path_liquidated[0, 55]


def test_a_future_counts_before_the_fork_only_as_far_as_it_is_expected(feared):
    def at_the_fork(run):
        return np.array([run[name].sel(t=0.5) for name in ("inventory", "price_impact")])

    unexpected = [firesale.solve(price_paths=crash_tree(0, fall)) for fall in (-3, 2)]
    for run in unexpected:
        np.testing.assert_allclose(at_the_fork(run), at_the_fork(solved()), rtol=2e-3)
    assert feared.inventory.sel(t=0.5) < solved().inventory.sel(t=0.5) - 0.01


@pytest.mark.parametrize(("probability", "fall"), [(0.1, -6), (0.6, -1)])
def test_without_the_constraint_banks_trade_on_the_mean_move_to_come(probability, fall):
    """ν = E[P(T) − P(t)] / 2κ, which is the same before the fork for both trees."""
    free = {"regulated": False, "alpha": 0, "mu_ex": 0, "kappa": 2}
    run = firesale.solve(**free, price_paths=crash_tree(probability, fall, end=1))
    rates = run.node_nu.isel(q=run.sizes["q"] // 2, x=run.sizes["x"] // 2)
    calm, crash = run.node_on_path.values
    to_come = np.where(calm & crash, -0.6, np.where(crash, fall * 2 * (1 - run.node_t), 0))
    np.testing.assert_allclose(rates, to_come / 4, atol=1e-6)


@pytest.mark.parametrize(("end", "accuracy"), [(1, 0.01), (1, 0.001), (0.500001, 0.01)])
def test_first_passage_on_each_path_within_its_bound(end, accuracy):
    """Banks that cannot trade follow a Brownian motion, with a drift or a jump after the fork."""
    still = {"alpha": 0, "mu_ex": 0, "sigma_q": 0, "var_q": 0, "var_x": 0, "max_trading_rate": 1e-9}
    paths = crash_tree(0.3, -2, end)
    run = firesale.solve(**still, mean_x=45, price_paths=paths, accuracy=accuracy)
    spread, distance = math.sqrt(100.01 / 2), 25

    def survives(start, move):
        mirrored = math.exp(-2 * move * start / spread**2) * norm.cdf((move - start) / spread)
        return norm.cdf((start + move) / spread) - mirrored

    def failed(jump, move):
        def survivors(d):
            density = norm.pdf(d, distance, spread) - norm.pdf(d, -distance, spread)
            return density * survives(d + jump, move)

        return 1 - integrate.quad(survivors, -jump, 100)[0]

    exact = np.array([failed(0, 0), failed(0, -10) if end == 1 else failed(-10, 0)])
    assert (np.abs(finals(run) - exact) <= run.path_grid_error).all()
    assert (run.path_grid_error <= 3 * accuracy * exact).all()
    assert abs(final(run) - exact @ [0.7, 0.3]) <= run.grid_error <= accuracy * final(run)


def test_a_coarse_grid_names_the_worst_path():
    with pytest.warns(firesale.AccuracyWarning) as issued:
        firesale.solve(price_paths=COINS, sigma_s=1.4, resolution=0.5, snapshots=0)
    assert any("liquidated on path 'd" in str(warning.message) for warning in issued)


def test_keeping_less_of_a_long_trees_policy_changes_little(feared, monkeypatch):
    monkeypatch.setattr(sizing, "LONG_TREE", 1)
    thinned = firesale.solve(price_paths=crash_tree())
    assert 0 < np.abs(finals(thinned) / finals(feared) - 1).max() < 1e-3


def test_exploitability_of_banks_that_expect_no_contagion():
    """They trade at μ(T − t)/2κ, and should at αμ(T − t)²/8κ² more. The gain is κ∫(that)²."""
    free = {"regulated": False, "alpha": 1, "kappa": 2, "max_iterations": 1}
    run = solved_roughly(**free, mu_ex=0, price_paths=[{"t": 1, "price": -1.6}])
    assert run.status == "not_converged"
    assert float(run.exploitability) == pytest.approx(1.6**2 / (320 * 2**3), rel=0.01)


@pytest.mark.slow
def test_a_cycle_is_not_converged_and_says_how_far_off_it_is():
    model = CASES["four_coins_with_crashes"]["parameters"] | {"alpha": 3, "mean_x": 60}
    run = solved_roughly(**model | {"price_paths": COINS, "resolution": 0.45, "snapshots": 0})
    assert run.status == "not_converged" and run.exploitability > 0.003
    assert "cycles on path '" in run.attrs["warnings"]
    assert f"exploitability is {run.exploitability:.2g}" in run.attrs["warnings"]


def test_a_cascade_that_the_path_alone_causes_is_an_equilibrium():
    run = solved_roughly(alpha=0, price_paths=crash_tree(fall=-7, end=0.51), resolution=0.5)
    assert run.status == "cascade" and run.is_equilibrium and run.cascade_probability == 0.3


def test_the_onset_is_that_of_the_first_path_to_cascade():
    found = firesale.onset("alpha", mean_x=50, mu_ex=0, price_paths=straight(0.5, -1.6))
    alone = firesale.onset("alpha", mean_x=50)
    assert abs(found.value - alone.value) <= found.grid_error + alone.grid_error


def test_a_blow_up_keeps_the_variables_and_gives_no_number():
    run = solved_roughly(kappa=0.02, alpha=1, resolution=0.6, price_paths=crash_tree())
    assert run.status == "diverged" and run.path_liquidated.isnull().all()
    assert np.isnan(run.cascade_probability) and np.isnan(run.exploitability)
    assert firesale.plot(run).axes
