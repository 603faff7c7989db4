"""From what a user names as a table to a sheet."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from firesale.model.declarations import TABLES
from firesale.model.validation import Strict, validate
from firesale.tables.frames import is_frame, read_frame
from firesale.tables.headers import Wanted
from firesale.tables.sheet import Sheet
from firesale.tables.text_files import read_text
from firesale.tables.workbooks import read_workbook

MOST_BYTES = 100_000_000
# The keys of a config or of a command that may name a file to read.
TABLE_KEYS = (*TABLES, "points", "history")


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
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted Excel file: save it as xlsx or CSV")
    if content.startswith(b"PK\3\4"):
        if encoding is not None:
            raise ValueError(f"{path} is a workbook, which states its own encoding: leave that out")
        return read_workbook(str(path), content, sheet, wanted)
    if sheet is not None:
        raise ValueError(f"{path} is a text file, which has no sheet {sheet!r}: leave that out")
    return read_text(str(path), content, encoding, wanted)
