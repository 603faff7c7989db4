"""From a file or a DataFrame to a header and the rows below it."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

MOST_BYTES, MOST_ROWS = 100_000_000, 1_000_000
MOST_UNPACKED_BYTES = 10 * MOST_BYTES  # of a workbook, which is compressed
HEADER_ROWS = 50  # a title may take this many rows
DELIMITERS = ";\t,|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# How many of the columns that the reader wants are among these headers.
Recogniser = Callable[[Sequence[str]], int]


class Sheet(NamedTuple):
    name: str
    header: list[str]
    rows: list[tuple[int, Sequence[Any]]]  # with their numbers as a spreadsheet shows them
    delimiter: str | None = None
    guessed_encoding: bool = False

    def column(self, index: int) -> list[Any]:
        return [row[index] if index < len(row) else None for _, row in self.rows]

    def warnings_about(self, names: Iterable[Any]) -> list[str]:
        if self.guessed_encoding and not all(str(name).isascii() for name in names):
            return [f"{self.name} is not UTF-8, so its names were read as Windows-1252"]
        return []

    def fault(self, row: int, column: int | None, cause: str) -> ValueError:
        """`row` counts within `rows`."""
        place = "" if column is None else f", column {self.header[column]!r}"
        return ValueError(f"{self.name}, row {self.rows[row][0]}{place}: {cause}")


def key_of(header: object) -> str:
    """Letter case, spaces and punctuation do not tell headers apart."""
    return re.sub(r"[\W_]+", "_", str(header).casefold()).strip("_")


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def encoding_of(raw: bytes) -> str:
    """As far as the first bytes tell."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if marked == "utf-8-sig" and b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return marked


def read_sheet(source: Any, recognise: Recogniser) -> Sheet:
    """The header is the first row with the most of the wanted columns."""
    if hasattr(source, "itertuples"):
        return _from_frame(source)
    path = Path(source).expanduser()
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB")
        raw = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted Excel file: save it as xlsx or CSV")
    try:
        sheet = (
            _from_workbook(path, raw, recognise)
            if raw.startswith(b"PK\3\4")
            else _from_text(path, raw, recognise)
        )
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV file: {error}") from None
    if not sheet.rows:
        raise ValueError(f"{sheet.name} has no rows below its header")
    return sheet


def _from_frame(frame: Any) -> Sheet:
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = _filled("the DataFrame", enumerate(cells, 1))
    if not rows:
        raise ValueError("the DataFrame has no rows")
    return Sheet("the DataFrame", [str(name) for name in frame.columns], rows)


def _from_text(path: Path, raw: bytes, recognise: Recogniser) -> Sheet:
    try:
        text, guessed = raw.decode(encoding_of(raw)), False
    except UnicodeDecodeError:
        text, guessed = raw.decode("cp1252", errors="replace"), True
    text = text.replace("\x1a", "").replace("\ufeff", "")

    def rows(delimiter: str) -> Iterator[Sequence[str]]:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)

    delimiter = max(DELIMITERS, key=lambda candidate: _best_header(rows(candidate), recognise)[0])
    sheet = _below_header(str(path), lambda: rows(delimiter), recognise)
    for number, (_, row) in enumerate(sheet.rows):
        if not all(map(is_blank, row[len(sheet.header) :])):
            cause = f"has more cells than the header; is a {delimiter!r} in a name or a number?"
            raise sheet.fault(number, None, cause)
    several = len(sheet.header) > 1
    return sheet._replace(delimiter=delimiter if several else None, guessed_encoding=guessed)


def _from_workbook(path: Path, raw: bytes, recognise: Recogniser) -> Sheet:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if unpacked > MOST_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        scores = {}
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record them wrongly
            scores[page.title] = _best_header(page.values, recognise)[0]
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise ValueError(f"{path} is not a readable xlsx workbook: {error}") from None
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise ValueError(f"{path} has such a table on the sheets {best}: keep only one of them")
    return _below_header(f"{path}, sheet {best[0]!r}", lambda: book[best[0]].values, recognise)


def _best_header(rows: Iterable[Sequence[Any]], recognise: Recogniser) -> tuple[int, int]:
    """Its score and its number. Without any match it is the first row that is not empty."""
    found = [
        (recognise([key_of(cell) for cell in row if not is_blank(cell)]), number)
        for number, row in zip(range(1, HEADER_ROWS + 1), rows, strict=False)
        if not all(map(is_blank, row))
    ]
    return max(found, key=lambda scored: scored[0], default=(0, 0))


def _below_header(
    name: str, rows: Callable[[], Iterable[Sequence[Any]]], recognise: Recogniser
) -> Sheet:
    _, first = _best_header(rows(), recognise)
    if not first:
        raise ValueError(f"{name} is empty")
    (_, header), *below = [row for row in _filled(name, enumerate(rows(), 1)) if row[0] >= first]
    return Sheet(name, ["" if is_blank(cell) else str(cell).strip() for cell in header], below)


def _filled(
    name: str, rows: Iterable[tuple[int, Sequence[Any]]]
) -> list[tuple[int, Sequence[Any]]]:
    kept = []
    for number, row in rows:
        if not all(map(is_blank, row)):
            kept.append((number, row))
        if len(kept) > MOST_ROWS + HEADER_ROWS:
            raise ValueError(f"{name} has more than the limit of {MOST_ROWS:,} rows")
    return kept
