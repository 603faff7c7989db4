"""A banking system as a table. Each bank is measured per unit of its size, its other assets."""

import hashlib
import json
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

# Of banks of equal size. With fewer, one failure moves the price as no continuum would have it.
FEWEST_FOR_A_CONTINUUM = 100
REMARK = "bank_table: "  # starts each warning that is about the table, and not about a solve


class BankTable:
    """Equal to any other with the same banks in the same order."""

    def __init__(
        self,
        names: Sequence[str],
        equity: ArrayLike,
        holdings: ArrayLike,
        size: ArrayLike,
        remarks: Sequence[str] = (),
    ) -> None:
        self.names, self.remarks = list(names), list(remarks)
        self.equity, self.holdings, self.size = numbers = np.array([equity, holdings, size], float)
        self.q, self.x = self.holdings / self.size, self.equity / self.size
        self.share = self.size / self.size.sum()
        content = json.dumps(self.names).encode() + (numbers + 0.0).astype("<f8").tobytes()
        self.digest = hashlib.sha256(content).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BankTable) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{len(self.names)} banks ({self.digest})"

    def as_lists(self) -> list[list[str] | list[float]]:
        """The arguments that make it again."""
        return [
            self.names,
            *(own.tolist() for own in (self.equity, self.holdings, self.size)),
            self.remarks,
        ]

    def doubts(self, in_breach: np.ndarray) -> list[str]:
        doubts = list(self.remarks)
        if count := int(in_breach.sum()):
            listed = ", ".join(repr(self.names[n]) for n in np.flatnonzero(in_breach)[:5])
            doubts.append(
                f"{count} banks with {self.share[in_breach].sum():.2%} of the size are in breach "
                f"before any shock, and count as direct failures: {listed}{', ...' * (count > 5)}"
            )
        if (equals := 1 / (self.share**2).sum()) < FEWEST_FOR_A_CONTINUUM - 1e-6:
            doubts.append(
                f"size is concentrated, as among {equals:.0f} equal banks (the largest has "
                f"{self.share.max():.1%}). The game treats them as a continuum; "
                "simulate(run, banks='table') shows how far the finite system can stray"
            )
        return [REMARK + doubt for doubt in doubts]


def solver_doubts(warnings: str) -> list[str]:
    """Of a run's or a point's warnings, those that are not about its table."""
    return [line for line in re.split(r"\n| \| ", warnings) if line and not line.startswith(REMARK)]
