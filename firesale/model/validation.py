"""Kinds of number, and short messages that name the key and the cause of a bad value."""

import contextlib
import difflib
import math
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

Model = TypeVar("Model", bound=BaseModel)
# Squares and products of parameters stay far from overflow.
LARGEST = 1e50
# The share of their letters that two names have in common. "tax" and "beta" have 0.57.
NEAR_MISS, BY_EAR = 0.75, 0.65


def _plain_number(value: Any) -> Any:
    if getattr(value, "shape", None) == ():  # NumPy and xarray scalars
        value = value.item()
    if isinstance(value, str):  # so that a count may be written 1e3
        with contextlib.suppress(ValueError):
            value = int(value) if value.isdecimal() else float(value)
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    return value


def _tame(value: float) -> float:
    if value and not 1 / LARGEST <= abs(value) <= LARGEST:
        raise ValueError(f"should be 0 or between {1 / LARGEST:g} and {LARGEST:g} in size")
    return value + 0.0  # −0.0 and 0.0 are the same run


def _number_or_infinity(value: Any) -> Any:
    is_yaml_infinity = isinstance(value, str) and value.casefold().lstrip("+") == ".inf"
    return math.inf if is_yaml_infinity else _plain_number(value)


def _tame_or_infinite(value: float) -> float:
    return value if value == math.inf else _tame(value)


Real = Annotated[float, BeforeValidator(_plain_number), AfterValidator(_tame)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_plain_number), AfterValidator(_tame)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_plain_number), AfterValidator(_tame)]
Limit = Annotated[
    float,
    Field(ge=0, allow_inf_nan=True),
    BeforeValidator(_number_or_infinity),
    AfterValidator(_tame_or_infinite),
]
Share = Annotated[float, Field(gt=0, le=1), BeforeValidator(_plain_number)]
Count = Annotated[int, Field(ge=0, le=10**15), BeforeValidator(_plain_number)]
PositiveCount = Annotated[int, Field(ge=1, le=10**15), BeforeValidator(_plain_number)]
Steps = Annotated[int, Field(ge=4, le=10**15), BeforeValidator(_plain_number)]


def is_misspelt(name: str, known: Iterable[str]) -> bool:
    return bool(difflib.get_close_matches(name, list(known), n=1, cutoff=NEAR_MISS))


def near_miss(name: object, known: Iterable[str]) -> str | None:
    """The known name that was likely meant: one nearly like it, or one that has it as a word."""
    typed = str(name).casefold()

    def likeness(other: str) -> float:
        other = other.casefold()
        ratio = difflib.SequenceMatcher(None, typed, other).ratio()
        # Whoever spells by ear, as in "alfa", still gets both ends right.
        by_ear = ratio >= BY_EAR and (typed[:1], typed[-1:]) == (other[:1], other[-1:])
        is_word = typed in re.split("[_ ]", other)
        return ratio if ratio >= NEAR_MISS or by_ear or is_word else 0.0

    nearest = max(known, key=likeness, default="")
    return nearest if nearest and likeness(nearest) else None


def unknown_name(name: object, known: Iterable[str], kind: str = "name") -> str:
    names = list(known)
    nearest = near_miss(name, names)
    hint = f"did you mean {nearest!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {kind} {name!r}; {hint}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def first_few(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names if len(names) <= most else [*names[:most], "..."])


class Strict(BaseModel):
    """A frozen model that refuses unknown keys and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = cls.model_fields
            unknown = [unknown_name(key, known) for key in data if key not in known]
            if unknown:
                raise ValueError(" ".join(unknown))
        return data


def validate(model: type[Model], data: Any) -> Model:
    """Build the model, or raise a plain ValueError that names what is wrong."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise ValueError(_explain(error)) from None


def _explain(error: ValidationError) -> str:
    """One line for each fault."""
    lines = []
    for fault in error.errors():
        where = ".".join(str(part) for part in fault["loc"] if part != "[key]")
        cause, given = fault["msg"].removeprefix("Value error, "), fault["input"]
        if fault["type"] == "missing":
            cause = "is required"
        elif fault["type"] in ("model_type", "dict_type"):
            cause = f"should hold 'key: value' entries, not {given!r}"
        elif isinstance(given, str) and re.fullmatch(r"\s*[-+]?\d+,\d+\s*", given):
            cause = f"{given!r} has a comma; write decimals with a point and no separators"
        elif fault["type"] != "value_error":
            cause = f"{cause.removeprefix('Input ')}, not {given!r}"
        lines.append(f"{where}: {cause}" if where else cause)
    return "\n".join(lines)
