"""Accuracy on request, the bound on the error, and the budget of work."""

import io
import sys

import numpy as np
import pytest
from support import REFERENCES, final, solved, solved_roughly

import firesale
from benchmarks.accuracy import compare
from firesale.equilibrium import budget
from firesale.error_control.bounds import error_bound

HARD = REFERENCES["hard"]
CASES = REFERENCES["equilibria"] | HARD
LABORIOUS = {
    "beta": 5.72, "mean_q": 2.46, "c": 6.21, "sigma_s": 0.403, "sigma_q": 1.98, "horizon": 2.31,
    "kappa": 1.92, "mu_ex": -0.235, "sigma_a": 0.875, "mean_x": 89.3, "var_x": 4.04,
    "var_q": 0.441, "alpha": 11.4, "epsilon": 0.231, "unwind_time": 0.0252,
}  # fmt: skip
RESTLESS = {
    "beta": 1.8, "mean_q": 1.31, "c": 6.23, "sigma_s": 2.24, "sigma_q": 0.627, "horizon": 2.44,
    "kappa": 0.6, "mu_ex": -0.297, "sigma_a": 0.272, "mean_x": 14.4, "var_x": 2.76,
    "var_q": 0.114, "alpha": 5.1, "epsilon": 0.244,
}  # fmt: skip


@pytest.mark.parametrize("accuracy", [0.01, 0.001])
@pytest.mark.parametrize("name", CASES)
def test_references_within_the_accuracy_asked_for(name, accuracy):
    run = solved(**CASES[name]["parameters"], accuracy=accuracy, snapshots=0)
    expected = CASES[name]["expected"]
    assert run.status == "equilibrium" and run.grid_error <= accuracy * final(run)
    allowed = accuracy * expected["liquidated"] + expected.get("within", 0)
    assert final(run) == pytest.approx(expected["liquidated"], abs=allowed)


@pytest.mark.parametrize("name", HARD)
def test_refining_never_makes_a_result_worse(name):
    expected = HARD[name]["expected"]
    runs = [
        solved_roughly(**HARD[name]["parameters"], resolution=resolution, snapshots=0)
        for resolution in (0.7, 1, 1.3, 1.5, 2, 2.3, 3)
    ]
    errors = np.array([abs(final(run) - expected["liquidated"]) for run in runs])
    assert all(run.status == "equilibrium" for run in runs)
    assert (np.diff(np.maximum(errors, 2 * expected["within"])) <= 0).all()


def test_no_value_is_won_by_trading_off_the_grid():
    run = solved(**HARD["slow_tail"]["parameters"], resolution=2)
    # No bank can gain more than the trend on the largest position, 0.081 × 2.75 × 6.8.
    assert (run.u - run.x).where(run.nu != 0).max() < 1.6


def test_failing_never_pays_more_than_surviving():
    run = solved(epsilon=0.01)
    outside = run.u.sel(snapshot=1).isel(x=0).sel(q=slice(1, None))
    np.testing.assert_allclose(outside, 3 * outside.q + 5)


@pytest.mark.slow
def test_the_start_of_the_study_of_random_models():
    seeds = [seed for seed in range(18) if seed != 11]  # whose finer runs take 20 s
    study = [compare(seed) for seed in seeds]
    assert all(row["same_status"] and not row["warned"] for row in study)
    assert all(row["error"] <= row["bound"] <= 0.01 * row["liquidated"] for row in study)
    assert np.median([row["bound"] / row["error"] for row in study]) <= 5


@pytest.mark.parametrize("name", REFERENCES["cascades"])
def test_the_time_of_a_cascade_has_a_bound(name):
    parameters = REFERENCES["cascades"][name]["parameters"]
    run, fine = solved(**parameters), solved(**parameters, resolution=3, snapshots=0)
    assert abs(run.cascade_time - fine.cascade_time) <= run.cascade_time_error <= 0.02


def test_the_bound_on_known_sequences():
    second_order, first_order = ([1 + 1.5 ** (-n * order) for n in range(3)] for order in (2, 1))
    assert 1 < error_bound(second_order) / (second_order[-1] - 1) < 2
    assert 1 < error_bound(first_order) / (first_order[-1] - 1) < 2
    assert error_bound([1.1, 1.0, 1.0]) > 0.05 and error_bound([1.0, 1.0]) == np.inf


def test_a_model_whose_iteration_never_converges_ends_as_a_cascade_without_a_warning():
    run = firesale.solve(**RESTLESS)
    assert run.status == "cascade" and run.grid_error < 0.01 * final(run)


def test_a_surprise_that_the_horizon_cuts_short_is_flagged_long_before_the_budget_ends():
    with pytest.warns(firesale.AccuracyWarning, match="may be off.*smaller accuracy"):
        run = firesale.solve(alpha=1.5, mean_x=48.75, snapshots=0)
    assert run.status == "cascade" and run.cascade_time > 0.98 and run.attrs["resolution"] < 4


def test_the_budget_ends_a_hard_solve_with_the_best_result_so_far():
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(**LABORIOUS, max_work=3e7)
    assert any("max_work=3e+07" in str(warning.message) for warning in issued)
    assert run.status == "equilibrium" and np.isfinite(run.m).all()
    assert final(run) == pytest.approx(0.471, abs=0.02)  # with all the work that it needs


@pytest.mark.parametrize("watched", [True, False])
def test_a_long_solve_shows_progress_only_to_someone_watching(monkeypatch, watched):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: watched})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(budget, "QUIET_SECONDS", 0)
    firesale.solve()
    assert ("work used" in screen.getvalue()) == watched
