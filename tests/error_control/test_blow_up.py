"""Unstable grids, and bounds that say nothing."""

import numpy as np
import pandas as pd
import pytest
from support import EBA, STRESS, final, solved_roughly

import firesale
from firesale.error_control import bounds
from firesale.text import describe_result

# Trading is so cheap that the two coarsest grids are unstable.
CHEAP = {
    "beta": 3.15, "mean_q": 2.19, "c": 0.363, "sigma_s": 1.11, "sigma_q": 0.338, "horizon": 0.291,
    "kappa": 0.0505, "mu_ex": -0.243, "sigma_a": 0.71, "mean_x": 9.4, "var_x": 0.509,
    "var_q": 0.342, "epsilon": 0.0291, "unwind_time": 0.848, "alpha_liq": 0.0504,
    "alpha_active": 0.385,
}  # fmt: skip


def test_coarse_grids_that_blow_up_are_no_evidence_of_a_cascade():
    run = solved_roughly(**CHEAP)
    assert run.status == "equilibrium" and "grid" not in run.attrs["warnings"]
    # 14% start in breach. 400,000 simulated banks lost 0.1549 ± 0.0006, and finer grids this.
    assert final(run) == pytest.approx(0.15424, abs=float(run.grid_error))


def test_a_run_that_blows_up_holds_no_numbers_and_its_remedy_works():
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(**CHEAP, resolution=0.6)
    assert "blew up" in str(issued[0].message) and "set max_trading_rate" in str(issued[0].message)
    assert run.status == "diverged" and not run.is_equilibrium
    for name in ("liquidated", "grid_error", "cascade_size", "capped_share", "m"):
        assert run[name].isnull().all()
    limited = solved_roughly(**CHEAP, resolution=0.6, max_trading_rate=5)
    assert limited.status == "equilibrium" and set(limited) == set(run)


@pytest.mark.slow
def test_a_table_that_blows_up_can_be_shown_drawn_and_joined():
    free = STRESS | {"bank_table": EBA, "max_trading_rate": None, "resolution": 0.5}
    run, calm = solved_roughly(**free | {"kappa": 1e-4}), solved_roughly(**free)
    assert run.status == "diverged" and run.failure_probability.isnull().all()
    assert "blew up" in describe_result(run) and "nan" not in describe_result(run)
    assert "not an equilibrium" in firesale.plot(run).get_suptitle()
    assert firesale.join([run, calm]).failure_probability.count("bank").values.tolist() == [0, 48]


def test_a_search_does_not_take_a_blow_up_for_the_onset():
    with pytest.raises(firesale.NoOnsetError, match="no run cascades"):
        firesale.onset("alpha_liq", bracket=(0, 0.06), **CHEAP)
    with pytest.raises(firesale.NoOnsetError, match=r"blew up.*max_trading_rate"):
        firesale.onset("alpha_liq", bracket=(0, 0.06), **CHEAP, resolution=0.6)


@pytest.mark.parametrize("equity", [0.0375, 0.04, 0.06])
def test_the_negative_weights_of_a_single_quiet_bank_are_no_blow_up(equity):
    bank = pd.DataFrame({"equity": [equity], "holdings": [0.2], "other_assets": [1.0]})
    still = STRESS | {"sigma_q": 0, "shock": 0, "alpha": 0, "resolution": 1}
    assert solved_roughly(bank_table=bank, **still).is_equilibrium


def test_a_bound_wider_than_the_whole_range_is_no_result(monkeypatch):
    monkeypatch.setattr(bounds, "SAFETY", 1e6)
    run = solved_roughly(resolution=1)
    assert run.status == "not_converged" and not run.is_equilibrium and np.isnan(run.grid_error)
    assert "the grids disagree so widely that liquidated is unknown" in run.attrs["warnings"]
