"""Spillovers against plain solves with one bank failed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import EBA, MARKETS, RULES, STRESS, crash_tree, four_banks, solved_roughly, three_banks

import firesale
from firesale.banks import questions

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
EXAMPLE = STRESS | {"bank_table": pd.read_csv(EBA), "snapshots": 0}
SMALL = STRESS | {"bank_table": three_banks(), "alpha": 0.8, "shock": 0.02}


def by_definition(system, row):
    """From the probabilities of the other banks, which `spillovers` never finds."""
    table = system["bank_table"]
    failed = table.assign(equity=table.equity.where(table.index != row, 0))
    before, after = solved_roughly(**system), solved_roughly(**system | {"bank_table": failed})
    rises = (after.failure_probability - before.failure_probability) * before.bank_size
    return float(np.delete(rises.values, row).sum() / before.bank_size.sum()), after.status.item()


@pytest.mark.parametrize(
    ("system", "banks"),
    [
        (EXAMPLE, ["AT01", "DK07", "FR13", "UK46"]),
        (RULES | {"bank_table": four_banks(), "assets": MARKETS, "shock": 0.08}, ["A", "C"]),
        (SMALL | {"price_paths": crash_tree(0.3, -0.04, 0.9)}, ["A"]),
        (SMALL | {"unwind_time": 0.3, "alpha_active": 0.2, "extra_capital": -0.001}, ["C"]),
    ],
    ids=["48 banks", "assets", "paths", "unwinding"],
)
def test_against_solving_with_the_bank_failed(system, banks):
    found = firesale.spillovers(banks=banks, workers=1, **system)
    assert found.bank.values.tolist() == banks and found.spillover.max() > 0.002
    for bank in (found.sel(bank=name) for name in banks):
        spillover, status = by_definition(system, int(bank.bank_row))
        assert abs(bank.spillover - spillover) <= bank.spillover_error + 1e-9 < 0.005
        assert bank.status_if_failed == status


@pytest.mark.slow
def test_the_bound_holds_against_a_finer_grid():
    usual, fine = (
        firesale.spillovers(banks=["BE04", "FR12", "PL35"], workers=1, **EXAMPLE | grid)
        for grid in ({}, {"resolution": 2.25})
    )
    assert (abs(usual.spillover - fine.spillover) < usual.spillover_error).all()
    assert (usual.spillover_error < 0.02 * usual.spillover).all()


def test_without_price_impact_nobody_hurts_another():
    found = firesale.spillovers(**SMALL | {"alpha": 0, "shock": 0.08, "extra_capital": 0.002})
    assert (abs(found.spillover) <= found.spillover_error).all()
    assert found.spillover_error.max() < 0.002


def test_it_says_whose_failure_starts_a_cascade():
    system = EXAMPLE | {"shock": 0.1}
    found = firesale.spillovers(banks=["FR12", "PL35"], workers=1, **system)
    assert found.status == "equilibrium" and by_definition(system, 11)[1] == "cascade"
    assert found.starts_cascade.values.tolist() == [True, False]
    with pytest.warns(firesale.AccuracyWarning, match="has a cascade as it is"):
        found = firesale.spillovers(banks="FR12", **EXAMPLE | {"shock": 0.14})
    assert not found.starts_cascade.any() and found.status_if_failed == "cascade"


def test_workers_change_nothing(capsys):
    alone = firesale.spillovers(workers=1, **SMALL)
    xr.testing.assert_identical(firesale.spillovers(workers=2, progress=True, **SMALL), alone)
    assert "3/3" in capsys.readouterr().err
    assert all({"long_name", "units"} <= set(each.attrs) for each in alone.variables.values())


def test_only_the_default_warns_of_the_banks_that_it_leaves_out(monkeypatch):
    monkeypatch.setattr(questions, "USUAL_BANKS", 2)
    with pytest.warns(firesale.AccuracyWarning, match="only the 2 banks .* 1 were left out"):
        usual = firesale.spillovers(**SMALL)
    assert usual.bank.values.tolist() == ["A", "B"] and usual.attrs["banks_in_table"] == 3
    for banks, rows in [(1, [1]), ("all", [0, 1, 2]), (usual.bank[:1], [0])]:
        found = firesale.spillovers(banks=banks, **SMALL)
        assert found.bank_row.values.tolist() == rows and "left out" not in found.attrs["warnings"]


def test_a_name_stands_for_all_banks_that_bear_it():
    table = three_banks().assign(bank=["First", "Second", "First"])
    found = firesale.spillovers(banks=["First"], **SMALL | {"bank_table": table})
    assert found.bank_row.values.tolist() == [0, 2]


def test_a_solve_that_falls_short_is_flagged():
    with pytest.warns(firesale.AccuracyWarning, match="cannot vouch for the spillover .*'PL35'"):
        found = firesale.spillovers(banks="PL35", **EXAMPLE | {"resolution": 0.5})
    assert "too coarse" in found["warnings"].item()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bank_table": None}, "needs a bank_table"),
        ({"banks": ["A", "Bb"]}, "no 'Bb'; did you mean 'B'"),
        ({"banks": 0}, "a count of 1 or more"),
        ({"banks": []}, "a list of names"),
        ({"workers": 0}, "at least 1"),
        ({"regulated": False}, "no bank can fail"),
        ({"max_iterations": 1}, "could not be solved.*not_converged"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        firesale.spillovers(**SMALL | changes)
