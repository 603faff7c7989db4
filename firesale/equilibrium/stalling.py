"""When a fixed-point iteration has stopped making progress."""

import math

PROGRESS = 0.9  # a residual counts as progress below this share of the last that did


class StallDetector:
    def __init__(self, patience: int) -> None:
        self.patience = patience
        self._best, self._best_iteration = math.inf, 0

    def has_stalled(self, iteration: int, residual: float) -> bool:
        """Take note of a residual. True once `patience` iterations have brought no progress."""
        if residual < PROGRESS * self._best:
            self._best, self._best_iteration = residual, iteration
        return iteration - self._best_iteration >= self.patience
