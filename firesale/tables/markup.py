"""What a workbook's XML says of a sheet beyond its values, which are all that calamine gives."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from firesale.tables.sheet import UNCALCULATED
from firesale.tables.units import currency_in

LAST_ROW, LAST_COLUMN = 2**20, 2**14  # of a spreadsheet
_TRUE = ("1", "true")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # the others name no unit
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class Markup:
    """Cells are keyed by row and column, both from 0."""

    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # in place of the value
    units: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)  # by their numbers, from 1
    hidden_columns: set[int] = field(default_factory=set)


def xlsx_markup(archive: ZipFile, title: str) -> Markup:
    book = fromstring(archive.read("xl/workbook.xml"))
    # Programs that cannot calculate store 0 or nothing for a formula, and ask Excel to.
    is_pending = any(asked.get("fullCalcOnLoad") in _TRUE for asked in book.iterfind("{*}calcPr"))
    units, markup, number = _units_by_style(archive), Markup(), 0
    with archive.open(_part_of(archive, book, title)) as part:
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
    return markup


def _part_of(archive: ZipFile, book: Element, title: str) -> str:
    sheet = {sheet.get("name"): sheet for sheet in book.iterfind("{*}sheets/{*}sheet")}[title]
    link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {entry.get("Id"): entry.attrib["Target"] for entry in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _units_by_style(archive: ZipFile) -> dict[str, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_FORMATS | {
        entry.attrib["numFmtId"]: entry.attrib["formatCode"]
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    codes = [formats.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf")]
    # In [$€-407] the $ is syntax, and after _ or * a sign is padding.
    return {str(n): _unit_in(re.sub(r"\[\$|[_*].", "", code)) for n, code in enumerate(codes)}


def _unit_in(shown: str) -> str:
    return "%" if "%" in shown else currency_in(shown)


def _xlsx_cells(row: Element) -> Iterator[tuple[int, Element]]:
    column = 0
    for cell in row:
        if letters := cell.get("r", "").rstrip("0123456789"):
            column = 0
            for letter in letters[:3].upper():
                column = 26 * column + ord(letter) - ord("A") + 1
        else:
            column += 1
        yield column - 1, cell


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
        if value and (unit := _unit_in(f"{cell.get(f'{_OFFICE}currency', '')} {shown}")):
            markup.units.update({(row, column): unit for column in columns})
