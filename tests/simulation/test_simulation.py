import numpy as np
import pytest
import xarray as xr
from support import CRITICAL, SERIES, crash_tree, final, solved, solved_roughly, stressed

import firesale


def test_scenario_2_from_disk_and_no_deviation_pays(tmp_path):
    firesale.save(solved(), tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc") as run:
        banks = firesale.simulate(run, banks=100_000, seed=0)
        assert set(SERIES) <= set(banks) and (banks.t == run.t).all()
        assert final(banks) == pytest.approx(final(run), abs=3 * np.sqrt(0.0157 / 100_000))
        assert final(banks, "equity") == pytest.approx(final(run, "equity"), abs=0.15)
    assert banks.status == "no_cascade" and np.isnan(banks.cascade_time)
    assert banks.gain.size == 5 and (banks.gain < 2 * banks.gain_error).all()


def test_a_wrong_policy_is_found_out():
    wrong = solved().assign(nu=3 * solved().nu)
    banks = firesale.simulate(wrong, banks=10_000).sel(deviation="half as fast")
    assert banks.gain > 4 * banks.gain_error


def test_crossings_between_steps_are_counted():
    run = solved(alpha=0, mean_x=45)
    banks = firesale.simulate(run, banks=200_000, steps=100, deviators=0)
    # Looking only at the ends of the steps would miss 0.011.
    assert final(banks) == pytest.approx(final(run), abs=0.0025)


def test_critical():
    banks = firesale.simulate(solved(**CRITICAL), banks=400_000, seed=1, deviators=0)
    # Contagion amplifies the sampling error to about 0.004.
    assert final(banks) == pytest.approx(0.64354, abs=0.012)
    assert banks.status == "no_cascade"


def test_a_cascade():
    run = solved(alpha=2, mean_x=48)
    banks = firesale.simulate(run, deviators=0)
    assert banks.status == "cascade"
    assert float(banks.cascade_time) == pytest.approx(float(run.cascade_time), abs=0.02)
    assert float(banks.cascade_size) == pytest.approx(float(run.cascade_size), abs=0.1)


def test_unwinding():
    run = solved(alpha=1.5, mean_x=45, unwind_time=0.1)
    banks = firesale.simulate(run, banks=200_000, deviators=0)
    assert final(banks) == pytest.approx(final(run), rel=0.025)
    np.testing.assert_allclose(banks.stock, run.stock, atol=0.05 * float(run.stock.max()))


def test_the_seed_decides():
    one, same, other = (firesale.simulate(solved(), 500, seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(one, same)
    assert final(one, "equity") != final(other, "equity")


def test_refusals_and_doubts():
    with pytest.raises(ValueError, match="banks"):
        firesale.simulate(solved(), banks=0)
    with pytest.raises(ValueError, match="snapshots"):
        firesale.simulate(solved(snapshots=0))
    with pytest.warns(firesale.AccuracyWarning, match="snapshots=3"):
        firesale.simulate(solved(snapshots=3), banks=10)


@pytest.mark.slow
def test_many_banks_drawn_from_a_table_follow_its_run():
    run = stressed()
    banks = firesale.simulate(run, banks=200_000, deviators=0)
    assert float(banks.opening_share) == pytest.approx(float(run.opening_share), abs=0.001)
    assert final(banks) == pytest.approx(final(run), abs=0.01)


@pytest.mark.slow
def test_without_contagion_the_tables_own_banks_fail_as_often_as_the_game_says():
    run = stressed(alpha=0)
    banks = firesale.simulate(run, banks="table", repetitions=4000)
    risk = run.failure_probability
    assert (
        abs(banks.failure_probability - risk) <= 4 * np.sqrt(risk * (1 - risk) / 4000) + 1e-3
    ).all()
    assert abs(banks.final_liquidated.mean() - final(run)) < 3 * banks.final_liquidated_error
    assert banks.failure_probability_error.max() == pytest.approx(0.5 / np.sqrt(4000), rel=0.05)
    np.testing.assert_allclose(banks.opening_share, run.opening_share)


def test_common_noise_fattens_the_tail_and_is_flagged():
    run = stressed(shock=0.05)
    independent = firesale.simulate(run, banks="table", repetitions=1000)
    with pytest.warns(firesale.AccuracyWarning, match="not optimised"):
        common = firesale.simulate(run, banks="table", repetitions=1000, correlation=0.8)
    assert common.final_liquidated.std() > 2 * independent.final_liquidated.std()
    assert (
        common.cascade_probability
        > independent.cascade_probability + 3 * common.cascade_probability_error
    )
    assert common.cascade_probability == (common.status == "cascade").mean()


def test_correlation_keeps_each_banks_own_risk():
    run = solved(alpha=0, mean_x=45)
    with pytest.warns(firesale.AccuracyWarning, match="not optimised"):
        banks = firesale.simulate(run, 50, repetitions=2000, correlation=1, deviators=0, steps=100)
    assert abs(banks.final_liquidated.mean() - final(run)) < 3 * banks.final_liquidated_error
    with pytest.raises(ValueError, match="needs a run with a bank_table"):
        firesale.simulate(run, banks="table")


def test_one_system_plays_every_price_path_and_agrees(tmp_path):
    firesale.save(firesale.solve(price_paths=crash_tree(), kappa=5), tmp_path / "run.nc")
    run = firesale.load(tmp_path / "run.nc")
    banks = firesale.simulate(run, banks=40_000, deviators=4000)
    np.testing.assert_allclose(banks.path_liquidated[:, -1], run.path_liquidated[:, -1], atol=0.008)
    np.testing.assert_allclose(banks.path_price_impact, run.path_price_impact, atol=0.05)
    np.testing.assert_allclose(banks.liquidated, [0.7, 0.3] @ banks.path_liquidated.values)
    np.testing.assert_array_equal(*banks.path_price_impact.sel(t=slice(0, 0.5)))
    assert (banks.gain < 2 * banks.gain_error).all()
    with pytest.raises(ValueError, match="no longer holds all its price paths"):
        firesale.simulate(run.sel(path=["crash"]))


def test_each_repetition_draws_a_path():
    run = stressed(alpha=0, shock=0.02, price_paths=crash_tree(fall=-0.08))
    banks = firesale.simulate(run, banks="table", repetitions=600)
    crashed = banks.drawn_path == "crash"
    assert float(crashed.mean()) == pytest.approx(0.3, abs=0.06)
    for chosen, expected in zip((~crashed, crashed), run.path_liquidated[:, -1], strict=True):
        shares = banks.final_liquidated[chosen]
        assert abs(shares.mean() - expected) < 4 * shares.std() / shares.size**0.5
    gaps = abs(banks.failure_probability - run.failure_probability)
    assert (gaps < 4 * banks.failure_probability_error + 0.01).all()


def test_a_dip_between_two_steps_is_warned_of():
    dip = [{"t": t, "price": price} for t, price in ((0.501, 0), (0.502, -1), (0.503, 0))]
    run = solved_roughly(price_paths=dip, resolution=0.5)
    with pytest.warns(firesale.AccuracyWarning, match="steps=200 miss 1 of the price's move"):
        firesale.simulate(run, banks=100)
