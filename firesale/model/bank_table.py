"""A banking system as a table. Each bank is measured per unit of its size, its other assets."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.content import Content, Reading
from firesale.model.price_paths import shares_of
from firesale.model.validation import first_few

# Of banks of equal size. With fewer, one failure moves the price as no continuum would have it.
FEWEST_FOR_A_CONTINUUM = 100
MIX_DIGITS = 9
TABLE_WARNING = "bank_table: "  # starts each warning that is about the table, and not about a solve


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

    def describe(self) -> list[str]:
        """What was read, for the user to hold against the spreadsheet."""
        sums = (self.equity.sum(), self.holdings.sum(), (self.holdings + self.size).sum())
        equity, holdings, assets = (f"{x:,.0f}" if abs(x) > 1e5 else f"{x:,.6g}" for x in sums)
        totals = f"equity {equity}, holdings {holdings} and total assets {assets}"
        totals = f"{len(self.names)} banks with {totals}"
        return [line for line in (self.reading.origin, totals) if line]

    def doubts(self, in_breach: np.ndarray) -> list[str]:
        """Signs that the table is not what its author meant."""
        doubts = list(self.reading.warnings)
        if in_breach.all():
            doubts.append(
                "every bank is in breach before any shock; is equity in the unit of the other "
                "columns, and are beta and c shares, such as 0.03 for 3%?"
            )
        return [TABLE_WARNING + doubt for doubt in doubts]

    def caveats(self, in_breach: np.ndarray) -> list[str]:
        warnings = []
        if count := int(in_breach.sum()):
            listed = first_few([repr(self.names[n]) for n in np.flatnonzero(in_breach)])
            warnings.append(
                f"{count} banks with {self.share[in_breach].sum():.2%} of the size are in breach "
                f"before any shock, and count as direct failures: {listed}"
            )
        if (equals := 1 / (self.share**2).sum()) < FEWEST_FOR_A_CONTINUUM - 1e-6:
            warnings.append(
                f"size is concentrated, as among {equals:.0f} equal banks (the largest has "
                f"{self.share.max():.1%}). The game treats them as a continuum; "
                "simulate(run, banks='table') shows how far the finite system can stray"
            )
        return [TABLE_WARNING + warning for warning in warnings]


def is_in_money(size: np.ndarray) -> bool:
    """Or else all sizes are 1, and the table is in the model's units, where anything goes."""
    return bool((size != 1).any())


def part_of_each_row(parts: Sequence[np.ndarray]) -> np.ndarray:
    """From the rows in each part of a table, to the number of the part that holds each row."""
    numbers = np.empty(sum(rows.size for rows in parts), int)
    for number, rows in enumerate(parts):
        numbers[rows] = number
    return numbers
