"""Parameters as users give them, in which a table is still a path or a DataFrame."""

from collections.abc import Mapping
from typing import Any

from firesale.model.bank_table import BankTable
from firesale.model.declarations import Values
from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.validation import validate
from firesale.tables.balance_sheets import read_banks


def with_table_read(values: Mapping[str, Any]) -> dict[str, Any]:
    """`bank_table` as a table, in place of its source and `bank_columns`."""
    values = dict(values)
    source, columns = values.get("bank_table"), values.pop("bank_columns", None)
    if source is None and columns is not None:
        raise ValueError("bank_columns needs a bank_table")
    if source is not None and not isinstance(source, BankTable):
        headers = validate(Values, {"bank_columns": columns}).bank_columns
        try:
            values["bank_table"] = read_banks(source, headers)
        except ValueError as error:
            raise ValueError(f"bank_table: {error}") from None
    return values


def read_parameters(values: Mapping[str, Any]) -> Parameters:
    return parse_parameters(with_table_read(values))
