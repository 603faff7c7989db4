"""All that differs between seeking the equilibrium of one group of banks and that of several.

With one group, any jump of the price is the system's crash, and an equilibrium that ceases to exist
leaves a cascade. With several, one market may slide or crash within a calm equilibrium, and one
such equilibrium may give way to another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firesale.equilibrium.iteration import Learning, Mixing
from firesale.schemes.monotone.interpolation import cell_means, resample
from firesale.schemes.monotone.times import Times


class Method(NamedTuple):
    mixing: type[Mixing]
    # From the times of a forward pass to the planned ones.
    sample: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    norm: Callable[[Times, np.ndarray], float]  # from a gap at each time to a residual
    has_local_crashes: bool


def largest_gap(times: Times, gaps: np.ndarray) -> float:
    return float(gaps.max())


def mean_gap(times: Times, gaps: np.ndarray) -> float:
    """The worst path's mean over time: a largest gap would not see a jump draw near."""
    return float(times.means_over_time(gaps).max())


ONE_GROUP = Method(Mixing, resample, largest_gap, has_local_crashes=False)
SEVERAL_GROUPS = Method(Learning, cell_means, mean_gap, has_local_crashes=True)
