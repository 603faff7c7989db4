"""xlsx and ods workbooks: which sheet is meant, and what its cells hold."""

import contextlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from firesale.tables.headers import HEADER_ROWS, Wanted, below_header, filled
from firesale.tables.markup import Markup, ods_markup, xlsx_markup, xlsx_workbook
from firesale.tables.sheet import Sheet, is_blank, is_word, key_of
from firesale.tables.units import Formatted

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 50_000_000  # from A1 to the last cell, all of which take memory
_HOW_TO_NAME = "name the sheet, as in {{file: {}, sheet: {!r}}}"


def read_workbook(name: str, content: bytes, title: str | None, wanted: Wanted) -> Sheet:
    with _damage(name):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise ValueError(f"{name} unpacks to more than {MOST_UNPACKED_BYTES // 10**6} MB")
        workbook = xlsx_workbook(archive)
        if not workbook and "content.xml" not in archive.namelist():
            raise ValueError(f"{name} is no xlsx or ods workbook: save it as one, or as CSV")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if title is None:
        title = _only_table(name, book, wanted)
    elif title not in book.sheet_names:
        raise ValueError(f"{name} has no sheet {title!r}; its sheets are {book.sheet_names}")
    place = f"{name}, sheet {title!r}"
    with _damage(place):
        cells = _cells(name, book, title)
        markup = xlsx_markup(archive, workbook, title) if workbook else ods_markup(archive, title)
    _add(markup, cells)
    sheet = below_header(place, filled(place, cells), wanted)
    return sheet._replace(
        hidden_rows=markup.hidden_rows, hidden_columns=markup.hidden_columns, merged=markup.merged
    )


@contextlib.contextmanager
def _damage(place: str) -> Iterator[None]:
    try:
        yield
    except (CalamineError, ParseError, zipfile.BadZipFile, zlib.error, EOFError, KeyError) as error:
        cause = f"it is damaged or too large ({error})"
        raise ValueError(f"{place} is not a readable xlsx or ods workbook: {cause}") from None


def _cells(name: str, book: CalamineWorkbook, title: str, rows: int | None = None) -> list[Any]:
    """From A1 on, so that their places are those that the user sees."""
    with _damage(f"{name}, sheet {title!r}"):
        sheet = book.get_sheet_by_name(title, load_merged_cells=False)  # the markup has them
    height, width = (last + 1 for last in sheet.end or (0, 0))
    if (rows or height) * width > MOST_CELLS:
        raise ValueError(
            f"{name}, sheet {title!r} reaches row {height:,} and column {width:,}, past the limit "
            f"of {MOST_CELLS:,} cells; delete any stray cell far from the table"
        )
    try:
        return sheet.to_python(skip_empty_area=False, nrows=rows)
    except BaseException as error:  # a panic of calamine's is no Exception, and cannot be imported
        if type(error).__name__ not in ("OverflowError", "PanicException"):
            raise
        raise ValueError(
            f"{name}, sheet {title!r}: a cell is formatted as a time or a date, such as [h]:mm, "
            "but its number is too large for one; give that cell the format of a number"
        ) from None


def _only_table(name: str, book: CalamineWorkbook, wanted: Wanted) -> str:
    """The one visible sheet that looks like the table. A hidden one is read only by name."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if len(sheets) == len(visible) == 1:
        return visible[0]

    def top(title: str) -> list[Any]:
        return _cells(name, book, title, 2 * HEADER_ROWS)

    tables = [title for title in visible if _is_table(top(title), wanted)]
    if len(tables) > 1:
        advice = _HOW_TO_NAME.format(name, tables[0])
        raise ValueError(f"{name} has such a table on the sheets {tables}: {advice}")
    if tables:
        return tables[0]
    for sheet in sheets:
        if sheet.name not in visible and _is_table(top(sheet.name), wanted):
            advice = _HOW_TO_NAME.format(name, sheet.name)
            raise ValueError(f"{name} has such a table only on a hidden sheet: {advice}")
    if not visible:
        raise ValueError(f"{name} has no visible sheet")
    return max(visible, key=lambda title: wanted.most_in(top(title)))  # to say what it lacks


def _is_table(rows: list[Any], wanted: Wanted) -> bool:
    """Whether a header has anything but words below it, as a legend of the columns has not."""
    for place, header in enumerate(rows):
        if wanted.count_in(header) >= wanted.fewest:
            columns = [index for index, cell in enumerate(header) if key_of(cell) in wanted.keys]
            below = [row[index] for row in rows[place + 1 :] for index in columns]
            below = [cell for cell in below if not is_blank(cell)]
            if not (below and all(map(is_word, below))):
                return True
    return False


def _add(markup: Markup, cells: list[list[Any]]) -> None:
    for (row, column), text in markup.faults.items():  # which calamine leaves out, or gives as 0
        cells.extend([] for _ in range(len(cells), row + 1))
        cells[row].extend([""] * (column + 1 - len(cells[row])))
        cells[row][column] = text
    for (row, column), unit in markup.units.items():
        with contextlib.suppress(IndexError):
            if type(cells[row][column]) in (int, float):
                cells[row][column] = Formatted(cells[row][column], unit)
