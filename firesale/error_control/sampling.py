"""The errors of sampling a common noise, from how its independent replicates differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firesale.model.parameters import LEAST_SHARE, Parameters
from firesale.schemes.monotone.sampled import Draws, pooled

STRONGEST_FEEDBACK = 0.9  # beyond it, the feedback is not known well enough to divide by its rest


def amplification(feedback: float) -> float:
    """Banks come to expect the error that all replicates share, and so bring about more of it."""
    return 1 / (1 - min(max(feedback, 0), STRONGEST_FEEDBACK))


def chance_error(standard_error: float, samples: int) -> float:
    """At least one path's share. If no path cascades, three of these are a bound at 95%."""
    return float(np.maximum(standard_error, 1 / samples))


def quantiles_of(draws: Draws, levels: Sequence[float]) -> np.ndarray:
    """Of the share liquidated, indexed [level, time]. A path stands at the middle of its weight."""
    order = draws.liquidated.T.argsort(axis=1)
    weights, shares = draws.weights[order], np.take_along_axis(draws.liquidated.T, order, axis=1)
    middles = weights.cumsum(axis=1) - weights / 2
    found = np.array([np.interp(levels, *each) for each in zip(middles, shares, strict=True)])
    return np.maximum.accumulate(found).T


def quantile_errors(replicates: list[Draws], levels: Sequence[float]) -> Any:
    """By the jackknife, since one replicate alone has too few paths for a far quantile."""
    count = len(replicates)
    without = (pooled(replicates[:n] + replicates[n + 1 :]) for n in range(count))
    return np.std([quantiles_of(draws, levels) for draws in without], axis=0) * (count - 1) ** 0.5
