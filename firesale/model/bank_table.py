"""A banking system as a table. Each bank is measured per unit of its size, its other assets."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.content import Content, Reading
from firesale.model.path_remarks import PATHS_WARNING
from firesale.model.validation import first_few

# Of banks of equal size. With fewer, one failure moves the price as no continuum would have it.
FEWEST_FOR_A_CONTINUUM = 100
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
        self.equity, self.holdings, self.size = numbers = np.array([equity, holdings, size], float)
        self.q, self.x = self.holdings / self.size, self.equity / self.size
        self.share = self.size / self.size.sum()
        super().__init__(names, numbers, reading)

    def __repr__(self) -> str:
        return f"{len(self.names)} banks ({self.digest})"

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

    def all_warnings(self, in_breach: np.ndarray) -> list[str]:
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
        return self.doubts(in_breach) + [TABLE_WARNING + warning for warning in warnings]


def solver_warnings(warnings: str) -> list[str]:
    """Of a run's or a point's warnings, those that are not about its tables."""
    return [
        line
        for line in re.split(r"\n| \| ", warnings)
        if line and not line.startswith((TABLE_WARNING, PATHS_WARNING))
    ]
