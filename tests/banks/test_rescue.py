"""A rescue is what a plain solve says it is, and no dearer than known ones."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import (
    EBA,
    MARKETS,
    RULES,
    STRESS,
    crash_tree,
    final,
    four_banks,
    solved_roughly,
    three_banks,
)

import firesale
from firesale.text import describe_result

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
SMALL = STRESS | {"bank_table": three_banks(), "alpha": 0.8, "snapshots": 0}


@functools.cache
def small_rescue(**aim):
    return firesale.recapitalise(**aim, **SMALL)


def cost(rescue):
    return float(rescue.capital_added.sum())


def with_capital(system, amounts):
    table = system["bank_table"]
    return solved_roughly(**system | {"bank_table": table.assign(equity=table.equity + amounts)})


def meets(run, target):
    return run.status == "equilibrium" and final(run) <= target


def assert_is_a_rescue(rescue, system, target):
    plain = with_capital(system, rescue.capital_added.values)
    xr.testing.assert_equal(rescue[list(plain.data_vars)], plain)
    assert meets(plain, target) and not plain.attrs["solver_warnings"]
    assert rescue.capital_added.min() >= 0 and 0 < cost(rescue) <= rescue.uniform_cost


# The marks are from an independent solver, with a simpler search. In millions of euros.
@pytest.mark.parametrize(
    ("shock", "target", "uniform", "targeted"),
    [
        (0.08, 0.05, 81_386, 24_105),
        pytest.param(0.14, 0.1, 211_378, 108_815, marks=pytest.mark.slow),
    ],
)
def test_the_48_banks_are_rescued_for_less_than_the_marks(shock, target, uniform, targeted):
    system = STRESS | {"bank_table": pd.read_csv(EBA), "shock": shock}
    rescue = firesale.recapitalise(target=target, **system)
    assert_is_a_rescue(rescue, system, target)
    assert cost(rescue) < targeted and rescue.uniform_cost == pytest.approx(uniform, rel=0.005)
    assert not rescue.attrs["solver_warnings"]


def splits(banks, parts):
    shares = itertools.product(range(parts + 1), repeat=banks)
    return [np.array(share) / parts for share in shares if sum(share) == parts]


@pytest.mark.slow
def test_brute_force_on_three_banks_finds_nothing_cheaper():
    rescue = small_rescue(target=0.25)
    assert_is_a_rescue(rescue, SMALL, 0.25)
    runs = [with_capital(SMALL, 0.99 * cost(rescue) * share) for share in splits(3, 8)]
    least = min(final(run) for run in runs if run.status == "equilibrium")
    assert 0.25 < least < 0.28  # which also shows that the grid of splits is fine enough


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_brute_force_on_four_random_banks_finds_nothing_cheaper(seed):
    random = np.random.default_rng(seed)
    size, held = random.uniform(400, 2500, 4), random.uniform(0.03, 0.25, 4)
    equity = size * (0.03 + 0.03 * held + random.uniform(0.002, 0.018, 4))
    table = pd.DataFrame({"equity": equity, "holdings": held * size, "other_assets": size})
    system, target = SMALL | {"bank_table": table, "alpha": 0.5}, (0.1, 0.35)[seed]
    rescue = firesale.recapitalise(target=target, **system)
    assert_is_a_rescue(rescue, system, target)
    amounts = [0.99 * cost(rescue) * share for share in splits(4, 7)]
    assert not any(meets(with_capital(system, each), target) for each in amounts)


def test_uniform_cost_is_the_least_extra_capital():
    ratio = float(small_rescue(target=0.25).uniform_cost) / three_banks().other_assets.sum()
    met = [
        meets(solved_roughly(**SMALL | {"extra_capital": k * ratio}), 0.25) for k in (0.995, 1.001)
    ]
    assert met == [False, True]


def test_a_budget_buys_what_its_target_costs():
    aimed = small_rescue(target=0.25)
    spent = small_rescue(budget=cost(aimed))
    assert_is_a_rescue(spent, SMALL, 0.252)
    assert 0.999999 * cost(aimed) < cost(spent) <= cost(aimed)
    assert spent.uniform_cost == pytest.approx(float(aimed.uniform_cost), rel=0.01)


@pytest.mark.slow
def test_the_curve_is_of_plain_solves():
    rescue = small_rescue(target=0.25, curve=2)
    np.testing.assert_allclose(rescue.budget / rescue.uniform_cost, [0, 0.25, 1])
    assert rescue.targeted_liquidated[0] == rescue.uniform_liquidated[0] == rescue.liquidated_before
    assert (rescue.targeted_liquidated[1:] < rescue.uniform_liquidated[1:]).all()
    ratio = float(rescue.budget[1]) / three_banks().other_assets.sum()
    evenly = solved_roughly(**SMALL | {"extra_capital": ratio})
    assert rescue.uniform_liquidated[1] == pytest.approx(final(evenly), rel=1e-6)
    assert all({"long_name", "units"} <= set(each.attrs) for each in rescue.variables.values())


@pytest.mark.parametrize("aim", [{"target": 0.99}, {"budget": 0}])
def test_nothing_is_added_if_nothing_is_needed_or_given(aim):
    system = SMALL | {"shock": 0.02}
    rescue = firesale.recapitalise(**aim, **system)
    assert cost(rescue) == rescue.uniform_cost == 0
    assert final(rescue) == final(solved_roughly(**system)) == rescue.liquidated_before


def test_a_budget_that_is_more_than_enough_is_not_all_spent():
    rescue = small_rescue(budget=1e9)
    assert_is_a_rescue(rescue, SMALL, 1e-6)
    assert cost(rescue) < 200


def test_the_answer_is_the_same_in_any_currency():
    table = three_banks()
    table[["equity", "holdings", "other_assets"]] *= 2.0**-20
    rescue = firesale.recapitalise(target=0.25, **SMALL | {"bank_table": table})
    np.testing.assert_allclose(
        rescue.capital_added * 2**20, small_rescue(target=0.25).capital_added
    )


@pytest.mark.slow
def test_a_cascade_is_averted_although_it_would_meet_the_target():
    rescue = small_rescue(target=0.99)
    assert_is_a_rescue(rescue, SMALL, 0.99)
    assert rescue.status_before == "cascade" and rescue.liquidated_before < 0.99


def test_a_target_that_one_lost_bank_would_use_up():
    """Trials would give up the first bank, but then no plain solve could meet the target."""
    table = pd.DataFrame({"equity": [-80, 45, 45, 45], "holdings": 100, "other_assets": 1000})
    system = SMALL | {"bank_table": table}
    rescue = firesale.recapitalise(target=0.2499, **system)
    assert_is_a_rescue(rescue, system, 0.2499)
    assert cost(rescue) < 0.5 * rescue.uniform_cost


def test_a_budget_that_is_too_small_says_so():
    with pytest.warns(firesale.AccuracyWarning, match="budget=0.01 leaves a cascade"):
        rescue = firesale.recapitalise(budget=0.01, **SMALL)
    assert rescue.status == "cascade" and cost(rescue) == pytest.approx(0.01)


@pytest.mark.parametrize(
    "system",
    [
        RULES | {"bank_table": four_banks(), "assets": MARKETS, "shock": 0.12},
        SMALL | {"shock": 0.04, "price_paths": crash_tree(0.3, -0.04, 0.9)},
        # In the units of the paper, whose price is far from 1.
        {
            "bank_table": pd.DataFrame(
                {"equity": [16, 70, 38], "holdings": [3, 6, 5], "other_assets": 1}
            )
        }
        | {"alpha": 0.5, "kappa": 20, "mu_ex": -1.6, "beta": 3, "c": 5}
        | {"sigma_q": 1.4, "sigma_s": 2, "sigma_a": 0.1},
    ],
    ids=["assets", "paths", "model units"],
)
def test_other_systems(system):
    rescue = firesale.recapitalise(target=0.05, **system)
    assert_is_a_rescue(rescue, system, 0.05)
    assert final(rescue) > 0.049 and cost(rescue) < 0.95 * rescue.uniform_cost


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "either target.*neither was given"),
        ({"target": 0.1, "budget": 5}, "either target.*not both"),
        ({"target": 0}, "target=0 cannot be met"),
        ({"target": 1e-9}, "cannot be met.*below 1e-06"),
        ({"target": 5}, "write 5% as 0.05"),
        ({"budget": -1}, "budget: should be greater than or equal to 0"),
        ({"budget": float("nan")}, "budget: should be a finite number"),
        ({"target": 0.1, "bank_table": None}, "needs a bank_table"),
        ({"target": 0.1, "max_work": 1e5}, "no rescue could be vouched for.*max_work"),
        ({"budget": 10, "max_work": 1e5}, "no rescue could be vouched for.*max_work"),
        ({"target": 0.1, "max_iterations": 1}, "no rescue could be vouched for.*not_converged"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        firesale.recapitalise(**SMALL | changes)


@pytest.mark.slow
def test_a_rescue_that_is_dear_only_for_a_coarse_grid_says_so():
    system = STRESS | {"bank_table": pd.read_csv(EBA), "resolution": 0.5}
    with pytest.warns(firesale.AccuracyWarning, match="a rescue may meet the target for 2.4"):
        rescue = firesale.recapitalise(target=0.05, **system)
    assert rescue.grid_error <= 0.01 * final(rescue)


def test_a_rescue_leads_with_the_failures_without_it_and_says_what_it_assumes():
    rescue = small_rescue(target=0.05)
    shares = f"{rescue.liquidated_before:.1%} of banks by size fail without the rescue, and "
    for text in (describe_result(rescue), firesale.plot(rescue).get_suptitle()):
        text = " ".join(text.split())
        assert f"{shares}{rescue.baseline_liquidated_before:.1%} with no scenario" in text
        assert "assumes no common noise" in text
