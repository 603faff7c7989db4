"""`value` is what banks get, whatever they believed."""

import numpy as np
import pytest
from support import CRITICAL, EBA, STRESS, crash_tree, final, finest_outcome, solved_roughly

from firesale.model.dynamics import coefficients_of
from firesale.tables.paths import read_paths


def collected(run):
    """From the run's series alone: survivors' equity, and k(t) times the requirement on failure."""
    a, t = run.attrs, run.t.values
    late = t - a["horizon"] + a["epsilon"]
    kept = np.minimum((late + np.sqrt(0.0004 + late**2)) / (2 * a["epsilon"]), 1)
    left = a["beta"] * abs(run.mu_liq) + a["c"] * run.intensity
    return final(run, "equity") + np.trapezoid(kept * left, t)


@pytest.mark.parametrize(
    "model",
    [
        *({"mean_x": 45, "alpha_liq": impact} for impact in (1.3, 1.35, 2, 3)),
        {"alpha": 2, "mean_x": 45, "mean_q": -5, "mu_ex": 1.6, "shock": -1},
        {"mean_x": 55, "price_paths": crash_tree(), "anticipated": False},
        {"alpha": 2, "mean_x": 52, "price_paths": crash_tree()},
        CRITICAL | {"max_iterations": 1},
    ],
)
def test_it_is_the_mean_of_u_at_the_start(model):
    run = solved_roughly(**model)
    start = run.isel(snapshot=0)
    mean = (start.u * start.m).integrate(["q", "x"])
    assert mean.item() == pytest.approx(run.value.item(), abs=0.001 * run.equity[0].item())


def test_no_bank_gains_as_the_price_impact_passes_the_onset():
    runs = [solved_roughly(mean_x=45, alpha_liq=impact) for impact in (1.2, 1.3, 1.35, 2, 3)]
    values = [run.u[0].interp(q=5, x=[35, 45, 55]) for run in runs]
    assert (np.diff(values, axis=0) < 0).all() and values[-1][1] < 0.2


def test_it_falls_as_the_system_collapses():
    """200,000 simulated banks got 8.1, 6.0 and 0.69."""
    values = [solved_roughly(alpha=alpha, mean_x=45).value.item() for alpha in (1.3, 1.35, 2)]
    assert values == pytest.approx([8.1, 6.0, 0.69], abs=0.15)


@pytest.mark.parametrize(
    "model",
    [
        {"alpha": 2, "mean_x": 48, "epsilon": 0.5},
        {"alpha": 2, "mean_x": 45, "mean_q": -5, "mu_ex": 1.6, "shock": -1},
        pytest.param(  # it crashes where k(t) is steep, so the series need many times
            {"alpha": 2, "mean_x": 52, "price_paths": crash_tree(), "n_t": 1000},
            marks=pytest.mark.slow,
        ),
        CRITICAL | {"max_iterations": 1},
        CRITICAL | {"max_iterations": 3, "scheme": "paper", "resolution": 0.6},
        STRESS | {"bank_table": EBA, "shock": 0.12},
    ],
)
def test_out_of_equilibrium_it_is_what_the_series_add_up_to(model):
    run = solved_roughly(**model)
    assert not run.is_equilibrium
    assert run.value.item() == pytest.approx(collected(run), abs=0.003 * run.equity[0].item())


@pytest.mark.parametrize(
    "model",
    [
        CRITICAL,
        {"mean_q": 0.2, "mean_x": 12, "alpha": 0.5, "epsilon": 0.6},  # long and short banks fail
        {"regulated": False, "gamma": 3},
        {"price_paths": read_paths(crash_tree(fall=-1.0))},
    ],
)
def test_in_equilibrium_banks_get_what_they_expect(model):
    outcome = finest_outcome(**model)
    response = outcome.response
    assert response.payoff(coefficients_of(outcome.p)) == pytest.approx(response.value, rel=1e-3)
