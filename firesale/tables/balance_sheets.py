"""A sheet as a table of banks."""

import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from firesale.model.bank_table import BankTable
from firesale.model.validation import unknown_name
from firesale.tables.numbers import read_numbers
from firesale.tables.sheets import Sheet, is_blank, key_of, read_sheet
from firesale.tables.totals import ROUNDING, names_a_total, sums_the_others

COLUMNS = ("bank", "equity", "holdings", "total_assets", "other_assets")
FEWEST_SUMMED = 5  # a row that is the sum of so many others is no chance


def read_banks(source: Any, headers: Mapping[str, str] | None) -> BankTable:
    """From a path or a DataFrame. `headers` are the table's own names for any of `COLUMNS`."""
    named = tuple(sorted((headers or {}).items()))
    if hasattr(source, "itertuples"):
        return _read(source, named)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"should be a path or a DataFrame, not {type(source).__name__}")
    try:
        state = Path(source).expanduser().stat()
    except OSError as error:
        raise ValueError(f"cannot read {source}: {error.strerror}") from None
    return _read_file(os.fspath(source), named, (state.st_ino, state.st_size, state.st_ctime_ns))


@lru_cache(maxsize=4)  # every point of a sweep asks
def _read_file(path: str, headers: tuple[tuple[str, str], ...], _state: object) -> BankTable:
    return _read(path, headers)


def _read(source: Any, headers: tuple[tuple[str, str], ...]) -> BankTable:
    if unknown := [name for name, _ in headers if name not in COLUMNS]:
        raise ValueError(f"bank_columns has an {unknown_name(unknown[0], COLUMNS, 'column')}")
    wanted = {name: name for name in COLUMNS} | dict(headers)
    keys = {key_of(header) for header in wanted.values()}
    sheet = read_sheet(source, lambda found: len(keys & set(found)))
    places = _locate(sheet, wanted, required=("equity", "holdings", *dict(headers)))
    numeric = [name for name in COLUMNS[1:] if name in places]
    values, warnings = read_numbers(sheet, [places[name] for name in numeric])
    column = dict(zip(numeric, values, strict=True))
    names = _names(sheet, places.get("bank"), getattr(source, "index", None))
    _refuse_totals(sheet, names, values, places)

    def refuse(where: np.ndarray, name: str, cause: str) -> None:
        if where.any():
            row, others = (
                int(where.argmax()),
                f" ({where.sum()} rows do)" if where.sum() > 1 else "",
            )
            raise sheet.fault(row, places[name], f"{column[name][row]:g} {cause}{others}")

    holdings = column["holdings"]
    refuse(holdings < 0, "holdings", "lies below 0")
    if "total_assets" in column:
        total = column["total_assets"]
        refuse(total <= 0, "total_assets", "does not lie above 0")
        refuse(holdings >= total, "holdings", "lies at or above the bank's total assets")
        size = total - holdings
        gap = np.abs(column.get("other_assets", size) - size)
        refuse(gap > ROUNDING * total, "other_assets", "differs from total assets less holdings")
    else:
        size = column["other_assets"]
        refuse(size <= 0, "other_assets", "does not lie above 0")
    return BankTable(
        names, column["equity"], holdings, size, warnings + sheet.warnings_about(names)
    )


def _locate(sheet: Sheet, wanted: Mapping[str, str], required: Sequence[str]) -> dict[str, int]:
    keys, places = [key_of(header) for header in sheet.header], {}
    for name, header in wanted.items():
        if keys.count(key_of(header)) > 1:
            raise ValueError(f"{sheet.name} has the column {header!r} twice")
        if key_of(header) in keys:
            places[name] = keys.index(key_of(header))
    absent = [repr(wanted[name]) for name in required if name not in places]
    if not places.keys() & {"total_assets", "other_assets"}:
        absent.append("'total_assets'" if absent else "'total_assets' or 'other_assets'")
    if absent:
        raise ValueError(
            f"{sheet.name} has no column {' and no '.join(dict.fromkeys(absent))}. Its header is "
            f"{', '.join(sheet.header)[:150]!r}; name your own columns with bank_columns"
        )
    if len(set(places.values())) < len(places):
        raise ValueError("bank_columns gives one column of the table two meanings")
    return places


def _names(sheet: Sheet, column: int | None, index: Any) -> list[str]:
    """Banks without a name go by their place in the table."""
    cells = [None] * len(sheet.rows) if column is None else sheet.column(column)
    if column is None and getattr(index, "inferred_type", None) == "string":
        cells = [index[number - 1] for number, _ in sheet.rows]
    return [
        str(place) if is_blank(cell) else str(cell).strip() for place, cell in enumerate(cells, 1)
    ]


def _refuse_totals(
    sheet: Sheet, names: Sequence[str], values: np.ndarray, places: Mapping[str, int]
) -> None:
    summed = sums_the_others(values)
    for row, name in enumerate(names):
        unnamed = name == str(row + 1) and "bank" in places
        by_value = summed[row] and (
            len(names) > FEWEST_SUMMED or unnamed or "total" in name.lower()
        )
        if by_value or names_a_total(name):
            cause = "is the sum of the other rows" if summed[row] else f"is named {name!r}"
            raise sheet.fault(row, places.get("bank"), f"it {cause}; remove a total row")
