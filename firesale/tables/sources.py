"""From what a user names as a table to a sheet."""

import csv
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import charset_normalizer
from pydantic import BeforeValidator

from firesale.model.declarations import TABLES
from firesale.model.validation import Strict, validate
from firesale.tables.sheet import Sheet, Wanted, below_header, filled, headed, is_blank
from firesale.tables.workbooks import read_workbook

NAME = "the DataFrame"

DELIMITERS = ";\t,|"
# Left to choose among all, the library would take a few Russian names for Korean.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
MOST_ODD = 0.5  # its own limit of 0.2 is for prose, and refuses some tables for their signs

MOST_BYTES = 100_000_000
_AS_A_FRAME = "save it as CSV, or read it with pandas and give the DataFrame"
# By the bytes with which a file starts.
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as xlsx or CSV",
    b"PAR1\x15": f"a Parquet file: {_AS_A_FRAME}",
    b"ARROW1\0": f"an Arrow or Feather file: {_AS_A_FRAME}",
    b"<stata_dta>": f"a Stata file: {_AS_A_FRAME}",
    b"\x1f\x8b": "compressed: unpack it, or if it is R's own file, save it as CSV",
}
# The keys of a config or of a command that may name a file to read.
TABLE_KEYS = (*TABLES, "points", "history")


def is_frame(source: Any) -> bool:
    return hasattr(source, "itertuples") or hasattr(source, "iter_rows")


def read_frame(frame: Any, wanted: Wanted) -> Sheet:
    if hasattr(frame, "itertuples"):
        levels, cells = _of_pandas(frame, wanted)
    else:
        levels, cells = [frame.columns], frame.iter_rows()
    if not (rows := filled(NAME, cells)):
        raise ValueError(f"{NAME} has no rows")
    return headed(NAME, levels, rows)


def read_mappings(entries: Sequence[Any]) -> Sheet:
    """Each is a row, and its keys are the headers."""
    if not entries or not all(isinstance(entry, Mapping) for entry in entries):
        raise ValueError("a list should hold a 'column: value' mapping for each row")
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    rows = [[entry.get(key) for key in keys] for entry in entries]
    return Sheet("the list", list(map(str, keys)), list(enumerate(rows, 1)))


def _of_pandas(frame: Any, wanted: Wanted) -> tuple[list[list[str]], Any]:
    """The levels of the header, and the rows.

    The index gives the first columns, unless it only counts the rows or repeats a column.
    """
    levels = [
        # pandas calls an empty header "Unnamed: 0".
        [re.sub(r"^Unnamed: \d.*", "", str(header)) for header in frame.columns.get_level_values(n)]
        for n in reversed(range(frame.columns.nlevels))
    ]
    levels.sort(key=wanted.count_in, reverse=True)
    columns = [column for _, column in frame.items()]
    for level in map(frame.index.get_level_values, reversed(range(frame.index.nlevels))):
        name = "" if level.name is None else str(level.name)
        is_new = not any(name in headers for headers in levels)
        if is_new if name else any(isinstance(label, str) for label in level):
            levels = [[name, *levels[0]], *(["", *headers] for headers in levels[1:])]
            columns = [level.to_series(), *columns]
    cells = [column.astype(object).where(column.notna(), None).tolist() for column in columns]
    return levels, zip(*cells, strict=True)


def decode(content: bytes, among: list[str] | None = ENCODINGS) -> tuple[str, str]:
    """The text and its encoding. UTF-8 comes first, since no bytes fit it by accident."""
    matches = charset_normalizer.from_bytes(content, cp_isolation=among, threshold=MOST_ODD)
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


class Options(Strict):
    """The long way to name a file."""

    file: Path
    sheet: Annotated[str, BeforeValidator(str)] | None = None  # which may be a year
    encoding: str | None = None


class File(NamedTuple):
    """Equal to another only if reading it gives the same, whatever the files' dates say."""

    path: Path
    content: bytes
    sheet: str | None
    encoding: str | None


def names_a_file(source: Any) -> bool:
    """Whether it is the long way to name one. An asset that is called "file" has a mapping."""
    return isinstance(source, dict) and not isinstance(source.get("file", {}), dict)


def files_named_in(values: Mapping[str, Any]) -> Iterator[Path]:
    """The tables that a config or a command names, at any depth."""
    for key, value in values.items():
        source = value["file"] if names_a_file(value) else value
        if key in TABLE_KEYS and isinstance(source, str):
            yield _from_home(source)
        elif isinstance(value, dict):
            yield from files_named_in(value)


def _from_home(file: str | Path) -> Path:
    """Path's own method would raise for a name such as Excel's ~$banks.xlsx."""
    return Path(os.path.expanduser(file))  # noqa: PTH111


def fetch(source: Any) -> Any:
    """A `File` for a path or a mapping of `Options`. A DataFrame stays as it is."""
    if isinstance(source, File) or is_frame(source):
        return source
    if not isinstance(source, str | os.PathLike | dict):
        raise ValueError(f"should be a path or a DataFrame, not {type(source).__name__}")
    options = validate(Options, source if isinstance(source, dict) else {"file": source})
    path = _from_home(options.file)
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB")
        return File(path, path.read_bytes(), options.sheet, options.encoding)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def read_sheet(source: Any, wanted: Wanted) -> Sheet:
    """A file's content tells its kind, whatever its name."""
    if is_frame(source):
        return read_frame(source, wanted)
    path, content, sheet, encoding = fetch(source)
    for start, cause in OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"{path} is {cause}")
    if content.startswith(b"PK\3\4"):
        if encoding is not None:
            raise ValueError(f"{path} is a workbook, which states its own encoding: leave that out")
        return read_workbook(str(path), content, sheet, wanted)
    if sheet is not None:
        raise ValueError(f"{path} is a text file, which has no sheet {sheet!r}: leave that out")
    return read_text(str(path), content, encoding, wanted)
