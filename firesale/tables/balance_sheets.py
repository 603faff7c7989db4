"""A sheet as a table of banks."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from firesale.model.tables import TERMS, BankTable, are_balance_sheets
from firesale.model.validation import unknown_name
from firesale.tables.plausibility import (
    implausible_amounts,
    implausible_terms,
    part_year_income,
    refuse_percentages,
)
from firesale.tables.reader import LeftOut, read_table, titles_of
from firesale.tables.sheet import Sheet, Wanted, is_blank, is_word, key_of, like_it, text_of
from firesale.tables.sources import File, fetch, read_sheet
from firesale.tables.totals import LABELLED_ROUNDING, ROUNDING, total_rows

_BANK = "(bank|institution|entity|company|firm|lender)"
_NAME = re.compile(rf"{_BANK}s?|({_BANK}_?)?names?|name_of_(the_)?{_BANK}")
_PERIOD = re.compile(r"(^|_)(year|quarter|month|date|period|as_of|repdte)($|_)")

_GIVE_A_MARKET = "list every column of holdings under assets"

AMOUNTS = ("equity", "holdings", "total_assets", "other_assets")
COLUMNS = ("bank", *AMOUNTS)
# These are read only if `bank_columns` names them, so that no table changes its meaning.
IF_NAMED = (*TERMS, "id")
# The meanings that may share a column, as the two parts of a leverage rule do.
TWINS = ({"c", "beta"}, {"bank", "id"})
# Of the distinct names. Among the banks of the United States, one in 19 is shared.
MOST_REPEATED = 1 / 3
MOST_PERIODS = 4  # with more, the repeated names tell by themselves
MOST_MISFITS = 0.02  # of the rows of a column of holdings: real filings have a few negative ones
LEAST_UNLISTED = 0.05  # of all holdings. A smaller column changes little, and is seldom an asset


def names_column(sheet: Sheet, amounts: Collection[int]) -> int | None:
    """Without one called `bank`: by a header like it, or else as text that tells all rows apart."""
    others = sorted(set(range(len(sheet.header))) - set(amounts))
    alike = [index for index in others if _NAME.fullmatch(key_of(sheet.header[index]))]
    if alike:
        return alike[0]
    for index in reversed(range(min(amounts))):
        cells = [cell for cell in sheet.column(index) if not is_blank(cell)]
        is_text = sum(map(is_word, cells)) > len(sheet.rows) / 2
        if is_text and (not sheet.header[index] or len(set(cells)) == len(cells)):
            return index
    return None


def _repeats(
    sheet: Sheet, keys: Sequence[str], are_ids: bool, values: np.ndarray, others: Sequence[LeftOut]
) -> list[str]:
    """Banks that are there more than once, as in a table of several years. `keys` name them."""
    advice = "every row counts as a bank, so keep one row for each"
    again = _seen_before([key or row for row, key in enumerate(keys)])
    # A period takes few values, unlike a figure for the year or the date of a bank's founding.
    most = MOST_PERIODS * bool(again) if any(keys) else len(keys) / 2
    for column in others:
        is_period = column.names_scenarios or _PERIOD.search(column.key)
        if is_period and 1 < len(column.texts) <= most:
            return [column.message(advice)]
    if not are_ids and len({keys[row] for row in again}) <= max(MOST_REPEATED * len(set(keys)), 1):
        rows = zip(keys, *values.tolist(), strict=True)  # namesakes differ in their numbers
        again = [row for row in _seen_before(list(rows)) if keys[row]]
    if not again:
        return []
    cause = f"{keys[again[0]]!r} is there already{like_it(len(again))}; {advice}"
    return [sheet.message(again[0], None, cause)]


def _seen_before(items: Sequence[object]) -> list[int]:
    first: dict[object, int] = {}
    return [row for row, item in enumerate(items) if first.setdefault(item, row) != row]


def read_banks(
    source: Any, headers: Mapping[str, str] | None, assets: tuple[str, ...] = ()
) -> BankTable:
    """From a file or a DataFrame. `headers` are the table's own names for any of ours.

    The columns that `assets` names take the place of `holdings`.
    """
    source, named = fetch(source), tuple(sorted((headers or {}).items()))
    return (_read_once if isinstance(source, File) else _read)(source, named, assets)


def _read(source: Any, headers: tuple[tuple[str, str], ...], assets: tuple[str, ...]) -> BankTable:
    sheet, wanted = sheet_of_banks(source, dict(headers), COLUMNS, IF_NAMED, assets)
    held = _locate_assets(sheet, assets)
    required = ("equity", *(() if assets else ("holdings",)), *dict(headers))
    places = locate_columns(sheet, wanted, required, held)
    meanings = {index: " and ".join(_meanings_of(index, places)) for index in places.values()}
    meanings |= dict(zip(held, assets, strict=True))

    has_total = "holdings" in places or "holdings" in dict(headers)  # which confirms the assets
    held = held or [places.pop("holdings")]
    # The size comes last, as the check for totals needs.
    columns = [places["equity"], *held, *(places[name] for name in AMOUNTS[1:] if name in places)]
    of_terms = {name: places[name] for name in TERMS if name in places}
    numeric = [*columns, *dict.fromkeys(of_terms.values())]
    by_column, others, reading = read_table(sheet, meanings, numeric)
    refuse_percentages(sheet, columns)
    values = np.array([by_column[index] for index in columns])
    amounts = {name: by_column[places[name]] for name in AMOUNTS if name in places}
    for index in held:
        sheet.refuse(by_column[index] < 0, index, by_column[index], "lies below 0")
    by_asset = np.transpose([by_column[index] for index in held])
    equity, holdings = amounts["equity"], by_asset.sum(axis=1)
    size = _size(sheet, places, amounts, holdings, held)

    cells = sheet.column(places["bank"]) if "bank" in places else [None] * len(size)
    names = [text_of(cell) for cell in cells]
    ids = [text_of(cell) for cell in sheet.column(places["id"])] if "id" in places else []
    slips = [*total_rows(sheet, values, names, places.get("bank"))]
    slips += _repeats(sheet, ids or names, bool(ids), values, others)
    if "holdings" in places:
        stated = amounts["holdings"]
        cause = "is not the sum of the bank's assets that have a market"
        differs = np.abs(stated - holdings) > LABELLED_ROUNDING * holdings
        slips += sheet.about_rows(differs, places["holdings"], stated, f"{cause}; {_GIVE_A_MARKET}")
    elif not has_total:
        slips += _without_markets(sheet, others, holdings, size)

    terms = {name: by_column[index] for name, index in of_terms.items()}
    _refuse_impossible_terms(sheet, of_terms, terms)
    if are_balance_sheets(equity, holdings, size):
        sums = {"equity": ([places["equity"]], equity), "holdings": (held, holdings)}
        slips += implausible_amounts(sheet, sums, size + holdings)
        slips += implausible_terms(sheet, of_terms, terms, size)
    if "net_income" in places:
        dates = [column for column in others if _PERIOD.search(column.key)]
        slips += part_year_income(sheet, places["net_income"], dates)
    own_headers = {name: sheet.header[index] for name, index in of_terms.items()}
    reading = reading.with_slips(slips)._replace(headers=own_headers)
    # Banks without a name go by their place in the table.
    names = [name or str(place) for place, name in enumerate(names, 1)]
    return BankTable(names, equity, by_asset, size, reading, terms, ids)


_read_once = lru_cache(maxsize=2)(_read)  # every scenario of a config asks


def sheet_of_banks(
    source: Any,
    headers: Mapping[str, str],
    columns: Sequence[str],
    if_named: Sequence[str],
    assets: Sequence[str] = (),
) -> tuple[Sheet, dict[str, str]]:
    """The sheet, and the header to look for under each of `columns` and of `headers`."""
    known = (*columns, *if_named)
    if unknown := [name for name in headers if name not in known]:
        raise ValueError(f"bank_columns has an {unknown_name(unknown[0], known, 'column')}")
    wanted = {name: name for name in columns} | dict(headers)
    keys = frozenset(map(key_of, (*(wanted[name] for name in AMOUNTS), *assets)))
    return read_sheet(source, Wanted(keys, 2)), wanted


def _locate_assets(sheet: Sheet, assets: Sequence[str]) -> list[int]:
    found = sheet.find(assets)
    sheet.require(found, assets, "each of assets must be a column of holdings")
    return list(found.values())


def locate_columns(
    sheet: Sheet, wanted: Mapping[str, str], required: Sequence[str], assets: Sequence[int] = ()
) -> dict[str, int]:
    """The place of each column that the sheet has. `wanted` gives its header for each of ours."""
    by_header = sheet.find(wanted.values())
    found = {name: by_header.get(header) for name, header in wanted.items()}
    absent = [repr(wanted[name]) for name in required if found[name] is None]
    if found["total_assets"] is None and found["other_assets"] is None:
        absent.append("'total_assets'" if absent else "'total_assets' or 'other_assets'")
    if absent:
        raise sheet.lacks(list(dict.fromkeys(absent)), "name your own columns with bank_columns")
    places = {name: index for name, index in found.items() if index is not None}
    if "bank" not in places:
        numeric = [index for name, index in places.items() if name != "id"]
        names = names_column(sheet, [*numeric, *assets])
        places = places if names is None else {"bank": names} | places
    for name, index in places.items():
        if len(shared := _meanings_of(index, places)) > 1 and set(shared) not in TWINS:
            raise ValueError(
                f"bank_columns gives one column of the table two meanings: {sheet.header[index]!r} "
                f"is read as {' and '.join(shared)}"
            )
        if index in assets and name != "holdings":
            raise ValueError(f"{sheet.header[index]!r} is read as {name}, and cannot be an asset")
    if places.get("holdings") in assets:
        del places["holdings"]
    return places


def _meanings_of(index: int, places: Mapping[str, int]) -> list[str]:
    return [name for name, place in places.items() if place == index]


def _size(
    sheet: Sheet,
    places: Mapping[str, int],
    amounts: Mapping[str, np.ndarray],
    holdings: np.ndarray,
    held: Sequence[int],
) -> np.ndarray:
    """Each bank's other assets, if its assets add up. `holdings` sum the columns `held`."""

    def refuse(where: np.ndarray, name: str, cause: str) -> None:
        sheet.refuse(where, places[name], amounts[name], cause)

    if "total_assets" not in amounts:
        refuse(amounts["other_assets"] <= 0, "other_assets", "does not lie above 0")
    else:
        total = amounts["total_assets"]
        refuse(total <= 0, "total_assets", "does not lie above 0")
        column, what = (held[0], "") if len(held) == 1 else (None, "of all assets together ")
        excess = f"{what}lies at or above the bank's total assets"
        sheet.refuse(holdings >= total, column, holdings, excess)
    return other_assets(sheet, places, amounts, holdings)


def other_assets(
    sheet: Sheet, places: Mapping[str, int], amounts: Mapping[str, np.ndarray], holdings: np.ndarray
) -> np.ndarray:
    """From either column that can give them. If the sheet has both, they must agree."""
    if "total_assets" not in amounts:
        return amounts["other_assets"]
    size = amounts["total_assets"] - holdings
    if (stated := amounts.get("other_assets")) is not None:
        differs = abs(stated - size) > ROUNDING * amounts["total_assets"]
        cause = "differs from total assets less holdings"
        sheet.refuse(differs, places["other_assets"], stated, cause)
    return size


def _refuse_impossible_terms(
    sheet: Sheet, columns: Mapping[str, int], terms: Mapping[str, np.ndarray]
) -> None:
    for name, values in terms.items():
        if name == "net_income":
            refuse_percentages(sheet, [columns[name]])
        elif name == "kappa":
            sheet.refuse(values <= 0, columns[name], values, "does not lie above 0, as kappa must")
        else:
            sheet.refuse(values < 0, columns[name], values, f"lies below 0, which {name} cannot")


def _without_markets(
    sheet: Sheet, others: Sequence[LeftOut], holdings: np.ndarray, size: np.ndarray
) -> list[str]:
    """Holdings without a market would be safe from every fall in price."""

    def may_be_held(amounts: np.ndarray) -> bool:
        """Unlike a profit, a flag, or the numbers by which banks are registered."""
        misfits = (amounts < 0) | (amounts > (1 + ROUNDING) * size)
        return (
            misfits.mean() <= MOST_MISFITS and np.nansum(amounts) > LEAST_UNLISTED * holdings.sum()
        )

    held = [column for column in others if column.holds_numbers and may_be_held(column.numbers)]
    cause = f"no market is given for {titles_of(held)}, so that cannot fall or be sold"
    return [f"{sheet.name}: {cause}; {_GIVE_A_MARKET}, and delete any other"] if held else []
