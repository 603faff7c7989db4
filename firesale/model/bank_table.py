"""A banking system as a table. Each bank is measured per unit of its size, its other assets."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.content import Content, Reading
from firesale.model.price_paths import shares_of

KIND_DIGITS = 9
# Terms by bank. A column of one of the first four replaces that parameter.
REPLACING = ("c", "beta", "sigma_a", "kappa")
TERMS = (*REPLACING, "net_income")
# Of |net income| over size. Banks earn about 0.005 in a year, and 2e-5 in a day.
USUAL_INCOME = (1e-4, 0.1)


class BankTable(Content):
    def __init__(
        self,
        names: Sequence[str],
        equity: ArrayLike,
        holdings: ArrayLike,
        size: ArrayLike,
        reading: Reading | None = None,
        terms: Mapping[str, ArrayLike] | None = None,
        ids: Sequence[str] = (),
    ) -> None:
        """`holdings` are indexed [bank], or [bank, asset]. `terms` has any columns of `TERMS`."""
        numbers = np.vstack([equity, np.transpose(holdings), size]).astype(float)
        self.equity, self.by_asset, self.size = numbers[0], numbers[1:-1].T.copy(), numbers[-1]
        self.holdings = self.by_asset.sum(axis=1)
        self.q, self.x = self.holdings / self.size, self.equity / self.size
        self.share = self.size / self.size.sum()
        self.terms = {
            name: np.array(terms[name], float) for name in TERMS if terms and name in terms
        }
        self.ids = list(ids)
        numbers = np.vstack([numbers, *self.terms.values()])
        super().__init__(names, numbers, reading, [*self.terms, *ids])

    def __repr__(self) -> str:
        return f"{len(self.names)} banks ({self.digest})"

    def with_equity(self, equity: np.ndarray) -> "BankTable":
        others = self.by_asset, self.size, self.reading, self.terms, self.ids
        return BankTable(self.names, equity, *others)

    @cached_property
    def coefficients(self) -> dict[str, np.ndarray]:
        """The terms under their names in the model, where income is per unit of size."""
        own = dict(self.terms)
        if "net_income" in own:
            own["income"] = own.pop("net_income") / self.size
        return own

    @cached_property
    def has_unlike_terms(self) -> bool:
        return any(not np.allclose(each, each[0], 1e-9, 0) for each in self.coefficients.values())

    @cached_property
    def mean_coefficients(self) -> dict[str, float]:
        return {name: mean_of(values, self.share) for name, values in self.coefficients.items()}

    @cached_property
    def system_mix(self) -> np.ndarray:
        return shares_of(self.by_asset.sum(axis=0))

    @cached_property
    def mix(self) -> np.ndarray:
        """[bank, asset]. A bank without holdings takes the system's."""
        held, mix = self.holdings[:, None], np.tile(self.system_mix, (self.q.size, 1))
        return np.divide(self.by_asset, held, out=mix, where=held > 0)

    @cached_property
    def rows_by_kind(self) -> list[np.ndarray]:
        """Banks are of one kind if they have the same mix and terms, up to rounding."""
        if self.system_mix.size == 1 and not self.terms:
            return [np.arange(self.q.size)]
        scaled = [values / (abs(values).max() or 1) for values in self.coefficients.values()]
        rows: dict[bytes, list[int]] = {}
        for row, kind in enumerate(np.column_stack([self.mix, *scaled]).round(KIND_DIGITS) + 0.0):
            rows.setdefault(kind.tobytes(), []).append(row)
        return list(map(np.array, rows.values()))

    @cached_property
    def first_of_kind(self) -> np.ndarray:
        return np.array([rows[0] for rows in self.rows_by_kind])


def mean_of(values: np.ndarray, weights: np.ndarray) -> float:
    """Without rounding, if all values are the same."""
    return float(values[0] + ((values - values[0]) * weights).sum() / weights.sum())


def is_in_money(size: np.ndarray) -> bool:
    """Or else all sizes are 1, and the table is in the model's units, where anything goes."""
    return bool((size != 1).any())


def part_of_each_row(parts: Sequence[np.ndarray]) -> np.ndarray:
    """From the rows in each part of a table, to the number of the part that holds each row."""
    numbers = np.empty(sum(rows.size for rows in parts), int)
    for number, rows in enumerate(parts):
        numbers[rows] = number
    return numbers
