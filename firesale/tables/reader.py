"""From a sheet and the columns that a kind of table has found in it, to their numbers.

Every kind is read here, so every kind accounts for all its columns, takes a default only for an
empty cell, and says what it has read.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from firesale.model.content import Reading
from firesale.model.validation import first_few
from firesale.tables.left_out import LeftOut, left_out_of
from firesale.tables.numbers import read_numbers
from firesale.tables.sheet import Sheet, key_of
from firesale.tables.units import are_one_currency, currency_in, currency_of, says_percent

MOST_LISTED = 30  # columns, in a line of text


class TableKind(NamedTuple):
    # What to say of other columns that hold numbers, and of text that splits the rows into groups.
    # Nothing, for a table that is cut from wider data, in which both are usual.
    of_others: str | None
    of_groups: str | None
    doubts_all_text: bool = False  # as it does numbers
    has_defaults: bool = False  # for its empty cells, which are then NaN
    advice: Mapping[str, str] = {}  # by column, for a cell that is no number
    if_named: Collection[str] = ()  # the columns that are read only if `bank_columns` names them


class Table(NamedTuple):
    numbers: dict[int, np.ndarray]  # by their column
    left_out: list[LeftOut]
    reading: Reading


def read_table(
    sheet: Sheet, meanings: Mapping[int, str], numeric: Sequence[int], kind: TableKind
) -> Table:
    """`meanings` names every column that is read, and `numeric` those that hold numbers."""
    others = left_out_of(sheet, meanings)
    warnings = sheet.check(meanings)
    currency = _currency(sheet, meanings, numeric, others)
    advice = {index: kind.advice[name] for index, name in meanings.items() if name in kind.advice}
    values, ambiguities = read_numbers(sheet, numeric, kind.has_defaults, advice)
    warnings += [*ambiguities, *_doubts(sheet, others, meanings.keys() - set(numeric), kind)]
    reading = Reading(_origin(sheet, meanings, others), tuple(warnings), currency=currency)
    return Table(dict(zip(numeric, values, strict=True)), others, reading)


def _origin(sheet: Sheet, meanings: Mapping[int, str], others: Sequence[LeftOut]) -> str:
    read = [
        repr(sheet.header[index])
        + ("" if key_of(sheet.header[index]) == key_of(name) else f" as {name}")
        for index, name in meanings.items()
    ]
    rows = f"rows {sheet.rows[0][0]} to {sheet.rows[-1][0]}"
    text = f"{sheet.name}, {rows}, columns {first_few(read, MOST_LISTED)}"
    unread = first_few([repr(column.title) for column in others], MOST_LISTED)
    return f"{text}; left out: {unread}" if others else text


def _doubts(
    sheet: Sheet, others: Sequence[LeftOut], names: Collection[int], kind: TableKind
) -> Iterator[str]:
    """About left-out columns that could change what the table means. `names` are those of text."""
    doubted = []
    for column in others:
        if column.names_a_parameter and (term := _as_term(column.key)) in kind.if_named:
            yield (
                f"{sheet.name}: the column {column.title!r} has the name of a parameter, but is "
                f"left out; to give each bank its own, name it under {term} in bank_columns"
            )
        elif column.names_a_parameter:
            yield (
                f"{sheet.name}: the column {column.title!r} has the name of a parameter, but is "
                "left out; this table cannot set it, so give it among the parameters"
            )
        elif column.holds_units and (len(column.texts) > 1 or says_percent(column.texts[0])):
            yield column.message("it is left out, and all numbers are taken as they stand")
        elif kind.of_others and (kind.doubts_all_text or column.holds_numbers):
            doubted.append(column)
        elif kind.of_groups and column.splits_the_rows and not any(map(column.follows, names)):
            yield column.message(f"it is left out, {kind.of_groups}")
    if doubted:
        yield about_columns(sheet, doubted, str(kind.of_others))


def _as_term(parameter: str) -> str:
    return "net_income" if parameter == "income" else parameter


def about_columns(sheet: Sheet, columns: Sequence[LeftOut], cause: str) -> str:
    listed = first_few([repr(column.title) for column in columns], MOST_LISTED)
    return f"{sheet.name}: the columns [{listed}] {cause}"


def _currency(
    sheet: Sheet, meanings: Mapping[int, str], numeric: Sequence[int], others: Sequence[LeftOut]
) -> str:
    """The one that the numbers are in, if the table says so. It refuses a second one."""
    first = found = ""
    for index in numeric:
        in_header = sheet.currency_above(index)
        stated = [in_header, *map(currency_of, sheet.column(index))]
        for currency in filter(None, dict.fromkeys(stated)):
            first = first or currency
            if not are_one_currency(currency, first):
                cause = f"it is in {currency}, but other amounts are in {first}; use one currency"
                raise sheet.fault(max(stated.index(currency) - 1, 0), index, cause)
        # An asset that is called "USD bonds" may well be counted in euros.
        is_in_its_name = in_header == currency_in(meanings[index])
        found = found or next(filter(None, stated[1:] if is_in_its_name else stated), "")
    beside = (each.texts[0] for each in others if each.holds_units and len(each.texts) == 1)
    return found or currency_in(" ".join(beside))
