"""The crash that banks see coming."""

import numpy as np
import pytest
import xarray as xr
from support import CRITICAL, REFERENCES, final, solved, solved_roughly, stressed

import firesale
from firesale.equilibrium import past_onset

CASES = REFERENCES["foreseen"]
FORESIGHT = {"max_trading_rate": 0.3, "foresight": True}
# Damping finds an equilibrium up to resolution 2, whose crash comes later on each finer grid.
VANISHING = {
    "beta": 2.67, "mean_q": 2.13, "c": 7.27, "sigma_s": 0.783, "sigma_q": 0.59, "horizon": 0.563,
    "kappa": 25.7, "mu_ex": -0.704, "sigma_a": 0.643, "mean_x": 18.3, "var_x": 0.534,
    "var_q": 0.137, "alpha": 2.595, "max_trading_rate": 1.2014, "foresight": True, "snapshots": 0,
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_the_references_and_their_convergence(name):
    parameters, expected = CASES[name]["parameters"], CASES[name]["expected"]
    run, fine = solved(**parameters), solved(**parameters, resolution=2.25, snapshots=0)
    for each in (run, fine):
        assert each.status == "cascade" and each.is_equilibrium
        assert each.residual[-1] <= each.attrs["tolerance"] and each.exploitability < 1e-3
        assert float(each.cascade_time) == pytest.approx(expected["cascade_time"], abs=0.01)
        assert float(each.cascade_size) == pytest.approx(expected["cascade_size"], abs=0.03)
        assert final(each) == pytest.approx(expected["liquidated"], abs=0.01)
    assert run.attrs["resolution"] > 1
    assert abs(run.cascade_time - fine.cascade_time) <= run.cascade_time_error
    assert abs(final(run) - final(fine)) <= run.grid_error


def test_no_deviation_pays_where_selling_more_pays_in_the_surprise():
    late = CASES["late"]["parameters"]
    run, surprise = solved(**late), solved(**late | {"foresight": False})
    assert not surprise.is_equilibrium and surprise.cascade_time > run.cascade_time + 0.05
    banks, surprised = (firesale.simulate(each, deviators=50_000) for each in (run, surprise))
    assert float(banks.cascade_time) == pytest.approx(float(run.cascade_time), abs=0.01)
    assert final(banks) == pytest.approx(final(run), abs=0.01)
    assert (banks.gain < 2 * banks.gain_error).all()
    assert (surprised.gain / surprised.gain_error).sel(deviation="sell more") > 5


def test_the_buying_before_a_crash_is_by_banks_that_expect_only_the_payoff_on_failure():
    run = solved(alpha=2, mean_x=48, **FORESIGHT, snapshots=21)
    late, k = run.sel(snapshot=0.65), 0.0048  # k(t) at the crash
    doomed = late.u < 1.5 * k * (3 * abs(late.q) + 5)
    bought = late.m * late.nu
    assert bought.where(doomed).sum() > -bought.where(~doomed).sum() > 0


def test_below_the_onset_it_changes_nothing():
    run, plain = solved(**CRITICAL, **FORESIGHT), solved(**CRITICAL, max_trading_rate=0.3)
    xr.testing.assert_equal(run.drop_vars("exploitability"), plain)
    assert run.exploitability < 1e-5


@pytest.mark.parametrize("late", [{"alpha": 2.7, "mean_x": 55}, {"alpha": 5, "mean_x": 60}])
def test_a_cycle_is_reported_with_its_range(late):
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(**late, **FORESIGHT)
    assert "the iteration cycles, with the crash from" in str(issued[0].message)
    assert run.status == "not_converged" and not run.is_equilibrium and np.isnan(run.cascade_time)
    assert run.exploitability > 0.005 and "exploitability is" in str(issued[-1].message)
    assert 0.75 < run.cycle_earliest < run.cycle_latest - 0.03 <= 1


def test_a_crash_that_vanishes_on_a_finer_grid_is_no_equilibrium(monkeypatch):
    # The scan for a root only puts this off by one level, and takes 20 s.
    monkeypatch.setattr(past_onset, "_root", lambda *_: None)
    # A longer last try wanders as rounding takes it, and now and then comes upon an equilibrium.
    monkeypatch.setattr(past_onset, "CYCLE_PATIENCE", 6)
    run = solved_roughly(**VANISHING)
    assert run.status == "not_converged" and not run.is_equilibrium
    assert "but not on the finer grid" in run.attrs["warnings"]
    assert 0.37 < run.cycle_earliest < run.cycle_latest < 0.42


def test_on_a_grid_that_is_set_such_a_crash_is_flagged():
    with pytest.warns(firesale.AccuracyWarning, match="whether the foreseen crash is an equil"):
        firesale.solve(**VANISHING, resolution=1)


def test_bisection_on_its_time_finds_a_crash_that_damping_misses(monkeypatch):
    hard = {"alpha": 3.5, "mean_x": 56, "resolution": 0.67} | FORESIGHT
    assert solved_roughly(**hard).is_equilibrium
    monkeypatch.setattr(past_onset, "_root", lambda *_: None)
    assert solved_roughly(**hard).status == "not_converged"


@pytest.mark.slow
def test_with_unwinding_and_with_a_table():
    parked = solved(alpha=3, mean_x=45, unwind_time=0.02, **FORESIGHT)
    for run in (parked, stressed(shock=0.12, foresight=True)):
        banks = firesale.simulate(run, deviators=0)
        assert run.status == "cascade" and run.is_equilibrium and run.cascade_time > 0.02
        assert float(banks.cascade_time) == pytest.approx(float(run.cascade_time), abs=0.02)
        assert final(banks) == pytest.approx(final(run), abs=0.015)


def test_it_needs_a_limit():
    with pytest.raises(ValueError, match="foresight needs max_trading_rate"):
        firesale.solve(foresight=True)


@pytest.mark.parametrize(("time", "before", "after"), [(0.5, -0.02, -19.94), (0.7, -0.27, -19.86)])
def test_the_least_jump_passes_over_crashes_that_would_fulfil_themselves(time, before, after):
    model = {"mean_x": 60, "max_trading_rate": 0.3, "accuracy": 0.05, "snapshots": 0}
    assert final(solved(**model, alpha=4)) < 0.04
    crash = [{"t": time, "price": before}, {"t": time + 1e-6, "price": after}]
    run = solved_roughly(**model, alpha=0, price_paths=crash)
    caused = 4 * (run.inventory.sel(t=[time, time + 0.01], method="nearest") - 5)
    assert caused.values == pytest.approx([before, after], abs=0.1) and final(run) > 0.98
