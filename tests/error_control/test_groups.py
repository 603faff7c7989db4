"""Tables with more mixes than groups."""

import numpy as np
import pytest
from support import final, solved_roughly

import firesale
from benchmarks.group_bounds import random_system
from firesale.equilibrium import by_bank
from firesale.model import groups
from firesale.tables.inputs import read_parameters


@pytest.mark.parametrize("seed", range(5))
def test_groups_hold_every_bank_once_and_keep_like_mixes_together(seed):
    system = random_system(seed, 200)
    system["bank_table"].iloc[1] = 3 * system["bank_table"].iloc[0]
    found = groups.groups_of(read_parameters(system), 40)
    assert len(found) == 40 and sum(group.share for group in found) == pytest.approx(1)
    assert sorted(np.concatenate([group.rows for group in found])) == list(range(200))
    assert any({0, 1} <= set(group.rows) for group in found)
    np.testing.assert_allclose([group.mix.sum() for group in found], 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20, 21])
def test_the_bounds_cover_the_error_from_grouping(seed, monkeypatch):
    system = random_system(seed, 70, 3) | {"accuracy": 0.02}
    exact = solved_roughly(**system)
    monkeypatch.setattr(groups, "USUAL_GROUPS", 20)
    run = solved_roughly(**system)
    assert run.attrs["groups"] < exact.attrs["groups"] == 70
    assert abs(final(run) - final(exact)) <= run.grid_error < 0.02 * final(run)
    gaps = abs(run.failure_probability - exact.failure_probability)
    assert (gaps <= run.failure_probability_error).all()
    np.testing.assert_allclose(
        run.assets_sold / run.bank_size, exact.assets_sold / run.bank_size, atol=1e-3
    )
    banks = firesale.simulate(run, banks=40_000, deviators=0)
    assert final(banks) == pytest.approx(final(run), abs=3 * (final(run) / 40_000) ** 0.5)


def test_banks_that_are_passed_over_as_safe_do_not_fail(monkeypatch):
    monkeypatch.setattr(groups, "USUAL_GROUPS", 6)
    system = random_system(3, 30, 3) | {"resolution": 0.7, "snapshots": 0, "extra_capital": 0.02}
    quick = solved_roughly(**system)
    monkeypatch.setattr(by_bank, "SAFE_DEVIATIONS", np.inf)
    full = solved_roughly(**system)
    safe = (quick.failure_probability == 0).values
    assert 3 < safe.sum() < 27 and full.failure_probability[safe].max() < 1e-5
    np.testing.assert_allclose(
        quick.assets_sold / quick.bank_size, full.assets_sold / full.bank_size, atol=2e-5
    )
