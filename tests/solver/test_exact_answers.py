import numpy as np
import pytest
from scipy.stats import norm
from support import CRITICAL, final, first_passage, solved, solved_roughly

import firesale
from firesale.error_control.bounds import CASCADE_SIZE
from firesale.solver.closed_form import errors_of

FROZEN = {"alpha": 0, "kappa": 1e9}
# The distance to the boundary is 0.5 + W − αL, where L is the share liquidated.
NO_TRADING = {"max_trading_rate": 0, "mu_ex": 0, "sigma_q": 0, "sigma_s": 0.8, "sigma_a": 0.6}
NO_TRADING |= {"beta": 1, "c": 1, "mean_q": 1, "var_q": 0, "var_x": 0, "mean_x": 2.5}
UNREGULATED = [
    {"regulated": False, "mu_ex": 1.6, "alpha": alpha, "gamma": gamma}
    for alpha in (0, 1)
    for gamma in (0, 3)
]


def over_gaussian(function, mean, variance):
    """Mean of the function of a Gaussian distance, which is 1 for those that start in breach."""
    width = 0.01
    distance = np.arange(width / 2, mean + 8 * np.sqrt(variance), width)
    weights = norm.pdf(distance, mean, np.sqrt(variance))
    in_breach = norm.cdf(0, mean, np.sqrt(variance))
    return in_breach + (1 - in_breach) * weights @ function(distance) / weights.sum()


@pytest.mark.parametrize("parameters", [*UNREGULATED, UNREGULATED[-1] | {"kappa": 2, "gamma": 0.5}])
def test_unregulated_closed_form(parameters):
    run = solved(**parameters)
    errors = errors_of(run)
    assert run.status == "equilibrium" and final(run) == 0
    assert errors["inventory"] < 3e-3 and errors["nu"] < 3e-3 and errors["u"] < 0.03


def test_a_heavy_penalty_with_its_fast_trading():
    run = solved_roughly(regulated=False, gamma=20, resolution=0.5)
    assert run.status == "equilibrium" and errors_of(run)["inventory"] < 0.025


def test_second_order_against_the_closed_form():
    coarse, fine = (
        errors_of(solved_roughly(**UNREGULATED[-1], resolution=resolution, tolerance=1e-8))
        for resolution in (0.5, 1)
    )
    assert all(np.log2(coarse[name] / fine[name]) > 1.8 for name in coarse)


def test_first_passage_from_a_point():
    run = solved(**FROZEN, sigma_q=0, var_q=0, var_x=0, mean_x=45, resolution=3)
    t = np.array([0.5, 0.75, 1])
    np.testing.assert_allclose(run.liquidated.sel(t=t), first_passage(25, -8, 100.01, t), rtol=0.01)


def test_first_passage_from_a_distribution_that_the_boundary_cuts():
    with pytest.warns(firesale.AccuracyWarning, match="touches the boundary"):
        run = firesale.solve(**FROZEN, sigma_q=0, var_q=0, mean_x=24, cascade_share=0.5)
    exact = over_gaussian(lambda distance: first_passage(distance, -8, 100.01, 1), 4, 15)
    assert 1 - final(run) == pytest.approx(1 - exact, rel=0.005)
    assert float(run.direct_share) == pytest.approx(norm.cdf(-4 / np.sqrt(15)))
    assert run.cut_share == 0


@pytest.mark.parametrize("accuracy", [0.01, 0.001])
@pytest.mark.parametrize(
    ("alpha", "status", "exact"), [(0.5, "equilibrium", 0.78060), (1, "cascade", 0.99157)]
)
def test_contagion_without_trading(alpha, status, exact, accuracy):
    """From a Volterra equation and a lattice, both written apart from this solver."""
    run = solved(**NO_TRADING, alpha=alpha, accuracy=accuracy)
    assert run.status == status
    assert abs(final(run) - exact) <= run.grid_error <= accuracy * exact


def test_the_cascades_of_banks_that_do_not_trade():
    """On the lattice, prices jump at t = 0.0985 for α = 1, and 34.8% fail in a window for 0.95."""
    jump = solved(**NO_TRADING, alpha=1, accuracy=0.001)
    assert jump.cascade_time < 0.0985 < jump.cascade_time + 0.01
    assert solved(**NO_TRADING, alpha=0.95).cascade_size == pytest.approx(0.348, abs=CASCADE_SIZE)


def test_first_passage_driven_by_inventory_noise():
    run = solved(**FROZEN, sigma_s=0, mu_ex=0, mean_q=20, mean_x=73, var_x=2)
    variance = 0.1**2 + (3 * 1.4) ** 2
    exact = over_gaussian(lambda distance: first_passage(distance, 0, variance, 1), 8, 2.9)
    assert final(run) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("parameters", [{}, CRITICAL, {"mean_x": 34}])
def test_mirror(parameters):
    long, short = solved(**parameters), solved(**parameters, mean_q=-5, mu_ex=1.6)
    np.testing.assert_allclose(short.liquidated, long.liquidated, atol=1e-7)
    np.testing.assert_allclose(short.inventory, -long.inventory, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1e3, 1e9])
def test_money_unit(unit):
    run = solved(**CRITICAL)
    money = ("alpha", "kappa", "mu_ex", "sigma_s", "sigma_a", "beta", "c", "mean_x")
    rescaled = solved(**{name: run.attrs[name] * unit for name in money}, var_x=15 * unit**2)
    np.testing.assert_allclose(rescaled.liquidated, run.liquidated, atol=1e-7)
    np.testing.assert_allclose(rescaled.equity / unit, run.equity, rtol=1e-6)


@pytest.mark.parametrize("parameters", [{}, CRITICAL])
def test_duality(parameters):
    run = solved(**parameters)
    late = run.t - 0.9
    k = (late + np.sqrt(0.0004 + late**2)) / 0.2
    # All who fail are long, so their requirement is β × assets + c × banks.
    payoffs = float((k * (-3 * run.mu_liq + 5 * run.intensity)).integrate("t"))
    value = float((run.m * run.u).sel(snapshot=0).integrate(["q", "x"]))
    assert value - final(run, "equity") == pytest.approx(payoffs, rel=0.03)
