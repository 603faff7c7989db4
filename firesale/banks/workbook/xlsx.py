"""Worksheets as an Excel file. Text is always written as text, and never as a formula or a link."""

import functools
import io
import math
import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import xlsxwriter

from firesale.storage.atomic import write_bytes

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # of Excel
NARROWEST, NARROWEST_MIXED, WIDEST, MARGIN = 16, 22, 90, 3  # in letters
LINE_HEIGHT = 15  # in points
_TEXT = {"num_format": "@", "text_wrap": True}
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#E7EEF5"}


class Number(NamedTuple):
    """Rounded as it is shown, so that what is copied from a cell is what was seen."""

    value: float
    decimals: int | None  # None shows a parameter as it was given
    is_percent: bool = False

    @property
    def rounded(self) -> float:
        if self.decimals is None:
            return self.value
        return round(self.value, self.decimals + 2 * self.is_percent) + 0.0

    @property
    def pattern(self) -> str:
        if self.decimals is None:
            return "General"
        return f"#,##0.{'0' * self.decimals}".rstrip(".") + "%" * self.is_percent


Cell = str | Number | None


class Worksheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    fixed_columns: int = 1  # stay in view
    is_list: bool = True  # whose rows may be filtered and sorted


def save_worksheets(worksheets: Iterable[Worksheet], path: str | os.PathLike[str]) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for worksheet in worksheets:
            _write(book, worksheet)
    write_bytes(path, content.getvalue())


def _write(book: Any, worksheet: Worksheet) -> None:
    name, header, rows, fixed_columns, is_list = worksheet
    if len(rows) >= MOST_ROWS or len(header) > MOST_COLUMNS:
        raise ValueError(
            f"the sheet {name!r} would have {len(rows):,} rows and {len(header):,} columns, which "
            "is more than a workbook holds; use fewer scenarios or paths"
        )
    sheet, layout = book.add_worksheet(name), _layout(worksheet)
    format_of = functools.cache(lambda **style: book.add_format({"valign": "top", **style}))
    for column, (width, _) in enumerate(layout):
        sheet.set_column(column, column, width)
    for row, cells in enumerate([header, *rows]):
        lines = 1
        for column, (cell, (width, align)) in enumerate(zip(cells, layout, strict=True)):
            if isinstance(cell, Number) and math.isfinite(cell.value):
                sheet.write_number(row, column, cell.rounded, format_of(num_format=cell.pattern))
            elif cell is not None:
                text = cell if isinstance(cell, str) else "unknown"
                style = _TEXT | ({} if row else _HEADING) | {"indent": int(align == "left")}
                sheet.write_string(row, column, text, format_of(align=align, **style))
                lines = max(lines, len(textwrap.wrap(text, width - MARGIN)))
        if lines > 1 or not row:  # LibreOffice would not fit it. Filters need room for buttons
            sheet.set_row(row, LINE_HEIGHT * (lines + (is_list and not row)))
    sheet.freeze_panes(1, fixed_columns)
    if is_list:
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _layout(worksheet: Worksheet) -> list[tuple[int, str]]:
    """Each column's width and alignment. Text is wrapped where numbers share its column."""
    layout = []
    for _, *cells in zip(worksheet.header, *worksheet.rows, strict=True):
        texts = [cell for cell in cells if isinstance(cell, str)]
        numbers = [
            f"{cell.value:,.{cell.decimals or 0}f}" for cell in cells if isinstance(cell, Number)
        ]
        longest = max(map(len, numbers or texts), default=0) + MARGIN
        least = NARROWEST_MIXED if numbers and texts else NARROWEST
        layout.append((min(max(longest, least), WIDEST), "right" if numbers else "left"))
    return layout
