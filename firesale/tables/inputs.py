"""Parameters as users give them, in which a table is still a file, a DataFrame or a list."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from firesale.model.declarations import TABLES, Values
from firesale.model.parameters import ASSETS_NEED_A_TABLE, Parameters, parse_parameters
from firesale.model.tables import Content
from firesale.model.validation import validate
from firesale.tables.balance_sheets import read_banks
from firesale.tables.markets import read_assets
from firesale.tables.paths import read_paths
from firesale.tables.sheet import are_one_currency


def with_tables_read(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each table in place of its source, and without `bank_columns`."""
    values = dict(values)
    if (columns := values.pop("bank_columns", None)) is not None:
        if values.get("bank_table") is None:
            raise ValueError("bank_columns needs a bank_table")
        columns = validate(Values, {"bank_columns": columns}).bank_columns
    if values.get("assets") is not None and values.get("bank_table") is None:
        raise ValueError(ASSETS_NEED_A_TABLE)
    _read(values, "assets", read_assets)  # first, since they are columns of the other two
    assets = tuple(values["assets"].names) if values.get("assets") else ()
    _read(values, "bank_table", partial(read_banks, headers=columns, assets=assets))
    _read(values, "price_paths", partial(read_paths, assets=assets))
    _refuse_other_currencies(values)
    return values


def _refuse_other_currencies(values: Mapping[str, Any]) -> None:
    stated = {name: values[name].reading.currency for name in TABLES if values.get(name)}
    first, *others = [name for name, currency in stated.items() if currency] or [""]
    for name in others:
        if not are_one_currency(stated[name], stated[first]):
            raise ValueError(
                f"{name}: it is in {stated[name]}, but {first} is in {stated[first]}; give all "
                "tables in one currency and one unit"
            )


def _read(values: dict[str, Any], name: str, read: Callable[[Any], Content]) -> None:
    if not isinstance(values.get(name), Content | None):
        try:
            values[name] = read(values[name])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None


def read_parameters(values: Mapping[str, Any]) -> Parameters:
    return parse_parameters(with_tables_read(values))
