"""What a rescue or a table of spillovers is asked. Both are checked without loading the solver."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from firesale.model.bank_table import BankTable
from firesale.model.parameters import LEAST_SHARE, Parameters
from firesale.model.validation import Count, NonNegative, Real, Strict, near_miss
from firesale.schemes.planning import plan_grid

USUAL_BANKS = 100  # each takes a solve, and few beyond the largest hundred move a price


def table_of(p: Parameters) -> BankTable:
    if not p.bank_table:
        raise ValueError("this works bank by bank, so it needs a bank_table")
    if p.correlation:
        raise ValueError(
            "rescues and spillovers do not take correlation; find them without it, or seek "
            "extra_capital for all banks with onset"
        )
    return p.bank_table


def least_target(p: Parameters) -> float:
    """The error that the solver allows itself when hardly any bank fails."""
    return round(p.accuracy * LEAST_SHARE, 15)


class RescueQuestion(Strict):
    target: Real | None = None
    budget: NonNegative | None = None
    curve: Annotated[Count, Field(le=100)] = 0

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if (self.target is None) == (self.budget is None):
            given = "neither was given" if self.target is None else "not both"
            raise ValueError(
                "give either target, the share of banks that may fail, or budget, the capital to "
                f"spend: {given}"
            )
        if self.target is not None and not 0 <= self.target < 1:
            raise ValueError(
                f"target={self.target:g} should be a share between 0 and 1: write 5% as 0.05"
            )
        return self

    def check(self, p: Parameters) -> None:
        table_of(p)
        if self.target is not None and self.target < least_target(p):
            raise ValueError(
                f"target={self.target:g} cannot be met: noise leaves every bank some chance of "
                f"failing, and at accuracy={p.accuracy:g} the solver cannot vouch for a share "
                f"below {least_target(p):g}"
            )
        plan_grid(p)


def _count_or_names(choice: Any) -> int | str | list[str] | None:
    """The only text that it returns is "all"."""
    if hasattr(choice, "shape"):  # from NumPy, pandas or xarray
        choice = np.asarray(choice).tolist()
    if isinstance(choice, str):
        if choice.strip().lower() == "all":
            return "all"
        choice = int(choice) if choice.isdecimal() else [choice]
    if choice is None or (type(choice) is int and choice > 0):
        return choice
    if isinstance(choice, Iterable) and (names := [str(name) for name in choice]):
        return names
    raise ValueError(f"should be 'all', a count of 1 or more, or a list of names, not {choice!r}")


class SpilloverQuestion(Strict):
    banks: Annotated[int | str | list[str] | None, BeforeValidator(_count_or_names)] = None

    def check(self, p: Parameters) -> None:
        self.rows(table_of(p))
        if not p.regulated:
            raise ValueError("regulated=false has no spillovers, since no bank can fail")
        plan_grid(p)

    def rows(self, table: BankTable) -> np.ndarray:
        """In the table's order. A name stands for every bank that bears it."""
        if isinstance(self.banks, list):
            if unknown := [name for name in self.banks if name not in table.names]:
                nearest = near_miss(unknown[0], table.names)
                hint = f"; did you mean {nearest!r}?" if nearest else ""
                raise ValueError(f"banks: the table has no {unknown[0]!r}{hint}")
            return np.flatnonzero(np.isin(table.names, self.banks))
        count = None if isinstance(self.banks, str) else self.banks or USUAL_BANKS
        return np.sort(np.argsort(-table.holdings, kind="stable")[:count])
