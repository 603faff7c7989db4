"""The bound on each bank's probability of failure."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import EBA, STRESS, finest_outcome, solved_roughly, stressed

import firesale
from benchmarks.bank_bounds import compare
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.by_bank import FAILURE, payoffs_by_bank
from firesale.equilibrium.game import Game
from firesale.model.opening import opening_of
from firesale.storage.csv_tables import save_bank_table
from firesale.tables.balance_sheets import read_banks
from firesale.text import describe_result

# Nobody trades, so each bank fails as a Brownian motion with drift passes its distance.
PASSIVE = {
    "alpha": 0, "kappa": 1e9, "mu_ex": -0.05, "beta": 0.03, "c": 0.03,
    "sigma_q": 0, "sigma_s": 0.1, "sigma_a": 0.0005, "snapshots": 0,
}  # fmt: skip
HOLDINGS, DISTANCE = np.array([0.3, 0.3, 0.02]), np.array([0.04, 0.02, 0.002])
# The grid is made for the two large banks. The third is tiny, quiet and near the boundary.
BANKS = pd.DataFrame({"bank": ["big", "bigger", "tiny"], "other_assets": [1e3, 2e3, 1.0]}).assign(
    holdings=lambda table: HOLDINGS * table.other_assets,
    equity=lambda table: (0.03 * (1 + HOLDINGS) + DISTANCE) * table.other_assets,
)


def first_passage():
    drift, noise = 0.05 * HOLDINGS, np.hypot(0.1 * HOLDINGS, 0.0005)
    reflected = np.exp(2 * drift * DISTANCE / noise**2) * norm.cdf(-(DISTANCE + drift) / noise)
    return norm.cdf((drift - DISTANCE) / noise) + reflected


def test_refinement_goes_on_for_a_bank_that_the_system_does_not_notice():
    run, large = (solved_roughly(bank_table=table, **PASSIVE) for table in (BANKS, BANKS[:2]))
    assert run.attrs["resolution"] > large.attrs["resolution"]
    assert "too coarse" not in run.attrs["warnings"]
    error, bound = np.abs(run.failure_probability - first_passage()), run.failure_probability_error
    assert (error <= bound).all() and (bound <= 0.01).all()


@pytest.mark.parametrize("limit", [{"resolution": 1}, {"max_work": 3e6}])
def test_a_bank_that_misses_the_accuracy_is_named(limit):
    run = solved_roughly(bank_table=BANKS, **PASSIVE, **limit)
    (warning,) = [line for line in run.attrs["warnings"].splitlines() if "too coarse" in line]
    assert (
        "1 of the banks" in warning and "'tiny' by 0." in warning and next(iter(limit)) in warning
    )
    assert (run.failure_probability_error > 0.01).values.tolist() == [False, False, True]


def test_two_from_the_study_of_random_stress_tests():
    banks = pd.concat(compare(seed, read_banks(EBA, {})) for seed in (1001, 1002))
    assert not banks.warned.any() and (banks.gap <= banks.bound).all() and banks.bound.max() <= 0.01


@pytest.mark.parametrize("shock", [0.12, 0.13])
def test_in_a_crash_the_banks_own_pass_agrees_with_the_system_before_any_scaling(shock):
    table = read_banks(EBA, {})
    crash = {"bank_table": table, "alpha": 2.25, "shock": shock, "resolution": 1}
    outcome = finest_outcome(**STRESS | crash)
    game, response = Game(outcome.layout, Budget(np.inf)), outcome.response
    policies = [(game.banks, game.policy_of(response))]
    (later,) = payoffs_by_bank(table, policies, game, response, [FAILURE])
    assert response.assets[0].jump.any()
    mean = (table.share * np.where(opening_of(game.p).failed, 1, later)).sum()
    assert mean == pytest.approx(response.liquidated, abs=5e-4)


def test_failures_at_the_opening_are_exact_and_an_unsolved_run_has_no_bound():
    run = stressed()
    assert (run.failure_probability_error == 0).sum() == (run.failure_probability == 1).sum() > 0
    unsolved = solved_roughly(bank_table=EBA, **STRESS, max_iterations=1)
    assert unsolved.status == "not_converged" and unsolved.failure_probability_error.isnull().all()


def test_the_bound_reaches_cubes_tables_and_figures_where_a_run_has_it(tmp_path):
    run, earlier = stressed(), stressed(shock=0.05).drop_vars("failure_probability_error")
    earlier.attrs["format_version"] = 2
    bounds, cube = run.failure_probability_error, firesale.join([earlier, run])
    np.testing.assert_array_equal(cube.failure_probability_error, [np.full(48, np.nan), bounds])
    save_bank_table(cube, tmp_path / "banks.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "banks.csv")[bounds.name][48:], bounds)

    assert "±" in describe_result(run) and "at risk" in describe_result(earlier)
    (whiskers,) = firesale.plot(run).axes[0].collections
    widest = max(np.ptp(ends[:, 0]) for ends in whiskers.get_segments())
    assert widest == pytest.approx(2 * float(bounds.max()))
    assert not firesale.plot(earlier).axes[0].collections
