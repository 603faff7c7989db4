"""`join` names or refuses any difference between its runs."""

import numpy as np
import pytest
from support import STRESS, crash_tree, solved, solved_roughly, three_banks

import firesale

FEW_SAMPLES = {"correlation": 0.3, "max_trading_rate": 0.3, "samples": 32, "resolution": 0.4}
BANKS = STRESS | {"bank_table": three_banks(), "resolution": 0.5}


def pair(one, other, **shared):
    shared |= {"snapshots": 0}
    return [solved_roughly(**shared | each) for each in (one | {"kappa": 2}, other | {"kappa": 1})]


@pytest.mark.parametrize(
    ("name", "changes", "shared"),
    [
        ("bank_table", {"bank_table": three_banks().assign(equity=[60, 90, 50])}, BANKS),
        ("price_paths", {"price_paths": crash_tree(fall=-1)}, {"price_paths": crash_tree()}),
        ("price_paths", {"price_paths": crash_tree()}, {}),
        ("anticipated", {"anticipated": False}, {"price_paths": crash_tree()}),
        ("regulated", {"regulated": False}, {}),
        ("foresight", {"foresight": True}, {"max_trading_rate": 0.3}),
        ("scheme", {"scheme": "paper"}, {}),
        ("mean_x", {"mean_x": 70}, {}),
        ("max_trading_rate", {"max_trading_rate": 0.3}, {}),
        ("alpha_liq", {"alpha_liq": 0.5}, {}),
    ],
)
def test_another_model_is_refused(name, changes, shared):
    with pytest.raises(ValueError, match=f"the runs differ in {name}, which the cube would hide"):
        firesale.join(pair({}, changes, **shared | {"resolution": 0.4}), "kappa")


@pytest.mark.parametrize(
    ("name", "values", "shared"),
    [
        ("accuracy", (0.05, 0.1), {}),
        ("resolution", (0.5, 0.6), {}),
        ("n_x", (40, 50), {}),
        ("seed", (1700000000001, 1700000000002), FEW_SAMPLES),
    ],
)
def test_another_setting_is_named(name, values, shared):
    cube = firesale.join(pair(*({name: value} for value in values), **shared))
    assert cube.kappa.values.tolist() == [1, 2] and name not in cube.attrs
    assert cube[name].values.tolist() == list(values[::-1])


def test_a_grid_that_the_solver_chose_is_named_only_beside_one_that_was_given():
    chosen, given = solved(mean_x=45), solved_roughly(mean_x=70, n_x=40)
    assert "n_x" not in firesale.join([chosen, solved(mean_x=70)])
    np.testing.assert_array_equal(firesale.join([chosen, given]).n_x, [chosen.attrs["n_x"], 40])


def test_tables_can_be_told_apart_by_an_axis():
    tables = [three_banks(), three_banks().assign(equity=[60, 90, 50])]
    runs = [solved_roughly(**BANKS | {"bank_table": table}) for table in tables]
    cube = firesale.join(runs, "bank_table")
    for run in runs:
        assert cube.final_liquidated.sel(bank_table=run.attrs["bank_table"]) == run.liquidated[-1]


def test_alpha_stands_for_the_part_that_follows_it():
    runs = [solved(alpha=alpha, alpha_liq=0.5) for alpha in (0.5, 1)]
    assert firesale.join(runs, "alpha").attrs["alpha_liq"] == 0.5
    assert firesale.join(runs).status.dims == ("alpha_active",)


def test_what_is_no_whole_run_or_has_no_place_on_an_axis_is_refused():
    for other in (solved(mean_x=70).sel(t=slice(0, 0.5)), firesale.simulate(solved(), 10)):
        with pytest.raises(ValueError, match="must be a run of solve"):
            firesale.join([solved(), other])
    with pytest.raises(ValueError, match="not every run sets max_trading_rate"):
        firesale.join([solved(), solved(max_trading_rate=0.3)])


def test_banks_in_another_order_are_refused():
    first, second = pair({}, {}, **BANKS)
    with pytest.raises(ValueError, match="the runs differ along bank"):
        firesale.join([first, second.sortby("bank_size")])
