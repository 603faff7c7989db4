"""A sheet as a table of banks."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from firesale.model.bank_table import BankTable
from firesale.model.content import Reading
from firesale.model.validation import unknown_name
from firesale.tables.bank_names import names_column, repeats
from firesale.tables.headers import Wanted
from firesale.tables.numbers import read_numbers
from firesale.tables.plausibility import doubts, excess_equity, refuse_percentages
from firesale.tables.sheet import Sheet, key_of, like_it, text_of
from firesale.tables.sources import File, fetch, read_sheet
from firesale.tables.totals import ROUNDING, check_totals

AMOUNTS = ("equity", "holdings", "total_assets", "other_assets")
COLUMNS = ("bank", *AMOUNTS)


def read_banks(source: Any, headers: Mapping[str, str] | None) -> BankTable:
    """From a file or a DataFrame. `headers` are the table's own names for any of `COLUMNS`."""
    source, named = fetch(source), tuple(sorted((headers or {}).items()))
    return (_read_once if isinstance(source, File) else _read)(source, named)


def _read(source: Any, headers: tuple[tuple[str, str], ...]) -> BankTable:
    if unknown := [name for name, _ in headers if name not in COLUMNS]:
        raise ValueError(f"bank_columns has an {unknown_name(unknown[0], COLUMNS, 'column')}")
    wanted = {name: name for name in COLUMNS} | dict(headers)
    sheet = read_sheet(source, Wanted(frozenset(key_of(wanted[name]) for name in AMOUNTS), 2))
    places = _locate(sheet, wanted, required=("equity", "holdings", *dict(headers)))
    warnings = sheet.check(places.values())

    numeric = {name: places[name] for name in AMOUNTS if name in places}
    values, ambiguities = read_numbers(sheet, list(numeric.values()))
    refuse_percentages(sheet, numeric.values())
    amounts = dict(zip(numeric, values, strict=True))
    equity, holdings, size = amounts["equity"], amounts["holdings"], _size(sheet, places, amounts)

    cells = sheet.column(places["bank"]) if "bank" in places else [None] * len(size)
    names = [text_of(cell) for cell in cells]
    warnings += ambiguities + check_totals(sheet, values, names, places.get("bank"))
    warnings += repeats(sheet, names, values)

    refusal, total = None, size + holdings
    if (size != 1).any():  # or else the table is in the model's units, where anything goes
        excess = excess_equity(sheet, places["equity"], equity, total)
        refusal = excess if np.median(equity / total) > 1 else None
        warnings += [excess] if excess else doubts(sheet, places, amounts, total)
    reading = Reading(sheet.describe(places), tuple(warnings), refusal)
    # Banks without a name go by their place in the table.
    names = [name or str(place) for place, name in enumerate(names, 1)]
    return BankTable(names, equity, holdings, size, reading)


_read_once = lru_cache(maxsize=2)(_read)  # every scenario of a config asks


def _locate(sheet: Sheet, wanted: Mapping[str, str], required: Sequence[str]) -> dict[str, int]:
    found = {name: sheet.find(header) for name, header in wanted.items()}
    absent = [repr(wanted[name]) for name in required if found[name] is None]
    if found["total_assets"] is None and found["other_assets"] is None:
        absent.append("'total_assets'" if absent else "'total_assets' or 'other_assets'")
    if absent:
        raise ValueError(
            f"{sheet.name} has no column {' and no '.join(dict.fromkeys(absent))}. Its header is "
            f"{', '.join(sheet.header)[:150]!r}; name your own columns with bank_columns"
        )
    places = {name: index for name, index in found.items() if index is not None}
    if "bank" not in places and (names := names_column(sheet, places.values())) is not None:
        places = {"bank": names} | places
    if len(set(places.values())) < len(places):
        raise ValueError("bank_columns gives one column of the table two meanings")
    return places


def _size(sheet: Sheet, places: Mapping[str, int], amounts: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each bank's other assets, if its assets add up."""

    def refuse(where: np.ndarray, name: str, cause: str) -> None:
        if where.any():
            row, others = int(where.argmax()), like_it(int(where.sum()))
            raise sheet.fault(row, places[name], f"{amounts[name][row]:g} {cause}{others}")

    holdings = amounts["holdings"]
    refuse(holdings < 0, "holdings", "lies below 0")
    if "total_assets" not in amounts:
        refuse(amounts["other_assets"] <= 0, "other_assets", "does not lie above 0")
        return amounts["other_assets"]
    total = amounts["total_assets"]
    refuse(total <= 0, "total_assets", "does not lie above 0")
    refuse(holdings >= total, "holdings", "lies at or above the bank's total assets")
    size = total - holdings
    gap = np.abs(amounts.get("other_assets", size) - size)
    refuse(gap > ROUNDING * total, "other_assets", "differs from total assets less holdings")
    return size
