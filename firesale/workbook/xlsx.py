"""Worksheets as an Excel file. Text is always written as text, and never as a formula or a link."""

import io
import math
import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import xlsxwriter

from firesale.storage.atomic import write_bytes

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # of Excel
NARROWEST, WIDEST = 14, 90  # in letters; longer text is wrapped
LINE_HEIGHT = 15  # in points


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
    sheet, widths = book.add_worksheet(name), _widths(worksheet)
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
    heading.set_bg_color("#E7EEF5")
    text = book.add_format({"num_format": "@", "text_wrap": True, "valign": "top"})
    formats: dict[str, Any] = {}
    for column, (title, width) in enumerate(zip(header, widths, strict=True)):
        sheet.set_column(column, column, width)
        sheet.write_string(0, column, title, heading)
    lines = [
        len(textwrap.wrap(title, width - 3)) for title, width in zip(header, widths, strict=True)
    ]
    sheet.set_row(0, LINE_HEIGHT * (max(lines) + is_list))  # with room for the filters' buttons
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell, text)
            elif cell and not math.isfinite(cell.value):
                sheet.write_string(row, column, "unknown", text)
            elif cell:
                if cell.pattern not in formats:
                    formats[cell.pattern] = book.add_format(
                        {"num_format": cell.pattern, "valign": "top"}
                    )
                sheet.write_number(row, column, cell.rounded, formats[cell.pattern])
    sheet.freeze_panes(1, fixed_columns)
    if is_list:
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _widths(worksheet: Worksheet) -> list[int]:
    """Wide enough for every number, and for text unless numbers share its column."""
    widths = []
    for cells in zip(worksheet.header, *worksheet.rows, strict=True):
        numbers = [
            f"{cell.value:,.{cell.decimals or 0}f}" for cell in cells if isinstance(cell, Number)
        ]
        texts = [cell for cell in cells[1:] if isinstance(cell, str)]
        longest = max(map(len, numbers or texts), default=0) + 2
        widths.append(min(max(longest, NARROWEST + 8 * bool(numbers and texts)), WIDEST))
    return widths
