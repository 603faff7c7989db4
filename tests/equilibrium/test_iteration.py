"""The iteration on plain functions."""

import numpy as np
import pytest

from firesale.equilibrium.iteration import Evaluation, Learning, Mixing, find_fixed_point


def iterate(function, start, mixing, most_iterations=100, limit=np.inf):
    def evaluate(guess, _):
        gap = function(guess) - guess
        return Evaluation(gap, abs(gap).max(), 1e-10, abs(guess).max() > limit, False, guess)

    return find_fixed_point(evaluate, np.array(start, float), mixing(), most_iterations)


@pytest.mark.parametrize("mixing", [Mixing, Learning])
def test_a_slow_contraction_takes_few_iterations(mixing):
    slopes = np.array([0.99, 0.9, -0.8])
    ending, last, residuals = iterate(lambda x: slopes * x + 0.01, [0, 0, 0], mixing)
    assert ending == "converged" and len(residuals) < 30  # Picard's would take 1,800
    np.testing.assert_allclose(last.result, 0.01 / (1 - slopes), atol=1e-7)


def test_each_way_to_fail_has_its_ending():
    assert iterate(np.cos, [0], Mixing, most_iterations=2)[0] == "exhausted"
    assert iterate(lambda x: x + 1 + np.sin(x) / 100, [0], Mixing)[0] == "stalled"
    assert iterate(lambda x: x + 1, [0], Mixing, limit=0.1)[0] == "overshot"
