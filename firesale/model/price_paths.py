"""Paths of the price's outside move, each with a name and a probability."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.content import Content, Reading

COMMON = "price"  # the column that moves every asset without one of its own
ABOUT_LEVELS = "give the move of the price since t = 0, and not its level"
ABOUT_DATES = (
    "t is the time since the start, in the unit of horizon, and no calendar date: if that unit is "
    "a year, the first quarter ends at 0.25"
)


class PricePaths(Content):
    """A path starts at 0 at t = 0, is linear between its dates, and is flat after the last."""

    def __init__(
        self,
        names: Sequence[str],
        probabilities: ArrayLike,
        dates: Sequence[np.ndarray],
        prices: Sequence[np.ndarray],
        reading: Reading | None = None,
        columns: Sequence[str] = (COMMON,),
    ) -> None:
        """Each path's dates rise from 0. Its prices are indexed [column, date]."""
        self.probabilities = np.array(probabilities, float)
        self.dates, self.prices, self.columns = list(dates), list(prices), list(columns)
        numbers = np.concatenate([self.probabilities, *dates, *map(np.ravel, prices)])
        super().__init__(names, numbers, reading, [name for name in columns if name != COMMON])

    def __repr__(self) -> str:
        return f"{len(self.names)} price paths ({self.digest})"

    def at(self, path: int, t: np.ndarray) -> np.ndarray:
        """By column."""
        return np.array([np.interp(t, self.dates[path], column) for column in self.prices[path]])

    def weighted(self, adverse_probability: float | None) -> np.ndarray:
        """The probabilities, if all paths but the first share this one in their own proportions."""
        if adverse_probability is None:
            return self.probabilities
        adverse = shares_of(self.probabilities[1:])
        return np.append(1 - adverse_probability, adverse_probability * adverse)


def shares_of(probabilities: np.ndarray) -> np.ndarray:
    """Given that one of these events occurs. If none can, they count as equally likely."""
    total = probabilities.sum()
    return probabilities / total if total else np.full(probabilities.size, 1 / probabilities.size)


# What a game without price paths is played on.
NO_MOVE = PricePaths(["only"], [1.0], [np.zeros(1)], [np.zeros((1, 1))])
