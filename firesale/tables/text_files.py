"""CSV and TSV files: their encoding, their delimiter and their quotes."""

import csv
import io
import re
from collections.abc import Iterator

import charset_normalizer

from firesale.tables.headers import Wanted, below_header, filled
from firesale.tables.sheet import Sheet, is_blank

DELIMITERS = ";\t,|"
# Left to choose among all, the library would take a few Russian names for Korean.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
MOST_ODD = 0.5  # its own limit of 0.2 is for prose, and refuses some tables for their signs


def decode(content: bytes) -> tuple[str, str]:
    """The text and its encoding. UTF-8 comes first, since no bytes fit it by accident."""
    matches = charset_normalizer.from_bytes(content, cp_isolation=ENCODINGS, threshold=MOST_ODD)
    if not matches:
        raise ValueError("it is not text in UTF-8, UTF-16 or Windows-1252")
    best = min(matches, key=lambda match: match.encoding != "utf_8")
    return str(best), best.encoding


def read_text(name: str, content: bytes, encoding: str | None, wanted: Wanted) -> Sheet:
    text, is_guessed = _decoded(name, content, encoding)
    text = text.replace("\x1a", "").replace("\ufeff", "")
    counts = {delimiter: wanted.most_in(_rows(name, text, delimiter)) for delimiter in DELIMITERS}
    delimiter = max(DELIMITERS, key=counts.__getitem__)
    rows = filled(name, _rows(name, text, delimiter))
    guessed = {cell for _, cells in rows if is_guessed for cell in cells if not cell.isascii()}
    for number, cells in rows if '"' in text else ():
        for index, cell in enumerate(cells):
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


def _decoded(name: str, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its letters are a guess."""
    try:
        text, found = (content.decode(encoding), "") if encoding else decode(content)
    except LookupError:
        known = "utf-8, cp1252, cp1251, gbk or shift_jis"
        raise ValueError(f"unknown encoding {encoding!r}; give one such as {known}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ValueError(f"{name}, line {line}: this is not {encoding} ({error.reason})") from None
    except ValueError as error:
        advice = f"name its encoding, as in {{file: {name}, encoding: cp1251}}"
        raise ValueError(f"{name}: {error}; {advice}") from None
    return text, found == "cp1252"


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
