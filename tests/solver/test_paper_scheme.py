import numpy as np
import pytest
from support import REFERENCES, active_mass, final, solved, solved_roughly

import firesale
from firesale.model.dynamics import coefficients_of
from firesale.model.parameters import parse_parameters
from firesale.schemes.paper import appendix
from firesale.schemes.planning import plan_grid
from firesale.solver.closed_form import errors_of


@pytest.mark.parametrize("name", ["scenario_2", "scenario_3", "scenario_4"])
def test_within_a_tenth_of_the_reference_failures(name):
    case = REFERENCES["equilibria"][name]
    run = solved(**case["parameters"], scheme="paper")
    assert run.status == "equilibrium"
    assert [run.attrs[count] for count in ("n_t", "n_q", "n_x")] == [1000, 50, 150]
    assert final(run) == pytest.approx(case["expected"]["liquidated"], rel=0.1)


def test_defects_and_residuals_are_recorded():
    run = solved(scheme="paper")
    defects = np.abs(active_mass(run) + run.liquidated.sel(t=run.snapshot).values - 1)
    assert float(run.mass_defect) == pytest.approx(defects.max(), rel=0.05)
    assert run.min_density <= run.m.min() < 0
    assert (run.residual.diff("iteration") < 0).all() and run.residual[-1] <= 1e-5


def run_under_a_known_drift(mu_ex):
    """With fields at every step, and without price impact, so that the drift is known."""
    values = {"scheme": "paper", "resolution": 0.4, "snapshots": 161, "alpha": 0, "mu_ex": mu_ex}
    p = parse_parameters(values)
    return solved_roughly(**values), p, plan_grid(p)


@pytest.mark.parametrize("mu_ex", [-1.6, 1.6])
def test_the_implicit_step_solves_the_appendix_equation(mu_ex):
    run, p, grid = run_under_a_known_drift(mu_ex)
    residual = appendix.hjb_residual(p, grid, run.u[100].values, run.u[101].values, mu_ex)
    assert np.abs(residual[grid.inside(coefficients_of(p))]).max() < 1e-4


@pytest.mark.parametrize("mu_ex", [-1.6, 1.6])
def test_the_explicit_step_is_the_appendix_equation_term_by_term(mu_ex):
    run, p, grid = run_under_a_known_drift(mu_ex)
    expected = appendix.density_step(p, grid, run.u[100].values, run.m[100].values, mu_ex)
    np.testing.assert_allclose(run.m[101], expected, rtol=3e-7, atol=1e-8 * float(run.m[100].max()))


def test_closed_form_without_a_penalty():
    errors = errors_of(solved(scheme="paper", regulated=False, mu_ex=1.6))
    assert errors["inventory"] < 5e-4 and errors["nu"] < 1e-5 and errors["u"] < 2e-3


def test_first_order_against_the_closed_form_with_a_penalty():
    parameters = {"scheme": "paper", "regulated": False, "mu_ex": 1.6, "gamma": 3}
    with pytest.warns(firesale.AccuracyWarning, match="gains or loses"):
        fine = errors_of(firesale.solve(**parameters))
    coarse = errors_of(solved_roughly(**parameters, resolution=0.5))
    assert fine["inventory"] < 0.05
    assert all(0.7 < np.log2(coarse[name] / fine[name]) < 1.4 for name in fine)


def test_past_the_onset_it_blows_up_early_and_keeps_its_last_iteration():
    with pytest.warns(firesale.AccuracyWarning):
        run = firesale.solve(scheme="paper", alpha=3, mean_x=35)
    assert run.status == "diverged" and run.residual.size < 10 and np.isinf(run.residual[-1])
    assert run.picard_outcome == "blown_up"
    assert run.liquidated.max() == 1 and run.mass_defect > 0.03  # its outflow comes to 1.04


def test_a_cycle_is_stopped_and_told_from_a_slow_iteration():
    rough = {"scheme": "paper", "resolution": 0.4, "snapshots": 0}
    cycling = solved_roughly(**rough, regulated=False, gamma=8, alpha=9)
    slow = solved_roughly(**rough, max_iterations=5)
    assert cycling.status == slow.status == "not_converged"
    assert cycling.picard_outcome == "cycling" and cycling.residual.size < 20
    assert slow.picard_outcome == "slow" and solved_roughly(**rough).picard_outcome == "converged"


def test_a_stalled_iteration_is_stopped():
    run = solved_roughly(scheme="paper", resolution=0.4, tolerance=1e-40)
    assert run.status == "not_converged" and run.residual.size < run.attrs["max_iterations"]


def test_an_iteration_that_creeps_past_the_fold_is_followed_until_it_blows_up():
    run = solved_roughly(scheme="paper", alpha=4.5, snapshots=0)
    assert (
        run.picard_outcome == "blown_up" and run.residual.size > run.residual.values.argmin() + 15
    )


def test_an_unstable_time_step_is_not_blamed_on_picard():
    with pytest.raises(ValueError, match=r"n_t=100 makes .* unstable"):
        firesale.solve(scheme="paper", n_t=100)
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(scheme="paper", x_min=5, x_max=105, n_q=30)
    assert any("n_t was raised" in str(warning.message) for warning in issued)
    assert run.status == "equilibrium" and run.attrs["n_t"] > 1000


def test_refreshing_the_drift_finds_the_same_equilibrium_sooner():
    plain, refreshed = solved(scheme="paper"), solved(scheme="paper", refresh_drift=True)
    assert final(refreshed) == pytest.approx(final(plain), rel=1e-4)
    assert refreshed.residual.size < plain.residual.size
