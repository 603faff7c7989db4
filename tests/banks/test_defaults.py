"""With a table in money, banks do not bet on the scenario unless they are told to."""

import json
import math

import pytest
from support import EBA, FALL, STRESS, accounts_of, crash_tree, solved_roughly, three_banks

import firesale
from firesale.model.parameters import NEEDED_WITH_TABLE
from firesale.results.recorded import parameters_of
from firesale.tables.inputs import read_parameters

REQUIRED = {name: STRESS[name] for name in NEEDED_WITH_TABLE}
SMALL = REQUIRED | {"bank_table": three_banks(), "alpha": 0.3, "resolution": 0.5, "snapshots": 0}
pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


def test_the_48_banks_neither_foresee_a_fall_nor_sell_short():
    books = accounts_of(bank_table=EBA, price_paths=FALL, **REQUIRED)
    assert books.liquidated[-1].item() == pytest.approx(0.040, abs=0.001)
    assert books.assets_sold.sum().item() == pytest.approx(179_000, rel=0.02)
    # A bank may also sell what its clients' orders bring it.
    assert (books.assets_sold < books.bank_holdings + 1e-3 * books.bank_size).all()
    assert not books.is_equilibrium


def test_several_paths_need_a_choice():
    with pytest.raises(ValueError, match=r"give anticipated\. If it is false, .* If it is true, "):
        read_parameters(SMALL | {"price_paths": crash_tree(fall=-0.1), "as_given": True})


def test_the_papers_banks_keep_their_defaults():
    in_units = three_banks().assign(equity=60, holdings=[4, 5, 7], other_assets=1)
    for values in ({}, REQUIRED | {"bank_table": in_units}):
        for paths in (FALL, crash_tree(fall=-0.1)):
            p = read_parameters(values | {"price_paths": paths})
            assert p.anticipated and p.max_sale_rate is None


def test_results_record_the_defaults_and_a_run_without_them_keeps_its_meaning():
    run = solved_roughly(**SMALL, price_paths=FALL)
    cube = firesale.sweep([{"shock": 0.01}], **SMALL, price_paths=FALL)
    for recorded in (run.attrs, json.loads(cube.attrs["parameters"])):
        assert (recorded["max_sale_rate"], recorded["anticipated"]) == (0.5, False)
    del run.attrs["max_sale_rate"], run.attrs["anticipated"]
    assert (parameters_of(run).max_sale_rate, parameters_of(run).anticipated) == (None, True)


def test_an_infinite_limit_allows_short_sales(project):
    betting = SMALL | {"mu_ex": -0.1, "c": 0.01, "kappa": 0.2, "max_trading_rate": 0.3}
    firesale.save(solved_roughly(**betting, max_sale_rate=math.inf), "run.nc")
    short, usual = firesale.load("run.nc"), solved_roughly(**betting)
    assert short.attrs["max_sale_rate"] == math.inf
    assert short.assets_sold[-1] > short.bank_holdings[-1] > usual.assets_sold[-1]
