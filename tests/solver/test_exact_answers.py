import numpy as np
import pytest
from scipy.stats import norm
from support import CRITICAL, final, first_passage, solved, solved_roughly

import firesale
from firesale.solver.closed_form import errors_of

FROZEN = {"alpha": 0, "kappa": 1e9}
UNREGULATED = [
    {"regulated": False, "mu_ex": 1.6, "alpha": alpha, "gamma": gamma}
    for alpha in (0, 1)
    for gamma in (0, 3)
]


def over_gaussian(function, mean, variance):
    """Mean of the function of a Gaussian distance that is cut at 0."""
    width = 0.01
    distance = np.arange(width / 2, mean + 8 * np.sqrt(variance), width)
    weights = norm.pdf(distance, mean, np.sqrt(variance))
    return weights @ function(distance) / weights.sum()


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
    assert float(run.cut_share) == pytest.approx(norm.cdf(-4 / np.sqrt(15)))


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
