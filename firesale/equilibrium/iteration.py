"""Fixed points of any function, by Anderson mixing. Nothing here knows of banks."""

import math
from collections.abc import Callable
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

Result = TypeVar("Result")
Ending = Literal["converged", "overshot", "stalled", "exhausted"]

PROGRESS = 0.9  # a residual counts as progress below this share of the last that did
MEMORY = 12  # iterations mixed; strong feedback through trading needs about that many
PATIENCE = 10
BACKTRACKS = 2  # so many overshoots are met by halving the step
ALIGNED = 0.99  # the cosine between two gaps at which a single slow mode is left
MIXING_RESIDUAL = 0.05  # above it, the markets of several groups are too far from linear to mix
CREEPING = 0.9  # the cosine between two gaps at which guesses creep past a lost fixed point
FORWARD = 0.2  # the least cosine between a step and the gap, if the step is to count as learning


class Evaluation(NamedTuple, Generic[Result]):
    """Of a function f at a guess."""

    gap: np.ndarray  # f(guess) − guess
    residual: float  # its size
    tolerance: float
    overshoots: bool  # the guess lies outside the region in which a fixed point is sought
    is_rough: bool  # f is not smooth there
    result: Result  # for the caller


def find_fixed_point(
    evaluate: Callable[[np.ndarray, Result | None], Evaluation[Result]],
    guess: np.ndarray,
    mixing: "Mixing",
    most_iterations: int,
) -> tuple[Ending, Evaluation[Result], list[float]]:
    """`evaluate` takes a guess, and the result of the evaluation before it.

    Return how it ended, the last evaluation and all residuals.
    """
    residuals, backtracks, result = [], 0, None
    for iteration in range(most_iterations):
        last = evaluate(guess, result)
        result = last.result
        residuals.append(last.residual)
        if last.overshoots:
            backtracks += 1
            if not mixing.tried or backtracks > BACKTRACKS:
                return "overshot", last, residuals
            guess = (guess + mixing.tried[-1]) / 2
        elif last.residual <= last.tolerance:
            return "converged", last, residuals
        elif mixing.has_stalled(iteration, last):
            return "stalled", last, residuals
        else:
            guess = guess + mixing.step(guess, last)
    return "exhausted", last, residuals


class StallDetector:
    def __init__(self, patience: int) -> None:
        self.patience = patience
        self._best, self._best_iteration = math.inf, 0

    def has_stalled(self, iteration: int, residual: float) -> bool:
        """Take note of a residual. True once `patience` iterations have brought no progress."""
        if residual < PROGRESS * self._best:
            self._best, self._best_iteration = residual, iteration
        return iteration - self._best_iteration >= self.patience


class Mixing:
    """Anderson's. If it stalls, there is taken to be no fixed point nearby."""

    def __init__(self, memory: int = MEMORY) -> None:
        self.memory = memory
        self.tried: list[np.ndarray] = []
        self.gaps: list[np.ndarray] = []
        self._stalls = StallDetector(PATIENCE)

    def has_stalled(self, iteration: int, last: Evaluation) -> bool:
        return self._stalls.has_stalled(iteration, last.residual)

    def step(self, guess: np.ndarray, last: Evaluation) -> np.ndarray:
        """Where one slow mode is left and the gap grows along it, the mix lies behind.

        That is an unstable fixed point, which learning would never reach. The step then
        goes on, twice as far as the last.
        """
        gap = last.gap
        self._remember(guess, gap)
        step = self._to_best_mix()
        has_one_mode = len(self.gaps) > 1 and _cosine(gap, self.gaps[-2]) > ALIGNED
        return self._onwards() if has_one_mode and _cosine(step, gap) < -ALIGNED else step

    def _remember(self, guess: np.ndarray, gap: np.ndarray) -> None:
        self.tried = [*self.tried, guess][-self.memory :]
        self.gaps = [*self.gaps, gap][-self.memory :]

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
    """For a function whose fixed point may vanish and give way to another, farther on.

    Guesses only move along their gaps, until they arrive, and mixing merely speeds that up.
    """

    def __init__(self) -> None:
        super().__init__()
        self._rough = 0

    def has_stalled(self, iteration: int, last: Evaluation) -> bool:
        """Only where the function is rough."""
        self._rough += last.is_rough
        return last.is_rough and self._stalls.has_stalled(self._rough, last.residual)

    def step(self, guess: np.ndarray, last: Evaluation) -> np.ndarray:
        gap = last.gap
        self._remember(guess, gap)
        if len(self.gaps) == 1:
            return gap
        alignment = _cosine(gap, self.gaps[-2])
        step = gap / 2 if alignment < 0 else gap  # the last one went too far
        # A mix of paths that jump at different times is like none of them.
        if not last.is_rough and last.residual < MIXING_RESIDUAL:
            if _cosine(mixed := self._to_best_mix(), gap) > FORWARD:
                return mixed
            step = self._onwards() if alignment > CREEPING else step
        self.tried, self.gaps = [guess], [gap]
        return step


def _length(path: np.ndarray) -> float:
    return math.sqrt((path * path).sum()) + 1e-100


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float((first * second).sum()) / (_length(first) * _length(second))
