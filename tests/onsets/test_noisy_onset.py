"""Where a cascade gets a given probability, under a common noise."""

import math

import pytest
from support import NOISY, QUICKLY_NOISY, solved_roughly

import firesale
from firesale.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*may be off:firesale.AccuracyWarning")


def test_a_cascade_has_that_probability_at_the_onset_and_another_seed_agrees():
    found, other = (
        firesale.onset("alpha", probability=0.2, **QUICKLY_NOISY, seed=n) for n in (0, 1)
    )
    assert (found.unsafe_side, found.cause, found.probability) == ("above", "probability", 0.2)
    run = solved_roughly(**QUICKLY_NOISY, alpha=found.value)
    assert run.cascade_probability == pytest.approx(0.2, abs=run.cascade_probability_error.item())
    # The probability rises by about 0.55 for each unit of alpha there.
    assert found.sampling_error == pytest.approx(
        run.cascade_probability_error.item() / 0.55, rel=0.6
    )
    gap, scatter = found.value - other.value, math.hypot(found.sampling_error, other.sampling_error)
    assert 0 < abs(gap) < 3 * scatter and found.grid_error > 0


def test_a_target_is_one_for_the_mean():
    found = firesale.onset("extra_capital", target=0.1, **QUICKLY_NOISY)
    run = solved_roughly(**QUICKLY_NOISY, extra_capital=found.value)
    assert run.liquidated[-1] == pytest.approx(0.1, rel=0.03) and found.unsafe_side == "below"


def test_the_command_seeks_the_correlation_itself(capsys):
    values = [f"{name}={value}" for name, value in QUICKLY_NOISY.items()]
    assert main(["onset", "correlation", "--probability", "0.1", "--quiet", *values]) == 0
    printed = capsys.readouterr().out
    assert float(printed.split()[2]) == pytest.approx(0.3, abs=0.08)
    assert "probability of a cascade exceeds 0.1 above" in printed and "sampling error" in printed


def test_a_range_without_that_probability_says_so():
    with pytest.raises(firesale.NoOnsetError, match=r"cascade stays below 0\.5") as caught:
        firesale.onset("alpha", bracket=(0.1, 0.5), probability=0.5, **QUICKLY_NOISY)
    assert caught.value.throughout == "safe"


@pytest.mark.parametrize(
    ("name", "asked", "message"),
    [
        ("alpha", {"probability": 0.05}, "probability needs correlation"),
        ("alpha", NOISY, "give the probability of a cascade"),
        ("alpha", NOISY | {"probability": 0.05, "target": 0.1}, "not both"),
        ("alpha", NOISY | {"probability": 5}, "probability: should be less than 1"),
        ("alpha", NOISY | {"probability": 0.001}, "it needs 3,000 or more"),
        ("correlation", NOISY | {"probability": 0.1, "bracket": (0, 0.5)}, "above 0"),
    ],
)
def test_a_question_without_an_answer_is_refused(name, asked, message):
    with pytest.raises(ValueError, match=message):
        firesale.onset(name, **asked)
