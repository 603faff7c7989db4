"""Parameters as users give them, in which a table is still a file, a DataFrame or a list."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from firesale.model.declarations import TABLES, USUAL_SALE_RATE, Values
from firesale.model.parameters import ASSETS_NEED_A_TABLE, Parameters, parse_parameters
from firesale.model.slips import refuse, slips_in
from firesale.model.tables import Content
from firesale.model.validation import validate
from firesale.tables.balance_sheets import read_banks
from firesale.tables.markets import read_assets
from firesale.tables.paths import read_paths
from firesale.tables.sheet import are_one_currency


def with_tables_read(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each table in place of its source, with the defaults that it brings.

    `bank_columns` is left out.
    """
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
    return values | _defaults_for_banks(values)


def _defaults_for_banks(values: Mapping[str, Any]) -> dict[str, Any]:
    """Real banks do not bet on a stress test.

    These are filled in as if the user had given them, so that every result records them.
    """
    table, paths, defaults = values.get("bank_table"), values.get("price_paths"), {}
    if table and table.is_in_money:
        defaults = {"max_sale_rate": USUAL_SALE_RATE}
        defaults |= {"anticipated": False} if paths and len(paths.names) == 1 else {}
    return {name: value for name, value in defaults.items() if values.get(name) is None}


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
    """For all that a user gives. What we derive from that is only parsed, since it is no slip."""
    refuse_doubtful(p := parse_parameters(with_tables_read(values)))
    return p


def refuse_doubtful(p: Parameters) -> None:
    refuse(() if p.as_given else slips_in(p))
    has_a_choice = p.bank_table and p.bank_table.is_in_money and len(p.tree.routes) > 1
    if has_a_choice and "anticipated" not in p.model_fields_set:
        raise ValueError(
            "with several price_paths, give anticipated. If it is false, each path takes banks by "
            "surprise, as a supervisor's scenarios do. If it is true, they know the paths and "
            "their probabilities, and sell ahead for fear of a fall"
        )
