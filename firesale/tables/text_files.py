"""CSV and TSV files: their encoding, their delimiter and their quotes."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from firesale.tables.headers import Wanted, below_header, filled
from firesale.tables.sheet import Sheet, is_blank

DELIMITERS = ";\t,|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")  # bytes, as Python's "surrogateescape" keeps them


def encoding_of(content: bytes, named: str | None = None) -> str:
    """A byte-order mark outranks the encoding that was named."""
    if marked := next((name for mark, name in _MARKS.items() if content.startswith(mark)), named):
        return marked
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8"


def read_text(name: str, content: bytes, encoding: str | None, wanted: Wanted) -> Sheet:
    text = _decode(name, content, encoding).replace("\x1a", "").replace("\ufeff", "")
    counts = {delimiter: wanted.most_in(_rows(name, text, delimiter)) for delimiter in DELIMITERS}
    delimiter = max(DELIMITERS, key=counts.__getitem__)
    rows = filled(name, _rows(name, text, delimiter))
    guessed = set()
    is_mixed, is_quoted = bool(_UNDECODED.search(text)), '"' in text
    for number, cells in rows if is_mixed or is_quoted else ():
        for index, cell in enumerate(cells):
            if is_mixed and _UNDECODED.search(cell):  # so one bad byte spoils only its cell
                cell = cell.encode(errors="surrogateescape").decode("cp1252", errors="replace")
                cells[index] = cell  # type: ignore[index]
                guessed.add(cell)
            if _numbers_within(cell, delimiter) >= max(counts[delimiter], wanted.fewest):
                raise ValueError(
                    f'{name}, row {number}, column {index + 1}: a quote (") opens here and is not '
                    "closed, so this cell takes in the rows below"
                )
    sheet = below_header(name, rows, wanted)
    for row, (_, cells) in enumerate(sheet.rows):
        if not all(map(is_blank, cells[len(sheet.header) :])):
            cause = f"has more cells than the header; is a {delimiter!r} in a name or a number?"
            raise sheet.fault(row, None, cause)
    return sheet._replace(delimiter=delimiter if len(sheet.header) > 1 else "", guessed=guessed)


def _decode(name: str, content: bytes, named: str | None) -> str:
    encoding = encoding_of(content, named)
    lenient = encoding == "utf-8" and named is None
    try:
        return content.decode(encoding, errors="surrogateescape" if lenient else "strict")
    except LookupError:
        known = "utf-8, cp1252, cp1251, gbk or shift_jis"
        raise ValueError(f"unknown encoding {named!r}; give one such as {known}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ValueError(f"{name}, line {line}: this is not {encoding} ({error.reason})") from None


def _rows(name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield cells
            number += 1
    except csv.Error as error:
        cause = f'{error}; is a quote (") not closed, or is this no CSV file?'
        raise ValueError(f"{name}, row {number}: {cause}") from None


def _numbers_within(cell: str, delimiter: str) -> int:
    """Of a cell of several lines. A note has few, and a row that was swallowed has all its own."""
    if "\n" not in cell and "\r" not in cell:
        return 0
    pieces = re.split(f"[\r\n{delimiter}]", cell)
    return sum(bool(re.fullmatch(r"[\W\d_eE]*\d\W*", piece)) for piece in pieces)
