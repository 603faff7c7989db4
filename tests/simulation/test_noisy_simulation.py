"""Simulated banks that follow a run's policy under its common noise."""

import math

import numpy as np
import pytest
from support import NOISY, QUICKLY_NOISY, solved, stressed

import firesale


def assert_agreement(run, systems):
    scatter = math.hypot(systems.final_liquidated_error, run.sampling_error)
    assert abs(systems.final_liquidated.mean() - run.liquidated[-1]) < 3 * scatter
    scatter = math.hypot(systems.cascade_probability_error, run.cascade_probability_error)
    assert abs(systems.cascade_probability - run.cascade_probability) < 3 * scatter
    assert (systems.mean_gain < -2 * systems.mean_gain_error).all()


@pytest.mark.slow
def test_they_take_the_runs_correlation_without_a_warning_and_agree():
    run = solved(**NOISY)
    systems = firesale.simulate(run, 1000, repetitions=300, deviators=100)
    assert systems.attrs["correlation"] == 0.5 and systems.attrs["warnings"] == ""
    assert_agreement(run, systems)
    assert "not optimised" not in firesale.plot(systems).get_suptitle()


@pytest.mark.slow
def test_with_fast_trading_it_pays_to_look_at_the_noise():
    run = solved(correlation=0.5, alpha=2, mean_x=55, kappa=5, max_trading_rate=1, accuracy=0.05)
    assert_agreement(run, firesale.simulate(run, 1000, repetitions=1000, deviators=100))
    # Without the constraint's feedback, selling would not depend on the noise at all.
    sales = -run.noise_nu.sel(snapshot=0.5).interp(q=5, x=55)
    assert sales.interp(z=-1) > 1.5 * sales.interp(z=1) > 0


@pytest.mark.slow
def test_the_banks_of_a_table_agree():
    run = stressed(correlation=0.5, shock=0.05, samples=256)
    assert_agreement(run, firesale.simulate(run, 1000, repetitions=400, deviators=200))


def test_there_are_many_systems_by_default_since_each_meets_one_path():
    systems = firesale.simulate(solved(**QUICKLY_NOISY), 2, deviators=0)
    assert systems.sizes["repetition"] == 1000 and np.ptp(systems.final_liquidated.values) == 1


def test_another_correlation_warns_and_none_is_refused():
    run = solved(**QUICKLY_NOISY)
    with pytest.warns(firesale.AccuracyWarning, match=r"as if it were 0\.5"):
        firesale.simulate(run, 10, repetitions=2, correlation=0.9)
    with pytest.raises(ValueError, match="correlation=0 gives banks no common noise"):
        firesale.simulate(run, 10, correlation=0)
    with pytest.raises(ValueError, match="no longer holds noise_nu"):
        firesale.simulate(run.drop_vars("noise_nu"))
