"""How much of the Gaussian initial distribution lies in the acceptance region."""

import math
from functools import lru_cache

import numpy as np

from firesale.model.dynamics import Coefficients, requirement

_SCORES = np.linspace(-8, 8, 801)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def share_above(levels: np.ndarray, mean: float, variance: float) -> np.ndarray:
    """P(X > level) for a Gaussian X, which may be a point mass."""
    if variance == 0:
        return (mean > levels).astype(float)
    scores = (levels - mean) / math.sqrt(2 * variance)
    if (scores < -6).all():  # where erfc is 2 to the last digit
        return np.ones(scores.size)
    return np.array(list(map(math.erfc, scores.tolist()))) / 2


def gaussian_columns(mean: float, variance: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights of a quadrature."""
    return mean + math.sqrt(variance) * _SCORES, _WEIGHTS


@lru_cache(maxsize=4096)
def accepted_share(
    model: Coefficients, mean_q: float, var_q: float, mean_x: float, var_x: float
) -> float:
    """Of banks whose inventory and equity are independent Gaussians."""
    q, weights = gaussian_columns(mean_q, var_q)
    return min(1.0, float(weights @ share_above(requirement(model, q), mean_x, var_x)))
