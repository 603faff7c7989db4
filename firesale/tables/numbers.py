"""Numbers in the cells of a sheet, with a decimal point or a decimal comma throughout."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from firesale.tables.sheet import Sheet, is_blank

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009'\u2019", " ") | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("€$£\u200b")
)  # fmt: skip
_PLAIN = re.compile(r"\d+(\.(\d\d?|\d{4,}))?", re.ASCII)  # three decimals may be thousands
_PLACEHOLDERS = {"-", "—", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}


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
) -> tuple[np.ndarray, list[str]]:
    """The values by [column, row], and warnings on how they were read.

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
        return (point if by_point.all() else comma), []

    row, column, cell = first(ambiguous)
    one, other = (f"{value:g}" for value in _readings(cell))
    # Whoever separates cells by commas writes decimals with a point.
    if sheet.delimiter in (",", "") and "," not in cell:
        return point, []
    if sheet.delimiter == ",":
        return point, [sheet.message(row, column, f"{cell!r} was read as {one}, not as {other}")]
    cause = f"{cell!r} may be {one} or {other}; save the numbers without thousands separators"
    raise sheet.fault(row, column, f"{cause}, and some with other than three decimals")
