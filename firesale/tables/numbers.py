"""Numbers in the cells of a sheet, with a decimal point or a decimal comma throughout."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from firesale.tables.sheet import Sheet, is_blank
from firesale.tables.units import currency_in, currency_of

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009'\u2019", " ") | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("€$£\u200b")
)  # fmt: skip
_PLAIN = re.compile(r"\d+(\.(\d\d?|\d{4,}))?", re.ASCII)  # three decimals may be thousands
_MISSING = {"", "-", "—", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}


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


def _refuse_mixed_currencies(sheet: Sheet, columns: dict[int, list[Any]]) -> None:
    first = None
    for index, cells in columns.items():
        stated = [currency_in(sheet.header[index]), *map(currency_of, cells)]
        for currency in filter(None, dict.fromkeys(stated)):
            first = first or currency
            if currency != first:
                cause = f"it is in {currency}, but other amounts are in {first}; use one currency"
                raise sheet.fault(max(stated.index(currency) - 1, 0), index, cause)


def _is_missing(cell: Any) -> bool:
    return is_blank(cell) or str(cell).strip().casefold() in _MISSING


def read_numbers(
    sheet: Sheet, columns: Sequence[int], may_be_blank: bool = False
) -> tuple[np.ndarray, list[str]]:
    """The values by [column, row], and warnings on how they were read. A blank is then NaN."""
    cells = [sheet.column(index) for index in columns]
    if not may_be_blank:
        return _numbers_in(sheet, columns, cells)
    filled = [[0 if _is_missing(cell) else cell for cell in column] for column in cells]
    values, warnings = _numbers_in(sheet, columns, filled)
    return np.where([list(map(_is_missing, column)) for column in cells], np.nan, values), warnings


def _numbers_in(
    sheet: Sheet, columns: Sequence[int], cells: list[list[Any]]
) -> tuple[np.ndarray, list[str]]:
    _refuse_mixed_currencies(sheet, dict(zip(columns, cells, strict=True)))
    point, comma = np.array([[_readings(cell) for cell in column] for column in cells]).transpose(
        2, 0, 1
    )

    def first(where: np.ndarray) -> tuple[int, int, Any]:
        row, column = map(int, np.argwhere(where.T)[0])
        return row, columns[column], cells[column][row]

    by_point, by_comma = np.isfinite(point), np.isfinite(comma)
    if (unread := ~by_point & ~by_comma).any():
        row, column, cell = first(unread)
        missing = _is_missing(cell)
        cause = "the value is missing" if missing else f"{str(cell)[:40]!r} is not a finite number"
        count = int(unread.any(axis=0).sum())
        others = f" ({count} rows have such cells)" if count > 1 else ""
        raise sheet.fault(row, column, f"{cause}{others}; fill it in, or remove the row")
    if not by_point.all() and not by_comma.all():
        rarer, style = (
            (~by_point, "comma") if by_point.sum() >= by_comma.sum() else (~by_comma, "point")
        )
        row, column, cell = first(rarer)
        raise sheet.fault(row, column, f"{cell!r} has a decimal {style}, unlike other cells")
    if not (by_point.all() and by_comma.all() and (point != comma).any()):
        return (point if by_point.all() else comma), []

    row, column, cell = first(point != comma)
    one, other = (f"{value:g}" for value in _readings(cell))
    # Whoever separates cells by commas writes decimals with a point.
    if sheet.delimiter in (",", "") and "," not in cell:
        return point, []
    if sheet.delimiter == ",":
        return point, [sheet.message(row, column, f"{cell!r} was read as {one}, not as {other}")]
    cause = f"{cell!r} may be {one} or {other}; save the numbers without thousands separators"
    raise sheet.fault(row, column, f"{cause}, and some with other than three decimals")
