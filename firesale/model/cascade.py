"""What a cascade is. The definition needs only the liquidated share over time."""

from typing import NamedTuple

import numpy as np

from firesale.model.parameters import Parameters


class Window(NamedTuple):
    """A stretch of `cascade_window` × T, and the share of banks liquidated in it."""

    start: float
    loss: float

    def is_cascade(self, p: Parameters) -> bool:
        return self.loss >= p.cascade_share


def worst_window(
    t: np.ndarray, liquidated: np.ndarray, p: Parameters, knock_on: float = 0
) -> Window:
    """The window that loses the most banks, with `liquidated` linear between its times.

    The `knock_on` of the opening counts towards the window that starts at 0.
    """
    width = p.window_length
    # The loss is piecewise linear in the start, so it peaks with an end of the window on a node.
    starts = np.minimum(np.maximum(np.concatenate([t, t - width]), 0.0), p.horizon - width)
    losses = np.interp(starts + width, t, liquidated) - np.interp(starts, t, liquidated)
    if knock_on:
        losses[starts == 0] += knock_on
    worst = losses.argmax()
    # A scheme's error can take a total loss a little past 1.
    return Window(float(starts[worst]), min(float(losses[worst]), 1.0))
