"""Parameters as users give them, in which a table is still a file, a DataFrame or a list."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from firesale.model.content import Content
from firesale.model.declarations import Values
from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.validation import validate
from firesale.tables.balance_sheets import read_banks
from firesale.tables.paths import read_paths


def with_tables_read(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each table in place of its source, and without `bank_columns`."""
    values = dict(values)
    if (columns := values.pop("bank_columns", None)) is not None:
        if values.get("bank_table") is None:
            raise ValueError("bank_columns needs a bank_table")
        columns = validate(Values, {"bank_columns": columns}).bank_columns
    readers: dict[str, Callable[[Any], Content]] = {
        "bank_table": partial(read_banks, headers=columns),
        "price_paths": read_paths,
    }
    for name, read in readers.items():
        if not isinstance(values.get(name), Content | None):
            try:
                values[name] = read(values[name])
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
    return values


def read_parameters(values: Mapping[str, Any]) -> Parameters:
    return parse_parameters(with_tables_read(values))
