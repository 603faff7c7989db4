"""From one expectation to the next, given the gap to what came about, and when to give up."""

import math

import numpy as np

from firesale.equilibrium.stalling import StallDetector

MEMORY = 12  # iterations mixed; strong feedback through trading needs about that many
PATIENCE = 10
ALIGNED = 0.99  # the cosine between two gaps at which a single slow mode is left
MIXING_RESIDUAL = 0.05  # above it, the markets of several groups are too far from linear to mix
CREEPING = 0.9  # the cosine between two gaps at which expectations creep past a lost equilibrium
FORWARD = 0.2  # the least cosine between a step and the gap, if the step is to count as learning


class Mixing:
    """Anderson's, for one group of banks. If it stalls, the calm equilibrium has ceased to be."""

    def __init__(self) -> None:
        self.tried: list[np.ndarray] = []
        self.gaps: list[np.ndarray] = []
        self._stalls = StallDetector(PATIENCE)

    def has_stalled(self, iteration: int, residual: float, crashes: bool) -> bool:
        return self._stalls.has_stalled(iteration, residual)

    def step(
        self, expected: np.ndarray, gap: np.ndarray, residual: float, crashes: bool
    ) -> np.ndarray:
        """Where one slow mode is left and the gap grows along it, the mix lies behind.

        That is an unstable equilibrium, which banks that learn would never reach. The step then
        goes on, twice as far as the last.
        """
        self._remember(expected, gap)
        step = self._to_best_mix()
        has_one_mode = len(self.gaps) > 1 and _cosine(gap, self.gaps[-2]) > ALIGNED
        return self._onwards() if has_one_mode and _cosine(step, gap) < -ALIGNED else step

    def _remember(self, expected: np.ndarray, gap: np.ndarray) -> None:
        self.tried, self.gaps = [*self.tried, expected][-MEMORY:], [*self.gaps, gap][-MEMORY:]

    def _onwards(self) -> np.ndarray:
        gap = self.gaps[-1]
        return max(2 * _length(self.tried[-1] - self.tried[-2]) / _length(gap), 1) * gap

    def _to_best_mix(self) -> np.ndarray:
        """To that mix of the last iterations whose gap is least, and on (Walker and Ni, 2011)."""
        if len(self.gaps) == 1:
            return self.gaps[0]
        tried, gaps = (np.reshape(each, (len(each), -1)) for each in (self.tried, self.gaps))
        gap, changes, steps = gaps[-1], np.diff(gaps, axis=0), np.diff(tried, axis=0)
        # Sums are NumPy's, not BLAS's, which start threads and depend on how many.
        gram = np.einsum("it,jt->ij", changes, changes)
        sizes = np.sqrt(gram.diagonal()) + 1e-100
        scaled = gram / sizes / sizes[:, None] + 1e-8 * np.eye(sizes.size)  # even if gaps repeat
        weights = np.linalg.solve(scaled, (changes * gap).sum(axis=-1) / sizes) / sizes
        step = gap - (weights[:, None] * (steps + changes)).sum(axis=0)
        return step.reshape(self.gaps[-1].shape)


class Learning(Mixing):
    """For several groups, where one market may slide or crash without any cascade.

    An equilibrium that ceases to be may then give way to another calm one. So expectations only
    move towards what came about, until they arrive, and mixing merely speeds that up.
    """

    def __init__(self) -> None:
        super().__init__()
        self._crashes = 0

    def has_stalled(self, iteration: int, residual: float, crashes: bool) -> bool:
        """Only if the time of a crash will not settle."""
        self._crashes += crashes
        return crashes and self._stalls.has_stalled(self._crashes, residual)

    def step(
        self, expected: np.ndarray, gap: np.ndarray, residual: float, crashes: bool
    ) -> np.ndarray:
        self._remember(expected, gap)
        if len(self.gaps) == 1:
            return gap
        alignment = _cosine(gap, self.gaps[-2])
        step = gap / 2 if alignment < 0 else gap  # the last one went too far
        # A mix of crashes at different times is like none of them.
        if not crashes and residual < MIXING_RESIDUAL:
            if _cosine(mixed := self._to_best_mix(), gap) > FORWARD:
                return mixed
            step = self._onwards() if alignment > CREEPING else step
        self.tried, self.gaps = [expected], [gap]
        return step


def _length(path: np.ndarray) -> float:
    return math.sqrt((path * path).sum()) + 1e-100


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float((first * second).sum()) / (_length(first) * _length(second))
