"""Short messages, naming the key and the cause, from pydantic's validation errors."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

Model = TypeVar("Model", bound=BaseModel)


def unknown_name(name: object, known: Iterable[str], kind: str = "name") -> str:
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {kind} {name!r}; {hint}"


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
