"""Grids that follow from the model, warnings, statuses and unwinding."""

import gc
import re

import numpy as np
import pytest
from support import (
    CRITICAL,
    REFERENCES,
    SERIES,
    active_mass,
    final,
    finest_outcome,
    solved,
    solved_roughly,
)

import firesale
from firesale.equilibrium.budget import Budget
from firesale.error_control.refinement import refine
from firesale.model.parameters import parse_parameters
from firesale.schemes.monotone.response import Policy


@pytest.mark.parametrize(
    "parameters",
    [{"mean_x": 500}, {"horizon": 5}, {"mean_q": 0, "mean_x": 20}, {"beta": 0, "mean_x": 30}],
)
def test_the_default_grid_follows_the_model(parameters):
    run, finer = solved(**parameters), solved(**parameters, resolution=1.5)
    assert run.status == "equilibrium"
    assert final(run) == pytest.approx(final(finer), rel=0.01, abs=2e-5)
    assert final(run, "equity") == pytest.approx(final(finer, "equity"), abs=0.1)


def test_a_rich_system_behaves_as_if_unregulated():
    exact = firesale.closed_form(mean_x=500)
    assert final(solved(mean_x=500), "inventory") == pytest.approx(final(exact, "E"), abs=1e-4)


def test_a_users_grid_is_kept_though_the_boundary_cuts_its_cells():
    grid = {"n_t": 150, "n_q": 50, "n_x": 150, "q_min": -2, "q_max": 12, "x_min": 0, "x_max": 150}
    run = solved(**grid)
    assert {name: run.attrs[name] for name in grid} == grid
    assert (run.sizes["t"], run.sizes["q"], run.sizes["x"]) == (151, 51, 151)
    expected = REFERENCES["equilibria"]["scenario_2"]["expected"]["liquidated"]
    assert final(run) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"x_max": 70}, "too small.*x_max=70"),
        ({"x_min": 30}, "too small.*x_min=30"),
        ({"q_max": 7}, "too small.*q_max=7"),
        ({"n_q": 10}, "too coarse.*n_q=10"),
        ({"n_x": 20}, "too coarse.*n_x=20"),
        ({"n_t": 8}, "too coarse.*n_t=8"),
        ({"alpha": 4.3, "resolution": 0.7}, "too coarse: liquidated may be off.*raise resolution"),
        ({"accuracy": 1e-4, "max_work": 1e7}, r"may be off.*max_work=1e\+07"),
        ({"accuracy": 1e-4, "max_grid_points": 2e6}, r"may be off.*max_grid_points=2e\+06"),
        ({"max_work": 1}, "max_work=1,"),
        ({"max_iterations": 1}, "not_converged"),
    ],
)
def test_warnings_are_issued_and_recorded(parameters, message):
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(**parameters)
    assert run.attrs["warnings"].splitlines() == [str(warning.message) for warning in issued]
    assert any(re.search(message, str(w.message)) for w in issued)
    np.testing.assert_allclose(
        active_mass(run) + run.liquidated.sel(t=run.snapshot), 1, atol=1e-10, rtol=0
    )


def test_an_outer_edge_does_not_liquidate():
    assert final(solved_roughly(mean_x=500, x_min=490, x_max=510, q_min=4, q_max=6)) == 0


def test_a_cascade_in_the_first_iteration_does_not_decide_the_status():
    parameters = {"alpha": 1.27, "mean_x": 44}
    first_iteration = solved_roughly(**parameters, max_iterations=1, n_t=400)
    assert (first_iteration.liquidated - first_iteration.liquidated.shift(t=4)).max() > 0.1
    assert first_iteration.status == "not_converged"
    assert solved(**parameters).status == "equilibrium"


def test_the_reported_cascade_is_the_one_that_surprises_banks():
    first_iteration = solved_roughly(mean_x=34, max_iterations=1)
    np.testing.assert_array_equal(solved(mean_x=34).liquidated, first_iteration.liquidated)


def test_the_definition_of_a_cascade_can_be_set():
    assert solved(**CRITICAL, cascade_share=0.02).status == "cascade"
    assert solved(**CRITICAL, cascade_window=0.1).cascade_size > 0.2


@pytest.mark.parametrize("seed", range(12))
def test_any_model_conserves_mass_and_stays_finite(seed):
    random = np.random.default_rng(seed)
    ranges = {
        "alpha_active": (0, 5), "alpha_liq": (0, 8), "kappa": (3, 50), "mu_ex": (-3, 3),
        "sigma_q": (0.2, 3), "sigma_s": (0.5, 3), "beta": (0, 4), "mean_q": (-6, 6),
        "mean_x": (30, 70), "var_q": (0, 1), "var_x": (0, 60), "horizon": (0.3, 3),
    }  # fmt: skip
    values = {name: random.uniform(*ends) for name, ends in ranges.items()}
    values |= {"resolution": 0.5, "unwind_time": 0.1 * (seed % 2)}
    run = solved_roughly(**values)
    assert run.status in ("equilibrium", "cascade")
    assert all(np.isfinite(run[name]).all() for name in (*SERIES, "u", "nu"))
    final_mass = finest_outcome(**values).response.snapshots[-1]
    assert final_mass.sum() + run.opening_share.item() == pytest.approx(1, abs=1e-12)


def test_snapshots_do_not_change_the_series():
    without = solved(snapshots=0)
    assert "u" not in without and list(solved(snapshots=3).snapshot) == [0, 0.5, 1]
    np.testing.assert_array_equal(without.liquidated, solved().liquidated)


def test_unwinding_spans_immediate_sale_and_no_sale():
    at_once, quickly = solved(**CRITICAL), solved(**CRITICAL, unwind_time=1e-9)
    never, unsold = solved(**CRITICAL, unwind_time=1e9), solved(**CRITICAL, alpha_liq=0)
    np.testing.assert_allclose(quickly.liquidated, at_once.liquidated, atol=1e-5)
    np.testing.assert_allclose(never.liquidated, unsold.liquidated, atol=1e-7)
    assert (at_once.stock == 0).all()
    assert final(never, "stock") == pytest.approx(-float(never.mu_liq.integrate("t")), rel=1e-3)


@pytest.mark.parametrize("scheme", ["monotone", "paper"])
def test_the_stock_is_sold_at_its_rate_and_only_sales_move_the_price(scheme):
    run = solved(mean_x=50, unwind_time=0.2, alpha_active=0, scheme=scheme)
    sold = float(run.stock.integrate("t")) / 0.2
    assert sold + final(run, "stock") == pytest.approx(-float(run.mu_liq.integrate("t")), rel=1e-3)
    assert final(run, "price_impact") == pytest.approx(-sold, rel=1e-3)


def test_only_one_policy_is_held_at_a_time():
    def policies():
        gc.collect()
        return sum(type(each) is Policy for each in gc.get_objects())

    before = policies()
    game, outcomes, _ = refine(parse_parameters({"alpha": 2, "mean_x": 48}), Budget(np.inf))
    assert len(outcomes) == 3 and policies() == before + 1
    del game
    assert policies() == before


def test_a_level_has_its_fields_again_when_the_next_runs_out_of_work():
    with pytest.warns(firesale.AccuracyWarning, match="max_work"):
        run = firesale.solve(accuracy=1e-4, max_work=1e7)
    fixed = firesale.solve(resolution=run.resolution, tolerance=run.tolerance)
    for name in ("u", "m", "nu"):
        np.testing.assert_allclose(run[name], fixed[name], atol=1e-5)


@pytest.mark.parametrize("model", [{}, {"regulated": False}, {"resolution": 2, "shock": 1}])
def test_the_first_snapshot_is_the_initial_density_as_given(model):
    run = solved(**model)
    x = run.x + (run.attrs["shock"] - run.price_impact[0].item()) * run.q
    given = np.exp(-((run.q - 5) ** 2) / 0.2 - (x - 60) ** 2 / 30) / (2 * np.pi * np.sqrt(1.5))
    assert abs(run.m[0] - given).max() < 1e-3 * given.max()
