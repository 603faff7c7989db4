"""The points of a sweep, given one by one."""

import difflib
from typing import Any

from firesale.model.declarations import NAMES, SWITCHES, typed
from firesale.model.validation import Strict, unknown_name
from firesale.sweeps.design import Design
from firesale.tables.numbers import read_numbers
from firesale.tables.sheets import is_blank, key_of, read_sheet
from firesale.tables.totals import names_a_total, sums_the_others

LABEL_COLUMNS = ("label", "name")


class Rows(Strict):
    rows: list[dict[str, Any]]
    labels: list[str] | None = None
    warnings: list[str] = []

    def design(self) -> Design:
        names = sorted({name for row in self.rows for name in row}, key=NAMES.index)
        columns = [(name, [row.get(name) for row in self.rows]) for name in names]
        return Design("points", columns, [], self.labels)


def rows_of(source: Any) -> Rows | None:
    """From a list of mappings, a DataFrame, or a file as lenient as a table of banks."""
    if source is None:
        return None
    warnings: list[str] = []
    if isinstance(source, list | tuple):
        places = [f"point {number}" for number in range(len(source))]
    elif isinstance(source, dict | int | float):
        raise ValueError("should name a file, or be a list of 'name: value' mappings")
    else:
        source, places, warnings = _read_rows(source)
    rows, labels = [], []
    for place, row in zip(places, source, strict=True):
        values = dict(row) if isinstance(row, dict) else row
        label = (
            [values.pop(key) for key in LABEL_COLUMNS if key in values]
            if isinstance(values, dict)
            else []
        )
        labels.append("" if not label or is_blank(label[0]) else str(label[0]).strip())
        try:
            rows.append(typed(values))
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        if {"bank_table", "bank_columns"} & rows[-1].keys():
            raise ValueError(f"{place}: all points share one bank_table; put it under parameters")
    if not any(rows):
        raise ValueError("has no points that set a parameter")
    return Rows(rows=rows, labels=labels if any(labels) else None, warnings=warnings)


def _read_rows(source: Any) -> tuple[list[dict[str, Any]], list[str], list[str]]:
    sheet = read_sheet(source, lambda keys: len(set(keys) & {*NAMES, *LABEL_COLUMNS}))
    columns: dict[str, int] = {}
    ignored = []
    for index, header in enumerate(sheet.header):
        key = key_of(header)
        if key in columns:
            raise ValueError(f"{sheet.name} has the column {header!r} twice")
        if key in (*NAMES, *LABEL_COLUMNS):
            columns[key] = index
        elif difflib.get_close_matches(key, NAMES, cutoff=0.75):  # a slip, and no mere note
            raise ValueError(f"{sheet.name}: {unknown_name(header, NAMES, 'column')}")
        elif key:
            ignored.append(header)
    numeric = [name for name in columns if name not in (*SWITCHES, *LABEL_COLUMNS)]
    if not columns.keys() - set(LABEL_COLUMNS):
        raise ValueError(f"{sheet.name} has no parameter among its columns {sheet.header}")
    cells = {name: sheet.column(index) for name, index in columns.items()}
    cells |= {
        name: [cell.strip().lower() if isinstance(cell, str) else cell for cell in cells[name]]
        for name in columns.keys() & set(SWITCHES)
    }
    labels = next((cells[name] for name in LABEL_COLUMNS if name in cells), [])
    warnings: list[str] = []
    if numeric:
        values, warnings = read_numbers(sheet, [columns[name] for name in numeric])
        cells |= dict(zip(numeric, values.tolist(), strict=True))
        for row in sums_the_others(values).nonzero()[0].tolist():
            fault = sheet.fault(row, None, "it is the sum of the other rows; remove a total row")
            if labels and names_a_total(labels[row]):
                raise fault
            if len(numeric) > 1 and len(sheet.rows) > 2:  # it may be meant
                warnings.append(str(fault))
    warnings += sheet.warnings_about(labels)
    if ignored:
        warnings.append(f"{sheet.name}: the columns {ignored} are no parameters, and are left out")
    rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    return rows, [f"{sheet.name}, row {number}" for number, _ in sheet.rows], warnings
