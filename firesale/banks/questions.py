"""What is asked of a table, or of a sensitivity. It is checked without loading the solver."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from firesale.costs import SECONDS_PER_KIND, Cost, SystemQuestion
from firesale.model.declarations import ALPHA_PARTS, parts_left_to_alpha, tidy
from firesale.model.parameters import LEAST_SHARE, Parameters
from firesale.model.tables import BankTable
from firesale.model.validation import Count, NonNegative, Real, near_miss
from firesale.onsets.question import (
    FINEST_RTOL,
    TARGET_RTOL,
    Ends,
    ModelNumber,
    Question,
    check_variable,
)
from firesale.schemes.planning import plan_grid
from firesale.sweeps.design import Design

USUAL_BANKS = 100  # each takes a solve, and few beyond the largest hundred move a price
SOLVES_PER_RESCUE = 60  # and for each point of its curve
SOLVES_PER_ACCOUNTS = 3  # beside the passes of each bank on each path, which cost as a kind does
# Those that must be estimated, like the price impact and unlike the rules and the scenario.
UNCERTAIN = ("kappa", "mu_ex", "sigma_s", "sigma_a", "sigma_q", "income")
FACTOR = 2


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


class AccountsQuestion(SystemQuestion):
    def cost(self, p: Parameters, solve: Cost) -> Cost:
        passes = len(table_of(p).names) * p.tree.length
        return solve.repeated(SOLVES_PER_ACCOUNTS + SECONDS_PER_KIND * passes / solve.seconds)


class RescueQuestion(SystemQuestion):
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

    def cost(self, p: Parameters, solve: Cost) -> Cost:
        return solve.repeated(SOLVES_PER_RESCUE * (1 + self.curve))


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


class SpilloverQuestion(SystemQuestion):
    banks: Annotated[int | str | list[str] | None, BeforeValidator(_count_or_names)] = None

    def check(self, p: Parameters) -> None:
        self.rows(table_of(p))
        if not p.regulated:
            raise ValueError("regulated=false has no spillovers, since no bank can fail")
        plan_grid(p)

    def cost(self, p: Parameters, solve: Cost) -> Cost:
        return solve.repeated(self.rows(table_of(p)).size)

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


def _by_name(vary: Any) -> Any:
    """From a name, or a list of names and mappings, to each name's range or None."""
    if vary is None:
        return None
    is_list = isinstance(vary, Iterable) and not isinstance(vary, str | Mapping)
    ranges: dict[str, Any] = {}
    for entry in vary if is_list else [vary]:
        for name, ends in entry.items() if isinstance(entry, Mapping) else [(str(entry), None)]:
            if name in ranges:
                raise ValueError(f"{name} is given twice")
            ranges[name] = ends if ends is None else np.asarray(ends, object).tolist()
            if ends is not None and np.shape(ranges[name]) != (2,):
                raise ValueError(f"{name} should have a range [low, high], not {ends!r}")
    if not ranges:
        raise ValueError("should name at least one parameter")
    return ranges


def _as_search(onset: Any) -> Any:
    return {"parameter": onset} if isinstance(onset, str) else onset


class SensitivityQuestion(SystemQuestion):
    vary: Annotated[dict[ModelNumber, Ends | None] | None, BeforeValidator(_by_name)] = None
    onset: Annotated[Question | None, BeforeValidator(_as_search)] = None

    def check(self, p: Parameters) -> None:
        if not p.regulated:
            raise ValueError("regulated=false has no sensitivity, since no bank can fail")
        self.ranges(p)

    def points(self, p: Parameters) -> list[dict[str, Any]]:
        return self.design(p).points()

    def search(self, p: Parameters) -> Question | None:
        """By default as finely as a search goes, since an elasticity is a difference of onsets."""
        if not self.onset or self.onset.rtol or p.is_picard:
            return self.onset
        has_target = self.onset.target is not None and not p.correlation
        return self.onset.model_copy(update={"rtol": TARGET_RTOL if has_target else FINEST_RTOL})

    def is_by_bank(self, p: Parameters) -> bool:
        return bool(p.bank_table) and not self.onset

    def ranges(self, p: Parameters) -> dict[str, tuple[float, float]]:
        """The low and the high value of each parameter."""
        given, searched = p.resolved(), self.onset.parameter if self.onset else None
        ranges = {}
        for name, ends in (self.vary or dict.fromkeys(_usual(p, searched))).items():
            if name == searched:
                raise ValueError(f"{name} is searched for, so it cannot be varied too")
            check_variable(p, name)
            if not ends and given[name] in (None, 0, math.inf):
                state = "not set" if given[name] is None else f"{given[name]:g}"
                raise ValueError(f"{name} is {state}, so it has no half or double: give its range")
            low, high = sorted(map(tidy, ends or (given[name] / FACTOR, given[name] * FACTOR)))
            ranges[name] = low, high
        return ranges

    def design(self, p: Parameters) -> Design:
        """The system as it is, and then the low and the high end of each parameter."""
        ranges = self.ranges(p)
        rows = [{}, *({name: end} for name, ends in ranges.items() for end in ends)]
        return Design("points", [(name, [row.get(name) for row in rows]) for name in ranges])


def _usual(p: Parameters, searched: str | None) -> list[str]:
    """A part of `alpha` that is given, or searched for, no longer follows it."""
    left = [part for part in parts_left_to_alpha(vars(p)) if part != searched]
    own = [part for part in ALPHA_PARTS if part not in left]
    names = ["alpha", *own, *UNCERTAIN] if left else [*own, *UNCERTAIN]
    if not (usual := [name for name in names if p.resolved()[name] and name != searched]):
        raise ValueError("the system has none of the usual parameters: name those to vary")
    return usual


class SellingRule(SystemQuestion):
    """Both are multiples of a bank's requirement."""

    trigger: Annotated[Real, Field(ge=1)] = 1.25
    target: Real = 1.5

    @model_validator(mode="after")
    def _sells_up_to_the_trigger(self) -> Self:
        if self.target < self.trigger:
            raise ValueError(
                f"target={self.target:g} lies below trigger={self.trigger:g}: a bank sells until "
                "it has target times its requirement, so that must be at least the trigger"
            )
        return self

    def check(self, p: Parameters) -> None:
        banks_to_rule(p)

    def points(self, p: Parameters) -> list[dict[str, Any]]:
        return [{}]


def banks_to_rule(p: Parameters) -> BankTable:
    if not p.bank_table:
        raise ValueError("the rule-based model works bank by bank, so it needs a bank_table")
    if not p.regulated:
        raise ValueError("regulated=false leaves no requirement for banks to sell by")
    return p.bank_table
