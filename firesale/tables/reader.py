"""From a sheet and the columns that a kind of table has found in it, to their numbers.

Every kind is read here, so every kind accounts for all its columns, takes a default only for an
empty cell, and says what it has read.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from firesale.model.tables import Reading
from firesale.model.validation import first_few
from firesale.tables.sheet import (
    Sheet,
    are_one_currency,
    currency_in,
    currency_of,
    is_blank,
    key_of,
    says_percent,
    text_of,
)

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009'\u2019", " ") | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("€$£\u200b")
)  # fmt: skip
_PLAIN = re.compile(r"\d+(\.(\d\d?|\d{4,}))?", re.ASCII)  # three decimals may be thousands
_PLACEHOLDERS = {"-", "—", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}

_UNITS = re.compile(r"(\w+_)?(currency|ccy|units?|scale)(_code)?")
_SCENARIO = re.compile(r"(^|_)(s[cz]enario|path|case)s?($|_)")

MOST_LISTED = 30  # columns, in a line of text


def _pattern(point: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator} ]\d{{2,3}})*[{separator} ]\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_STYLES = (
    (_pattern(".", ","), str.maketrans("", "", ", ")),
    (_pattern(",", "."), str.maketrans(",", ".", ". ")),
)


def _readings(cell: Any) -> tuple[float, ...]:
    """With a decimal point, and with a decimal comma. NaN where it cannot be read so."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):  # most cells, and far quicker
        return float(cell), (math.nan if "." in cell else float(cell))
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return (float(cell),) * 2
    text = str(cell).translate(_LOOKALIKES).strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1].strip()
    if text.endswith("%"):  # as an exponent, so that 0.7% is the very number 0.007
        text = text[:-1].strip() + "e-2"
    return tuple(
        float(text.translate(plain)) if pattern.fullmatch(text) else math.nan
        for pattern, plain in _STYLES
    )


def rough_number(cell: Any) -> float:
    """By the first way in which it can be read, or NaN. It will do to tell what a column holds."""
    return next(filter(math.isfinite, _readings(cell)), math.nan)


def _why_unread(cell: Any, is_merged: bool, has_default: bool) -> tuple[str, str]:
    """The cause, and what to do about it."""
    shown = repr(str(cell).strip()[:40])
    if is_blank(cell) and is_merged:
        return "it is merged with another cell", "unmerge them, and give each row its number"
    if has_default:
        advice = "write a number, such as 0 for none, or leave the cell empty for the default"
        return f"{shown} is not a finite number", advice
    is_missing = is_blank(cell) or str(cell).strip().casefold() in _PLACEHOLDERS
    cause = "the value is missing" if is_missing else f"{shown} is not a finite number"
    return cause, "fill it in, or remove the row"


def read_numbers(
    sheet: Sheet, columns: Sequence[int], has_defaults: bool, advice: Mapping[int, str]
) -> tuple[np.ndarray, str]:
    """The values by [column, row], and any note on how they were read.

    With `has_defaults`, an empty cell is NaN. `advice` is for a column's cells that are no numbers.
    """
    cells = [sheet.column(index) for index in columns]
    readings = np.array([[_readings(cell) for cell in column] for column in cells], float)
    point, comma = readings.reshape(len(columns), len(sheet.rows), 2).transpose(2, 0, 1)
    empty = np.zeros(point.shape, bool)
    for n, row in np.argwhere(np.isnan(point)).tolist() if has_defaults else ():
        empty[n, row] = is_blank(cells[n][row]) and not sheet.is_merged(row, columns[n])

    def first(where: np.ndarray) -> tuple[int, int, Any]:
        row, column = map(int, np.argwhere(where.T)[0])
        return row, columns[column], cells[column][row]

    by_point, by_comma = np.isfinite(point) | empty, np.isfinite(comma) | empty
    if (unread := ~by_point & ~by_comma).any():
        row, column, cell = first(unread)
        has_none = all(math.isnan(rough_number(each[0])) for each in cells)
        if row == 0 and has_none and len(columns) > 1 and len(sheet.rows) > 1:
            cause = "it has no numbers; delete it if it is a row of units, and use one unit for all"
            raise sheet.fault(0, None, cause)
        cause, usual = _why_unread(cell, sheet.is_merged(row, column), has_defaults)
        count = int(unread.any(axis=0).sum())
        others = f" ({count} rows have such cells)" if count > 1 else ""
        raise sheet.fault(row, column, f"{cause}{others}; {advice.get(column, usual)}")
    if not by_point.all() and not by_comma.all():
        rarer, style = (
            (~by_point, "comma") if by_point.sum() >= by_comma.sum() else (~by_comma, "point")
        )
        row, column, cell = first(rarer)
        raise sheet.fault(row, column, f"{cell!r} has a decimal {style}, unlike other cells")
    ambiguous = (point != comma) & ~empty
    if not (by_point.all() and by_comma.all() and ambiguous.any()):
        return (point if by_point.all() else comma), ""

    row, column, cell = first(ambiguous)
    one, other = (f"{value:g}" for value in _readings(cell))
    # Whoever separates cells by commas writes decimals with a point.
    if sheet.delimiter in (",", "") and "," not in cell:
        return point, ""
    if sheet.delimiter == ",":
        return point, f"; {cell!r} is read as {one}, and not as {other}"
    cause = f"{cell!r} may be {one} or {other}; save the numbers without thousands separators"
    raise sheet.fault(row, column, f"{cause}, and some with other than three decimals")


class LeftOut:
    """What it holds is found only when asked, since a table of banks may be long and wide."""

    def __init__(self, sheet: Sheet, index: int) -> None:
        self.sheet, self.index, self.key = sheet, index, key_of(sheet.header[index])
        self.title = sheet.header[index] or f"number {index + 1}"
        self.names_scenarios = bool(_SCENARIO.search(self.key))
        self.holds_units = bool(_UNITS.fullmatch(self.key))

    @cached_property
    def cells(self) -> list[object]:
        """Those that are not empty."""
        return [cell for cell in self.sheet.column(self.index) if not is_blank(cell)]

    @cached_property
    def texts(self) -> list[str]:
        """Each once, in their order."""
        return list(dict.fromkeys(map(text_of, self.cells)))

    @cached_property
    def numbers(self) -> np.ndarray:
        """By row, with NaN for any other cell."""
        return np.array(list(map(rough_number, self.sheet.column(self.index))))

    @property
    def holds_numbers(self) -> bool:
        """Other than those of the rows, which pandas and R save first and without a header."""
        is_index = self.index == 0 and not self.key
        return not is_index and not np.isnan(self.numbers).all()

    def message(self, cause: str) -> str:
        """At the row where its second text begins, if it has one."""
        first, *later = self.texts
        row = list(map(text_of, self.sheet.column(self.index))).index(later[0] if later else first)
        shown = f"{later[0]!r} follows {first!r}" if later else f"it says {first!r}"
        return self.sheet.message(row, self.index, f"{shown}, but {cause}")


class Table(NamedTuple):
    numbers: dict[int, np.ndarray]  # by their column
    left_out: list[LeftOut]
    reading: Reading


def read_table(
    sheet: Sheet,
    meanings: Mapping[int, str],
    numeric: Sequence[int],
    advice: Mapping[str, str] = {},
    has_defaults: bool = False,
) -> Table:
    """`meanings` names every column that is read, and `numeric` those that hold numbers.

    `advice` is by meaning, for a cell that is no number. With `has_defaults`, an empty cell is NaN.
    """
    others = [
        LeftOut(sheet, index)
        for index in range(len(sheet.header))
        if index not in meanings and not all(map(is_blank, sheet.column(index)))
    ]
    sheet.refuse_uncalculated(meanings)
    currency = _currency(sheet, meanings, numeric, others)
    by_column = {index: advice[name] for index, name in meanings.items() if name in advice}
    values, note = read_numbers(sheet, numeric, has_defaults, by_column)
    slips = (*sheet.about_hidden_rows(), *_other_units(others))
    warnings = tuple(sheet.about_guessed_text(meanings))
    reading = Reading(_origin(sheet, meanings, others) + note, warnings, slips, currency)
    return Table(dict(zip(numeric, values, strict=True)), others, reading)


def _origin(sheet: Sheet, meanings: Mapping[int, str], others: Sequence[LeftOut]) -> str:
    read = [
        repr(sheet.header[index])
        + " (hidden)" * (index in sheet.hidden_columns)
        + ("" if key_of(sheet.header[index]) == key_of(name) else f" as {name}")
        for index, name in meanings.items()
    ]
    rows = f"rows {sheet.rows[0][0]} to {sheet.rows[-1][0]}"
    text = f"{sheet.name}, {rows}, columns {first_few(read, MOST_LISTED)}"
    return f"{text}; left out: {titles_of(others)}" if others else text


def titles_of(columns: Sequence[LeftOut]) -> str:
    return first_few([repr(column.title) for column in columns], MOST_LISTED)


def _other_units(others: Sequence[LeftOut]) -> Iterator[str]:
    for column in others:
        if column.holds_units and (len(column.texts) > 1 or says_percent(column.texts[0])):
            yield column.message("no number is converted; give all in one unit, and not in percent")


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
