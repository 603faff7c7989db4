"""A sheet as a table of banks."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from firesale.model.bank_table import BankTable, is_in_money
from firesale.model.content import Reading
from firesale.model.validation import unknown_name
from firesale.tables.bank_names import names_column, repeats
from firesale.tables.headers import Wanted
from firesale.tables.numbers import read_numbers
from firesale.tables.plausibility import excess_equity, implausible_numbers, refuse_percentages
from firesale.tables.sheet import Sheet, is_word, key_of, like_it, text_of
from firesale.tables.sources import File, fetch, read_sheet
from firesale.tables.totals import LABELLED_ROUNDING, ROUNDING, check_totals

AMOUNTS = ("equity", "holdings", "total_assets", "other_assets")
COLUMNS = ("bank", *AMOUNTS)


def read_banks(
    source: Any, headers: Mapping[str, str] | None, assets: tuple[str, ...] = ()
) -> BankTable:
    """From a file or a DataFrame. `headers` are the table's own names for any of `COLUMNS`.

    The columns that `assets` names take the place of `holdings`.
    """
    source, named = fetch(source), tuple(sorted((headers or {}).items()))
    return (_read_once if isinstance(source, File) else _read)(source, named, assets)


def _read(source: Any, headers: tuple[tuple[str, str], ...], assets: tuple[str, ...]) -> BankTable:
    if unknown := [name for name, _ in headers if name not in COLUMNS]:
        raise ValueError(f"bank_columns has an {unknown_name(unknown[0], COLUMNS, 'column')}")
    wanted = {name: name for name in COLUMNS} | dict(headers)
    keys = frozenset(map(key_of, (*(wanted[name] for name in AMOUNTS), *assets)))
    sheet = read_sheet(source, Wanted(keys, 2))
    held = _locate_assets(sheet, assets)
    required = ("equity", *(() if assets else ("holdings",)), *dict(headers))
    places = _locate(sheet, wanted, required, held)
    used = places | dict(zip(map(key_of, assets), held, strict=True))
    warnings = sheet.check(used.values())

    held = held or [places.pop("holdings")]
    # The size comes last, as the check for totals needs.
    columns = [places["equity"], *held, *(places[name] for name in AMOUNTS[1:] if name in places)]
    values, ambiguities = read_numbers(sheet, columns)
    refuse_percentages(sheet, columns)
    by_column = dict(zip(columns, values, strict=True))
    amounts = {name: by_column[places[name]] for name in AMOUNTS if name in places}
    for index in held:
        _refuse(sheet, by_column[index] < 0, index, by_column[index], "lies below 0")
    by_asset = np.transpose([by_column[index] for index in held])
    equity, holdings = amounts["equity"], by_asset.sum(axis=1)
    size = _size(sheet, places, amounts, holdings, held)

    cells = sheet.column(places["bank"]) if "bank" in places else [None] * len(size)
    names = [text_of(cell) for cell in cells]
    warnings += ambiguities + check_totals(sheet, values, names, places.get("bank"))
    warnings += repeats(sheet, names, values)
    if "holdings" in places:
        warnings += _unlisted_holdings(sheet, places["holdings"], amounts["holdings"], holdings)
    elif assets and "total_assets" not in places:
        warnings += _unlisted_columns(sheet, used.values())

    refusal, total = None, size + holdings
    if is_in_money(size):
        excess = excess_equity(sheet, places["equity"], equity, total)
        refusal = excess if np.median(equity / total) > 1 else None
        sums = {"equity": ([places["equity"]], equity), "holdings": (held, holdings)}
        warnings += [excess] if excess else implausible_numbers(sheet, sums, total, used.values())
    reading = Reading(sheet.describe(used), tuple(warnings), refusal)
    # Banks without a name go by their place in the table.
    names = [name or str(place) for place, name in enumerate(names, 1)]
    return BankTable(names, equity, by_asset, size, reading)


_read_once = lru_cache(maxsize=2)(_read)  # every scenario of a config asks


def _locate_assets(sheet: Sheet, assets: Sequence[str]) -> list[int]:
    found = {name: index for name in assets if (index := sheet.find(name)) is not None}
    sheet.require(found, assets, "each of assets must be a column of holdings")
    return list(found.values())


def _locate(
    sheet: Sheet, wanted: Mapping[str, str], required: Sequence[str], assets: Sequence[int]
) -> dict[str, int]:
    found = {name: sheet.find(header) for name, header in wanted.items()}
    absent = [repr(wanted[name]) for name in required if found[name] is None]
    if found["total_assets"] is None and found["other_assets"] is None:
        absent.append("'total_assets'" if absent else "'total_assets' or 'other_assets'")
    if absent:
        raise sheet.lacks(list(dict.fromkeys(absent)), "name your own columns with bank_columns")
    places = {name: index for name, index in found.items() if index is not None}
    if "bank" not in places:
        names = names_column(sheet, [*places.values(), *assets])
        places = places if names is None else {"bank": names} | places
    if len(set(places.values())) < len(places):
        raise ValueError("bank_columns gives one column of the table two meanings")
    for name, index in places.items():
        if index in assets and name != "holdings":
            raise ValueError(f"{sheet.header[index]!r} is read as {name}, and cannot be an asset")
    if places.get("holdings") in assets:
        del places["holdings"]
    return places


def _refuse(
    sheet: Sheet, where: np.ndarray, column: int | None, values: np.ndarray, cause: str
) -> None:
    if where.any():
        row, others = int(where.argmax()), like_it(int(where.sum()))
        raise sheet.fault(row, column, f"{values[row]:g} {cause}{others}")


def _size(
    sheet: Sheet,
    places: Mapping[str, int],
    amounts: Mapping[str, np.ndarray],
    holdings: np.ndarray,
    held: Sequence[int],
) -> np.ndarray:
    """Each bank's other assets, if its assets add up. `holdings` sum the columns `held`."""

    def refuse(where: np.ndarray, name: str, cause: str) -> None:
        _refuse(sheet, where, places[name], amounts[name], cause)

    if "total_assets" not in amounts:
        refuse(amounts["other_assets"] <= 0, "other_assets", "does not lie above 0")
        return amounts["other_assets"]
    total = amounts["total_assets"]
    refuse(total <= 0, "total_assets", "does not lie above 0")
    column, what = (held[0], "") if len(held) == 1 else (None, "of all assets together ")
    excess = f"{what}lies at or above the bank's total assets"
    _refuse(sheet, holdings >= total, column, holdings, excess)
    size = total - holdings
    if "other_assets" in amounts:
        gap = np.abs(amounts["other_assets"] - size)
        refuse(gap > ROUNDING * total, "other_assets", "differs from total assets less holdings")
    return size


def _unlisted_holdings(
    sheet: Sheet, column: int, stated: np.ndarray, sums: np.ndarray
) -> list[str]:
    """A warning if a column of all holdings shows that an asset was left out."""
    rows = np.flatnonzero(np.abs(stated - sums) > LABELLED_ROUNDING * sums).tolist()
    if not rows:
        return []
    cause = (
        f"{stated[rows[0]]:g} is not the {sums[rows[0]]:g} that the columns of assets sum to"
        f"{like_it(len(rows))}; only those columns count as holdings"
    )
    return [sheet.message(rows[0], column, cause)]


def _unlisted_columns(sheet: Sheet, used: Collection[int]) -> list[str]:
    """A warning, since an asset without a market would drop out of the balance sheets."""
    others = [
        header
        for index, header in enumerate(sheet.header)
        if header and index not in used and not any(map(is_word, sheet.column(index)))
    ]
    cause = "are not among assets, and count neither as holdings nor as other assets"
    return [f"{sheet.name}: the columns {others} {cause}"] if others else []
