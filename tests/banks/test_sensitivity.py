"""Elasticities against exact values and single solves, and what they must not hide."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import OWN_TERMS, STRESS, final, first_passage, solved, stressed, three_banks

import firesale
from firesale.text import describe_result

# Each bank fails as a Brownian motion with the drift `income` first passes its requirement.
STATIC = STRESS | {"alpha": 0, "shock": 0, "sigma_q": 0, "max_trading_rate": 0, "income": 0.002}
BANKS = pd.DataFrame(
    [["A", 33, 1000, 0], ["B", 100, 2000, 600], ["C", 150, 1200, 50]],
    columns=["bank", "equity", "other_assets", "holdings"],
)


def varied(*vary, **system):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        return firesale.sensitivity(*vary, workers=1, **system)


def exact_risks(**changes):
    p, q = STATIC | changes, BANKS.holdings / BANKS.other_assets
    distance = BANKS.equity / BANKS.other_assets - p["beta"] * q - p["c"]
    variance = p["sigma_a"] ** 2 + (p["sigma_s"] * q) ** 2
    return np.array(
        [first_passage(d, p["income"], v, 1) for d, v in zip(distance, variance, strict=True)]
    )


def test_elasticities_and_ranges_match_the_first_passage_formula():
    found = varied(bank_table=BANKS, **STATIC)
    assert found.parameter.values.tolist() == ["kappa", "sigma_s", "sigma_a", "income"]
    risks = np.array(
        [
            [exact_risks(**{name: STATIC[name] * factor}) for factor in (0.5, 2)]
            for name in found.parameter.values
        ]
    )
    low, high = np.average(risks, axis=-1, weights=BANKS.other_assets).T
    error = abs(found.elasticity - np.log(high / low) / np.log(4))
    assert (error <= found.elasticity_error).all() and found.elasticity_error.max() < 0.02
    np.testing.assert_allclose(found.lowest_failure_probability, risks.min((0, 1)), atol=0.003)
    np.testing.assert_allclose(found.highest_failure_probability, risks.max((0, 1)), atol=0.003)
    assert set(risks.argmax(axis=-1).flat) == {0, 1} and (risks.argmin(axis=-1) == 2).all()
    assert found["rank"].values.tolist() == [2, 1, 3]
    assert [*found.first_rank.values, *found.last_rank.values] == [1, 1, 3, 2, 2, 3]
    assert not found.crosses_onset.any() and not found.attrs["solver_warnings"]


def test_given_ranges_are_solved_as_solve_would():
    found = varied({"kappa": (3, 0.5), "shock": None}, bank_table=three_banks(), **STRESS)
    assert found.parameter_value.values.tolist() == [[0.5, 1, 3], [0.04, 0.08, 0.16]]
    run, end = stressed(three_banks(), shock=0.04), found.sel(parameter="shock", level="low")
    assert end.final_liquidated == run.liquidated[-1]
    np.testing.assert_array_equal(end.level_failure_probability, run.failure_probability)
    assert found.last_rank.values.tolist() == [3, 3, 3]  # all fail at once, and so tie


def test_a_crossing_of_the_onset_is_said_and_drawn():
    with pytest.warns(firesale.AccuracyWarning, match="alpha: .*crosses the onset.* at 2,"):
        found = firesale.sensitivity(["kappa", "alpha"], mean_x=50, workers=1)
    assert found.crosses_onset.values.tolist() == [False, True]
    assert "at 2; crosses the onset" in describe_result(found)
    bars, ends = firesale.plot(found).axes
    assert [bar.get_width() for bar in bars.patches] == found.elasticity.values[::-1].tolist()
    assert "alpha" in bars.get_yticklabels()[0].get_text()
    lines = {line.get_label(): line.get_xydata().tolist() for line in ends.lines}
    (kappa, _, _), (low, _, high) = found.final_liquidated.values
    assert lines["low end"] == [[low, 0], [kappa, 1]]
    assert lines["cascade by surprise (not an equilibrium)"] == [[high, 0]]


def test_a_range_on_the_other_side_of_the_onset_spans_no_jump():
    found = varied({"alpha": (0.5, 1)}, alpha=2, mean_x=50)
    assert found.crosses_onset and "jump" not in found.attrs["warnings"]


def test_the_elasticity_of_an_onset():
    search = {"parameter": "alpha", "rtol": 0.01}
    found = varied({"mean_x": (42, 55)}, onset=search, alpha=1.4, mean_x=50)
    low, high = (firesale.onset("alpha", mean_x=x, rtol=0.01).value for x in (42, 55))
    exact = np.log(high / low) / np.log(55 / 42)
    assert abs(found.elasticity - exact) <= found.elasticity_error < 0.05
    assert low < 1.4 < high and found.past_onset.values.tolist() == [[True, False, False]]
    assert found.crosses_onset and "value of alpha at which cascades" in describe_result(found)


@pytest.mark.parametrize(
    ("vary", "system", "message"),
    [
        ({"income": (-1, 1)}, {}, "a range from -1 to 1 reaches 0"),
        ({"alpha": (0, 1)}, {}, "a range from 0 to 1 reaches 0"),
        ({"mean_x": (60, 400)}, {}, "reaches 0, within its error"),
        ("kappa", {"max_iterations": 1}, "no share liquidated that the solver can vouch for"),
        ("kappa", {"onset": {"parameter": "alpha", "bracket": (0, 0.1)}}, "an end has no onset"),
    ],
)
def test_an_elasticity_that_does_not_exist_is_nan_with_a_warning(vary, system, message):
    found = varied(vary, **system)
    assert found.elasticity.isnull() and found.elasticity_error.isnull()
    assert message in found.attrs["warnings"] and "none" in describe_result(found)
    assert firesale.plot(found).axes[0].texts[0].get_text() == "none"


def test_a_turn_is_not_hidden():
    found = varied({"mean_q": (-6, 6)}, mean_q=0.5, mean_x=35, mu_ex=0, alpha=0)
    assert "both rises and falls" in found.attrs["warnings"]


@pytest.mark.parametrize(
    ("vary", "system", "message"),
    [
        (["kapa"], {}, "did you mean 'kappa'"),
        (["n_t"], {}, "is a setting"),
        (["alpha", "alpha"], {}, "alpha is given twice"),
        ([], {}, "at least one"),
        (["shock"], {}, "shock is 0, so it has no half or double"),
        (["max_sale_rate"], {}, "is not set"),
        ({"kappa": 2}, {}, r"kappa should have a range \[low, high\]"),
        ({"kappa": (2, 2)}, {}, "its ends must differ"),
        ({"kappa": (0, 2)}, {}, "at kappa=0: kappa: should be greater than 0"),
        (["alpha"], {"onset": "alpha"}, "cannot be varied too"),
        (["alpha"], {"alpha_liq": 1, "alpha_active": 2}, "varying alpha does nothing"),
        (["kappa"], OWN_TERMS, "each bank has its own kappa"),
        (None, {"regulated": False}, "no bank can fail"),
    ],
)
def test_a_bad_question_is_refused(vary, system, message):
    with pytest.raises(ValueError, match=message):
        firesale.sensitivity(vary, **system)


@pytest.mark.parametrize(
    ("given", "varied"),
    [
        ({"alpha_liq": 0.6}, ["alpha", "alpha_liq"]),
        ({"alpha_active": 0.6}, ["alpha", "alpha_active"]),
        ({"alpha": 0, "alpha_liq": 0.6}, ["alpha_liq"]),
        ({"alpha_active": 0.5, "alpha_liq": 0.6}, ["alpha_active", "alpha_liq"]),
    ],
)
@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
def test_by_default_all_of_the_price_impact_is_varied(given, varied):
    system = {"alpha": 0.5, "mean_x": 50} | given
    found = firesale.sensitivity(workers=1, **system)
    assert [name for name in found.parameter.values if "alpha" in name] == varied
    for name in varied:
        low, high = (final(solved(**system | {name: f * system[name]})) for f in (0.5, 2))
        assert found.elasticity.sel(parameter=name) == pytest.approx(np.log(high / low) / np.log(4))
