"""Sampled paths of the common noise W⁰, as a standard Brownian motion over a horizon of 1.

They come in independent replicates, whose scatter gives the error of sampling. Within each, the
broad shape of the paths follows a scrambled Sobol sequence, and adverse paths are drawn more often
and weigh less. A path does not depend on the model or on the grid, so runs that differ in those
meet the same random numbers.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

# With fewer, a standard error would itself be unsure by more than a fifth.
REPLICATES = 16
SHAPES = 64  # principal components that follow the Sobol sequence; they hold 99.7% of the variance
# The first of them is stratified as if it had this mean and spread. Few paths bring most losses,
# and this halves the error where 2% of them cascade, at little cost where 40% do.
ADVERSE_MEAN, ADVERSE_SPREAD = -0.7, 1.15


class NoisePaths(NamedTuple):
    values: np.ndarray  # [path, time], at evenly spaced times from 0 to 1
    weights: np.ndarray  # they sum to 1

    def at(self, times: np.ndarray) -> np.ndarray:
        """At the nearest times that the paths have."""
        return self.values[:, (times * (self.values.shape[1] - 1) + 0.5).astype(int)]


def standard_error(by_replicate: Any) -> Any:
    """Of the mean over the first axis."""
    return np.std(by_replicate, axis=0, ddof=1) / math.sqrt(len(by_replicate))


def noise_paths(seed: int, samples: int, replicate: int, least_cells: int) -> NoisePaths:
    """One replicate's share of the `samples`. More cells only add detail to the same paths."""
    values, weights = _outlines(seed, len(range(replicate, samples, REPLICATES)), replicate)
    random = np.random.Generator(np.random.SFC64([seed, replicate, 1]))
    while (cells := values.shape[1] - 1) < least_cells:  # halve each by a Brownian bridge
        finer = np.empty((len(values), 2 * cells + 1), np.float32)
        bridge = random.standard_normal((len(values), cells), np.float32) / (2 * math.sqrt(cells))
        finer[:, ::2], finer[:, 1::2] = values, (values[:, 1:] + values[:, :-1]) / 2 + bridge
        values = finer
    return NoisePaths(values, weights)


@lru_cache(maxsize=REPLICATES)  # every iteration of a solve asks
def _outlines(seed: int, count: int, replicate: int) -> NoisePaths:
    from scipy.special import ndtr, ndtri
    from scipy.stats import qmc

    random = np.random.default_rng([seed, replicate, 0])
    points = qmc.Sobol(SHAPES, seed=random).random_base2(math.ceil(math.log2(count)))[:count]
    points += 2.0**-31  # to the middle of their cells, and so never 0
    edges = ndtr(ADVERSE_MEAN + ADVERSE_SPREAD * ndtri(np.arange(count + 1) / count))
    stratum = points[:, 0].argsort().argsort()
    weights = np.diff(edges)[stratum]
    points[:, 0] = edges[stratum] + weights * random.uniform(1e-9, 1 - 1e-9, count)
    values = np.einsum("pk,kt->pt", ndtri(points), _principal_components())
    return NoisePaths(values.astype(np.float32), weights)


def _principal_components() -> np.ndarray:
    """Of the motion at `SHAPES` + 1 times, each with its standard deviation: [component, time]."""
    angles = np.pi * (2 * np.arange(SHAPES)[:, None] + 1) / (2 * SHAPES + 1)
    sizes = 1 / (np.sin(angles / 2) * math.sqrt(SHAPES * (2 * SHAPES + 1)))
    return sizes * np.sin(angles * np.arange(SHAPES + 1))
