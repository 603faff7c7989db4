"""Lists of mappings, and DataFrames of pandas and of Polars. Neither library is imported."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from firesale.tables.headers import Wanted, filled, headed
from firesale.tables.sheet import Sheet

NAME = "the DataFrame"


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
