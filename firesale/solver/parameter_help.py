"""The declarations of the parameters, as a signature and as text for `help` and the manual."""

import inspect
import textwrap
from collections.abc import Callable
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from firesale.model.declarations import DECLARED, NAMES, SOLVERS, TABLES, Values, default_of

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 80  # of a terminal


def meaning_of(name: str) -> str:
    declared = DECLARED[name]
    title = declared.long_name[0].upper() + declared.long_name[1:]
    units = "" if declared.units == "1" else f" [{declared.units}]"
    return " ".join(filter(None, [f"{title}{units}.", declared.note, _support_of(name)]))


def _support_of(name: str) -> str:
    """The closed form refuses every setting, which its own help says."""
    declared = DECLARED[name]
    unsaid = ("closed_form",) if declared.is_setting else ()
    refusing = [SOLVERS[each][0] for each in SOLVERS if each not in declared.solvers + unsaid]
    return f"It is refused by {' and '.join(refusing)}." if refusing else ""


def naming_parameters(function: Function) -> Function:
    """Show a function of `**parameters` as taking each by name, and list them in its docstring.

    The function still receives only what the caller gave. It must, because a table of banks refuses
    some parameters and demands others, whatever their values.
    """
    named = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default_of(name))
        for name in NAMES
    ]
    signature = inspect.signature(function).replace(parameters=named)
    function.__signature__ = signature  # type: ignore[attr-defined]
    entries = "\n".join(map(_entry, NAMES))
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{parameters}", entries)
    return function


def _entry(name: str) -> str:
    """One parameter, in NumPy's style."""
    declared, default, text = DECLARED[name], default_of(name), meaning_of(name)
    if default is None and declared.unset != "none":
        text += f" Default: {declared.unset}."
    usage = "optional" if default is None else f"default {default!r}"
    body = textwrap.fill(text, WIDTH - 4, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {_type_of(name)}, {usage}\n{body}"


def _type_of(name: str) -> str:
    """As a caller would write it, without the validators that the declared type carries."""
    kind = Values.model_fields[name].annotation
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = get_args(kind)[0]
    if get_origin(kind) is Literal:
        return f"{{{', '.join(map(repr, get_args(kind)))}}}"
    return "table" if name in TABLES else getattr(kind, "__name__", str(kind))
