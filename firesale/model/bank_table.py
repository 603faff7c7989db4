"""A banking system as a table. Each bank is measured per unit of its size, its other assets."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.content import Content, Reading
from firesale.model.price_paths import shares_of

MIX_DIGITS = 9


class BankTable(Content):
    def __init__(
        self,
        names: Sequence[str],
        equity: ArrayLike,
        holdings: ArrayLike,
        size: ArrayLike,
        reading: Reading | None = None,
    ) -> None:
        """`holdings` are indexed [bank], or [bank, asset]."""
        numbers = np.vstack([equity, np.transpose(holdings), size]).astype(float)
        self.equity, self.by_asset, self.size = numbers[0], numbers[1:-1].T.copy(), numbers[-1]
        self.holdings = self.by_asset.sum(axis=1)
        self.q, self.x = self.holdings / self.size, self.equity / self.size
        self.share = self.size / self.size.sum()
        super().__init__(names, numbers, reading)

    def __repr__(self) -> str:
        return f"{len(self.names)} banks ({self.digest})"

    def with_equity(self, equity: np.ndarray) -> "BankTable":
        return BankTable(self.names, equity, self.by_asset, self.size, self.reading)

    @cached_property
    def system_mix(self) -> np.ndarray:
        return shares_of(self.by_asset.sum(axis=0))

    @cached_property
    def mix(self) -> np.ndarray:
        """[bank, asset]. A bank without holdings takes the system's."""
        held, mix = self.holdings[:, None], np.tile(self.system_mix, (self.q.size, 1))
        return np.divide(self.by_asset, held, out=mix, where=held > 0)

    @cached_property
    def rows_by_mix(self) -> list[np.ndarray]:
        """Of the banks that have one mix, up to rounding."""
        if self.system_mix.size == 1:
            return [np.arange(self.q.size)]
        rows: dict[bytes, list[int]] = {}
        for row, mix in enumerate(self.mix.round(MIX_DIGITS) + 0.0):
            rows.setdefault(mix.tobytes(), []).append(row)
        return list(map(np.array, rows.values()))


def is_in_money(size: np.ndarray) -> bool:
    """Or else all sizes are 1, and the table is in the model's units, where anything goes."""
    return bool((size != 1).any())


def part_of_each_row(parts: Sequence[np.ndarray]) -> np.ndarray:
    """From the rows in each part of a table, to the number of the part that holds each row."""
    numbers = np.empty(sum(rows.size for rows in parts), int)
    for number, rows in enumerate(parts):
        numbers[rows] = number
    return numbers
