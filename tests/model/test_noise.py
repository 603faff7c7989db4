"""The sampled paths are a Brownian motion, once their weights are heeded."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from firesale.model.noise import REPLICATES, noise_paths


def all_paths(samples, cells, seed=0):
    replicates = [noise_paths(seed, samples, number, cells) for number in range(REPLICATES)]
    values, weights = map(np.concatenate, zip(*replicates, strict=True))
    return values.astype(float), weights / REPLICATES


@pytest.mark.parametrize("samples", [32, 100, 1024])
def test_there_are_as_many_as_were_asked_for_and_their_weights_sum_to_1(samples):
    values, weights = all_paths(samples, 64)
    assert len(values) == samples and (values[:, 0] == 0).all()
    assert weights.min() > 0 and weights.sum() == pytest.approx(1, abs=1e-12)


def test_their_covariance_is_the_earlier_of_two_times():
    values, weights = all_paths(8192, 256)
    places = np.array([1, 3, 64, 101, 256])
    covariance = np.einsum("p,ps,pt->st", weights, values[:, places], values[:, places])
    np.testing.assert_allclose(covariance.diagonal(), places / 256, rtol=0.05)
    np.testing.assert_allclose(covariance, np.minimum.outer(places, places) / 256, atol=0.01)


def test_adverse_paths_are_drawn_more_often_but_have_their_true_probability():
    values, weights = all_paths(4096, 1024)
    falls = values.min(axis=1) < -2
    exact = 2 * norm.cdf(-2 - 0.5826 / math.sqrt(1024))  # as seen at so many times
    assert weights[falls].sum() == pytest.approx(exact, rel=0.05)
    assert falls.mean() > 3 * exact


def test_finer_paths_are_the_same_paths_and_another_seed_gives_others():
    coarse, fine, other = all_paths(64, 128)[0], all_paths(64, 512)[0], all_paths(64, 128, 1)[0]
    assert np.array_equal(fine[:, ::4], coarse) and (other[:, 1:] != coarse[:, 1:]).all()
