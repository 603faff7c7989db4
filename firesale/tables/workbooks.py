"""xlsx and ods workbooks: which sheet is meant, and what its cells hold.

calamine gives only values, so formulas, errors, formats and hidden rows are looked up in the XML.
"""

import contextlib
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from firesale.tables.sheet import (
    HEADER_ROWS,
    LITERAL_PERCENT,
    UNCALCULATED,
    Formatted,
    Padded,
    Sheet,
    Wanted,
    below_header,
    currency_in,
    filled,
    is_blank,
    is_word,
    key_of,
    usual_sign,
)

LAST_ROW, LAST_COLUMN = 2**20, 2**14  # of a spreadsheet
_TRUE, _WAYS = ("1", "true"), ("rows", "columns")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # the others name no unit
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 50_000_000  # from A1 to the last cell, all of which take memory
_HOW_TO_NAME = "name the sheet, as in {{file: {}, sheet: {!r}}}"


@dataclass
class Markup:
    """Cells are keyed by row and column, both from 0."""

    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # in place of the value
    units: dict[tuple[int, int], str] = field(default_factory=dict)  # or zeros, which pad a number
    hidden_rows: set[int] = field(default_factory=set)  # by their numbers, from 1
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[range, range]] = field(default_factory=list)  # as a `Sheet` has them


def xlsx_workbook(archive: ZipFile) -> str | None:
    """The name of its main part, which is xl/workbook.xml only by custom."""
    parts = [_links(archive, "").get("officeDocument", ""), _part(archive, "xl/workbook.xml")]
    return next((part for part in parts if re.fullmatch(r"(?i)(?!word|ppt).*\.xml", part)), None)


def _part(archive: ZipFile, name: str) -> str:
    """As the archive spells it, since letter case does not count. Empty if there is none."""
    spellings = {own.lower(): own for own in archive.namelist()}
    return spellings.get(posixpath.normpath(name).lstrip("/").lower(), "")


def _links(archive: ZipFile, source: str) -> dict[str, str]:
    """The parts to which one links, both by the link's id and by its type."""
    folder, name = posixpath.split(source)
    links = _part(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
    return {
        key: _part(archive, posixpath.join(folder, link.attrib["Target"]))
        for link in (fromstring(archive.read(links)) if links else ())
        for key in (link.get("Type", "").rpartition("/")[2], link.attrib["Id"])
    }


def xlsx_markup(archive: ZipFile, workbook: str, title: str) -> Markup:
    book, links = fromstring(archive.read(workbook)), _links(archive, workbook)
    # Programs that cannot calculate store 0 or nothing for a formula, and ask Excel to.
    is_pending = any(asked.get("fullCalcOnLoad") in _TRUE for asked in book.iterfind("{*}calcPr"))
    sheet = {sheet.get("name"): sheet for sheet in book.iterfind("{*}sheets/{*}sheet")}[title]
    link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
    styles = links.get("styles") or _part(archive, "xl/styles.xml")
    units = _units_by_style(fromstring(archive.read(styles))) if styles else {}
    markup, number = Markup(), 0
    with archive.open(links[link]) as part:
        for _, element in iterparse(part):
            if element.tag.endswith("}col") and element.get("hidden") in _TRUE:
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                markup.hidden_columns.update(range(first - 1, min(last, LAST_COLUMN)))
            elif element.tag.endswith("}row"):
                number = int(element.get("r", number + 1))
                if element.get("hidden") in _TRUE or float(element.get("ht", 1)) == 0:
                    markup.hidden_rows.add(number)
                for column, cell in _xlsx_cells(element):
                    if fault := _xlsx_fault(cell, is_pending):
                        markup.faults[min(number, LAST_ROW) - 1, column] = fault
                    elif len(cell) and (unit := units.get(cell.get("s", "0"))):
                        markup.units[number - 1, column] = unit
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                markup.merged.append(_block(element.attrib["ref"]))
    return markup


def _units_by_style(styles: Element) -> dict[str, str]:
    formats = _BUILT_IN_FORMATS | {
        entry.attrib["numFmtId"]: entry.attrib["formatCode"]
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    codes = [formats.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(n): _unit_of_format(code) for n, code in enumerate(codes)}


def _unit_of_format(code: str) -> str:
    if re.fullmatch("00+", code):
        return code
    if named := re.search(r"\[\$([^]-]+)", code):  # as in [$€-407]
        sign = named[1].strip()  # of which one such as NT$ must not pass for the dollar
        return usual_sign(sign) if sign.endswith("$") else currency_in(sign) or usual_sign(sign)
    # After _ or * a sign is padding. In quotes or after a backslash it is mere text.
    shown = re.sub(r"\[.*?\]|[_*].", "", code)
    if "%" in shown:
        return "%" if "%" in re.sub(r'".*?"|\\.', "", shown) else LITERAL_PERCENT
    return currency_in(re.sub(r"[\d#]", " ", re.sub(r'["\\]', "", shown)))


def _xlsx_cells(row: Element) -> Iterator[tuple[int, Element]]:
    column = 0
    for cell in row:
        column = _column_number(cell.get("r", "")) or column + 1
        yield column - 1, cell


def _column_number(address: str) -> int:
    """From 1, as of the cell B7."""
    number = 0
    for letter in address.rstrip("0123456789")[:3].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _block(corners: str) -> tuple[range, range]:
    """The rows and the columns of a range such as B7:C9."""
    first, _, last = corners.replace("$", "").partition(":")
    top, bottom = (int(re.sub(r"\D", "", cell) or 0) for cell in (first, last or first))
    return range(top, bottom + 1), range(_column_number(first) - 1, _column_number(last or first))


def _xlsx_fault(cell: Element, is_pending: bool) -> str | None:
    texts = {child.tag[-2:]: child.text for child in cell}
    value = texts.get("}v")
    if cell.get("t") == "e":
        return value
    is_absent = not value and cell.get("t") not in ("str", "inlineStr")
    return UNCALCULATED if "}f" in texts and (is_absent or (is_pending and value == "0")) else None


def ods_markup(archive: ZipFile, title: str) -> Markup:
    markup, rows, columns = Markup(), range(1), range(0)
    with archive.open("content.xml") as part:
        for _, element in iterparse(part):
            is_hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
            if element.tag == f"{_TABLE}table-column":
                columns = _after(columns, element, "columns", LAST_COLUMN)
                markup.hidden_columns.update(columns if is_hidden else ())
            elif element.tag == f"{_TABLE}table-row":
                rows = _after(rows, element, "rows", LAST_ROW + 1)
                markup.hidden_rows.update(rows if is_hidden else ())
                _note_ods_cells(markup, element, rows.start - 1)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                if element.get(f"{_TABLE}name") == title:
                    return markup
                markup, rows, columns = Markup(), range(1), range(0)
    raise KeyError(title)


def _after(before: range, element: Element, kind: str, limit: int) -> range:
    """One element stands for all the equal rows or columns that follow each other."""
    repeats = int(element.get(f"{_TABLE}number-{kind}-repeated", 1))
    return range(before.stop, min(before.stop + repeats, limit))


def _note_ods_cells(markup: Markup, cells: Element, row: int) -> None:
    columns = range(0)
    for cell in cells:
        columns = _after(columns, cell, "columns", LAST_COLUMN)
        lines = ["".join(child.itertext()) for child in cell if child.tag.endswith("}p")]
        shown, value = "".join(lines), cell.get(f"{_OFFICE}value")
        if f"{_TABLE}formula" in cell.attrib:
            if re.match(r"#[A-Z]|Err:", shown):
                markup.faults[row, columns.start] = shown
            elif not lines and value in (None, "0") and f"{_OFFICE}string-value" not in cell.attrib:
                markup.faults[row, columns.start] = UNCALCULATED
        if value and (unit := _unit_of_ods_cell(cell, shown)):
            markup.units.update({(row, column): unit for column in columns})
        height, width = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in _WAYS)
        if height * width > 1:
            spanned = range(columns.start, columns.stop + width - 1)
            markup.merged.append((range(row + 1, row + 1 + height), spanned))


def _unit_of_ods_cell(cell: Element, shown: str) -> str:
    if re.fullmatch(r"0\d+", shown):
        return "0" * len(shown)
    if "%" in shown:
        return "%" if cell.get(f"{_OFFICE}value-type") == "percentage" else LITERAL_PERCENT
    return usual_sign(cell.get(f"{_OFFICE}currency", "")) or currency_in(shown)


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
            if type(value := cells[row][column]) not in (int, float):
                continue
            if unit.startswith("0"):
                cells[row][column] = padded = Padded(value)
                padded.shown = f"{value:0{len(unit)}.0f}"
            else:
                cells[row][column] = Formatted(value, unit)
