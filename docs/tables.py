"""The tables of the reference, made from the source. `make tables` writes them into the pages."""

import inspect
from collections.abc import Iterable

import xarray as xr
from sample_results import SAMPLES

import firesale
from firesale import commands
from firesale.cli import COMMANDS
from firesale.model.declarations import DECLARED
from firesale.results.variables import ACCOUNT_LABELS, error_names
from firesale.solver.parameter_help import default_of, meaning_of


def parameters(settings: bool) -> str:
    names = [name for name, declared in DECLARED.items() if declared.is_setting == settings]
    rows = [(f"`{name}`", _default(name), meaning_of(name)) for name in names]
    return _table(("Name", "Default", "Meaning"), rows)


def functions() -> str:
    names = [name for name in firesale.__all__ if inspect.isfunction(getattr(firesale, name))]
    rows = [(f"`{name}`", _purpose(getattr(firesale, name))) for name in names]
    return _table(("Function", "Purpose"), rows)


def command_line() -> str:
    rows = [(f"`{name}`", _purpose(getattr(commands, name))) for name in COMMANDS]
    return _table(("Command", "Purpose"), rows)


def variables(kind: str, beyond: Iterable[str] = ()) -> str:
    """Those of one kind of result that the kinds `beyond` lack, with the parameters left out."""
    known = {*DECLARED, *(name for other in beyond for name in SAMPLES[other]().variables)}
    result = SAMPLES[kind]()
    if kind == "noise":  # the page describes the errors of all estimates at once
        known |= {error for name in result for error in error_names(str(name))}
    known |= set(ACCOUNT_LABELS)  # and likewise the sums of the accounts, and each path's
    rows = [_variable(result[name]) for name in (*result.coords, *result) if name not in known]
    return _table(("Variable", "Meaning", "Over", "Units"), rows)


def _variable(array: xr.DataArray) -> tuple[str, ...]:
    over = ", ".join(f"`{name}`" for name in array.dims if name != array.name)
    return f"`{array.name}`", array.long_name, over, "" if array.units == "1" else array.units


def _default(name: str) -> str:
    default = default_of(name)
    if default is None:
        return DECLARED[name].unset
    return f"`{str(default).lower()}`" if isinstance(default, bool | str) else f"{default:g}"


def _purpose(function: object) -> str:
    return inspect.getdoc(function).splitlines()[0]


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    cells = [header, ["---"] * len(header), *rows]
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in cells]
    return "".join(f"\n| {line} |" for line in lines) + "\n"
