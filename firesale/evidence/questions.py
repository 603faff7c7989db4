"""What a sensitivity or the rule-based model is asked. Both are checked without the solver."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from firesale.model.bank_table import BankTable
from firesale.model.declarations import ALPHA_PARTS, parts_left_to_alpha, tidy
from firesale.model.parameters import Parameters
from firesale.model.validation import Real, Strict
from firesale.onsets.question import Ends, ModelNumber, Question, check_variable
from firesale.sweeps.design import Design

# Those that must be estimated, like the price impact and unlike the rules and the scenario.
UNCERTAIN = ("kappa", "mu_ex", "sigma_s", "sigma_a", "sigma_q", "income")
FACTOR = 2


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
    """As finely as a search goes by default, since an elasticity is a difference of onsets."""
    asked = {"parameter": onset} if isinstance(onset, str) else onset
    return {"grid_error": "rtol" not in asked, **asked} if isinstance(asked, Mapping) else asked


class SensitivityQuestion(Strict):
    vary: Annotated[dict[ModelNumber, Ends | None] | None, BeforeValidator(_by_name)] = None
    onset: Annotated[Question | None, BeforeValidator(_as_search)] = None

    def check(self, p: Parameters) -> None:
        if not p.regulated:
            raise ValueError("regulated=false has no sensitivity, since no bank can fail")
        self.ranges(p)

    def ranges(self, p: Parameters) -> dict[str, tuple[float, float]]:
        """The low and the high value of each parameter."""
        given, searched = p.resolved(), self.onset.parameter if self.onset else None
        ranges = {}
        for name, ends in (self.vary or dict.fromkeys(_usual(p, searched))).items():
            if name == searched:
                raise ValueError(f"{name} is searched for, so it cannot be varied too")
            check_variable(p, name)
            if not (ends or given[name]):
                state = "not set" if given[name] is None else "0"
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


class SellingRule(Strict):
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


def banks_to_rule(p: Parameters) -> BankTable:
    if not p.bank_table:
        raise ValueError("the rule-based model works bank by bank, so it needs a bank_table")
    if not p.regulated:
        raise ValueError("regulated=false leaves no requirement for banks to sell by")
    return p.bank_table
