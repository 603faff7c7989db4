"""What a workbook's XML says of a sheet beyond its values, which are all that calamine gives."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from firesale.tables.sheet import UNCALCULATED
from firesale.tables.units import LITERAL_PERCENT, currency_in, usual_sign

LAST_ROW, LAST_COLUMN = 2**20, 2**14  # of a spreadsheet
_TRUE, _WAYS = ("1", "true"), ("rows", "columns")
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
    if "%" in shown:
        return "%" if cell.get(f"{_OFFICE}value-type") == "percentage" else LITERAL_PERCENT
    return usual_sign(cell.get(f"{_OFFICE}currency", "")) or currency_in(shown)
