"""The points of a sweep, given one by one."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from firesale.model.declarations import NAMES, SWITCHES, TABLES, typed
from firesale.model.validation import Strict, counted, is_misspelt, unknown_name
from firesale.sweeps.design import Design
from firesale.tables.headers import Wanted
from firesale.tables.reader import TableKind, read_table
from firesale.tables.sheet import Sheet, is_word, key_of, text_of
from firesale.tables.sources import read_sheet
from firesale.tables.totals import mentions_a_total, names_a_total, sums_the_others

LABEL_COLUMNS = ("label", "name")
# Some parameters are words, so any other column may be one under a wrong name.
POINTS = TableKind("are no parameters, and are left out", of_groups=None, doubts_all_text=True)


class Rows(Strict):
    rows: list[dict[str, Any]]
    labels: list[str] | None = None
    origin: str = ""  # the sheet, its rows and its columns
    warnings: list[str] = []

    def design(self) -> Design:
        names = sorted({name for row in self.rows for name in row}, key=NAMES.index)
        columns = [(name, [row.get(name) for row in self.rows]) for name in names]
        return Design("points", columns, [], self.labels)


def rows_of(source: Any) -> Rows | None:
    """From a list of mappings, a DataFrame, or a file as lenient as a table of banks."""
    if source is None:
        return None
    if isinstance(source, list | tuple):
        return _checked(source, [f"point {number}" for number in range(len(source))])
    if isinstance(source, int | float) or (isinstance(source, dict) and "file" not in source):
        raise ValueError("should name a file, or be a list of 'name: value' mappings")
    return _read_rows(read_sheet(source, Wanted(frozenset(NAMES), 1)))


def _checked(points: Sequence[Any], places: Sequence[str], **notes: Any) -> Rows:
    rows, labels = [], []
    for place, row in zip(places, points, strict=True):
        values = dict(row) if isinstance(row, dict) else row
        label = (
            [values.pop(key) for key in LABEL_COLUMNS if key in values]
            if isinstance(values, dict)
            else []
        )
        labels.append(text_of(label[0]) if label else "")
        try:
            rows.append(typed(values))
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        if tables := rows[-1].keys() & {*TABLES, "bank_columns"}:
            name = min(tables).replace("bank_columns", "bank_table")
            raise ValueError(f"{place}: all points share one {name}; put it under parameters")
    if not any(rows):
        raise ValueError("has no points that set a parameter")
    return Rows(rows=rows, labels=labels if any(labels) else None, **notes)


def _read_rows(sheet: Sheet) -> Rows:
    columns = _columns(sheet)
    numeric = {name: n for name, n in columns.items() if name not in (*SWITCHES, *LABEL_COLUMNS)}
    meanings = {index: name for name, index in columns.items()}
    numbers, _, reading = read_table(sheet, meanings, list(numeric.values()), POINTS)
    cells = {name: sheet.column(index) for name, index in columns.items()}
    cells |= {name: numbers[index].tolist() for name, index in numeric.items()}
    for name in columns.keys() & set(SWITCHES):
        cells[name] = [cell.strip().lower() if is_word(cell) else cell for cell in cells[name]]
    if numeric:
        labels = next((cells[name] for name in LABEL_COLUMNS if name in cells), None)
        values = np.array(list(numbers.values()))
        reading = reading.warned(_totals(sheet, values, labels or [None] * len(sheet.rows)))
    return _checked(
        [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)],
        [f"{sheet.name}, row {number}" for number, _ in sheet.rows],
        origin=f"{reading.origin}; {counted(len(sheet.rows), 'point')}",
        warnings=list(reading.warnings),
    )


def _columns(sheet: Sheet) -> dict[str, int]:
    keys = list(map(key_of, sheet.header))
    columns = sheet.find(key for key in keys if key in (*NAMES, *LABEL_COLUMNS))
    for header, key in zip(sheet.header, keys, strict=True):
        if key not in columns and is_misspelt(key, NAMES):  # a slip, and no mere note
            raise ValueError(f"{sheet.name}: {unknown_name(header, NAMES, 'column')}")
    if not columns.keys() - set(LABEL_COLUMNS):
        raise ValueError(f"{sheet.name} has no parameter among its columns {sheet.header}")
    return columns


def _totals(sheet: Sheet, values: np.ndarray, labels: Sequence[Any]) -> Iterator[str]:
    """Any point may be meant, so only a sum that is also named as one is refused."""
    for row, (is_sum, cell) in enumerate(zip(sums_the_others(values), labels, strict=True)):
        label, cause = text_of(cell), "it is the sum of the other rows; remove a total row"
        if is_sum and (names_a_total(label) or mentions_a_total(label)):
            raise sheet.fault(row, None, cause)
        if is_sum and len(values) > 1 and len(labels) > 2:
            yield sheet.message(row, None, cause)
        elif "total" in label.casefold():
            yield sheet.message(row, None, f"it is named {label!r}, but counts as a point")
