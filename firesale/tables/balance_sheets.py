"""A sheet as a table of banks."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from firesale.model.tables import TERMS, BankTable, is_in_money
from firesale.model.validation import unknown_name
from firesale.tables.plausibility import (
    check_terms,
    excess_equity,
    implausible_numbers,
    refuse_percentages,
)
from firesale.tables.reader import MOST_REPEATED, LeftOut, TableKind, about_columns, read_table
from firesale.tables.sheet import Sheet, Wanted, is_blank, is_word, key_of, like_it, text_of
from firesale.tables.sources import File, fetch, read_sheet
from firesale.tables.totals import LABELLED_ROUNDING, ROUNDING, check_totals

_BANK = "(bank|institution|entity|company|firm|lender)"
_NAME = re.compile(rf"{_BANK}s?|({_BANK}_?)?names?|name_of_(the_)?{_BANK}")
_PERIOD = re.compile(r"(^|_)(year|quarter|month|date|period|as_of|repdte)($|_)")

AMOUNTS = ("equity", "holdings", "total_assets", "other_assets")
COLUMNS = ("bank", *AMOUNTS)
# These are read only if `bank_columns` names them, so that no table changes its meaning.
IF_NAMED = (*TERMS, "id")
# The meanings that may share a column, as the two parts of a leverage rule do.
TWINS = ({"c", "beta"}, {"bank", "id"})
# Such tables are cut from wider data. `repeats` and `_without_markets` say which extras matter.
BANKS = TableKind(of_others=None, of_groups=None, if_named=IF_NAMED)
MOST_MISFITS = 0.02  # of the rows of a column of holdings: real filings have a few negative ones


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


def repeats(
    sheet: Sheet, names: Sequence[str], values: np.ndarray, others: Sequence[LeftOut]
) -> list[str]:
    """A warning if banks seem to be there more than once, as in a table of several years."""
    advice = "every row counts as a bank, so keep one row for each"
    again = _seen_before([name or row for row, name in enumerate(names)])
    for column in others:
        if _may_repeat_banks(column, any(names), len(again)):
            return [column.message(advice)]
    if len(again) < MOST_REPEATED * len(names):
        rows = zip(names, *values.tolist(), strict=True)
        again = [row for row in _seen_before(list(rows)) if names[row]]
    if again:
        cause = f"{names[again[0]]!r} is there already{like_it(len(again))}; {advice}"
        return [sheet.message(again[0], None, cause)]
    return []


def repeated_ids(sheet: Sheet, ids: Sequence[str], column: int | None) -> list[str]:
    """A warning, since results would then be matched to the wrong bank or to none."""
    doubtful = [row for row, text in enumerate(ids) if not text] or _seen_before(ids)
    if not doubtful:
        return []
    first = ids[doubtful[0]]
    cause = f"the id {first!r} is there already" if first else "the id is missing"
    return [sheet.message(doubtful[0], column, f"{cause}{like_it(len(doubtful))}")]


def _may_repeat_banks(column: LeftOut, has_names: bool, repeated: int) -> bool:
    """Groups of rows, such as countries, are harmless as long as names tell the banks apart."""
    if column.names_scenarios:
        return column.splits_the_rows
    if _PERIOD.search(column.key) and (repeated or not has_names):
        # A figure for the year differs from bank to bank, which a period does not.
        return 1 < len(column.texts) <= max(len(column.cells) / 2, repeated + 1)
    return not (has_names or column.holds_units or column.holds_numbers) and column.splits_the_rows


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

    held = held or [places.pop("holdings")]
    # The size comes last, as the check for totals needs.
    columns = [places["equity"], *held, *(places[name] for name in AMOUNTS[1:] if name in places)]
    of_terms = {name: places[name] for name in TERMS if name in places}
    numeric = [*columns, *dict.fromkeys(of_terms.values())]
    by_column, others, reading = read_table(sheet, meanings, numeric, BANKS)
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
    warnings = check_totals(sheet, values, names, places.get("bank"))
    warnings += repeats(sheet, names, values, others)
    ids = [text_of(cell) for cell in sheet.column(places["id"])] if "id" in places else []
    warnings += repeated_ids(sheet, ids, places.get("id"))
    if "holdings" in places:
        warnings += _unlisted_holdings(sheet, places["holdings"], amounts["holdings"], holdings)
    elif assets:
        warnings += _without_markets(sheet, others, size if "total_assets" in places else None)

    refusal, total = None, size + holdings
    if is_in_money(size):
        excess = excess_equity(sheet, places["equity"], equity, total)
        refusal = excess if np.median(equity / total) > 1 else None
        sums = {"equity": ([places["equity"]], equity), "holdings": (held, holdings)}
        warnings += [excess] if excess else implausible_numbers(sheet, sums, total)
    terms = {name: by_column[index] for name, index in of_terms.items()}
    warnings += check_terms(sheet, of_terms, terms, None if refusal else size)
    own_headers = {name: sheet.header[index] for name, index in of_terms.items()}
    reading = reading.warned(warnings)._replace(refusal=refusal, headers=own_headers)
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


def _without_markets(sheet: Sheet, others: Sequence[LeftOut], rest: np.ndarray | None) -> list[str]:
    """A warning, since holdings without a market are safe from every fall in price.

    `rest` is what total assets leave for other holdings, if the table gives them.
    """
    numeric = [column for column in others if column.holds_numbers and not column.names_a_parameter]
    if rest is None:
        effect = "neither as holdings nor as other assets"
    else:
        numeric = [column for column in numeric if _may_be_holdings(column.numbers, rest)]
        effect = "as other assets, whose price cannot fall; give a market to any that is held"
    cause = f"are not among assets, and count {effect}"
    return [about_columns(sheet, numeric, cause)] if numeric else []


def _may_be_holdings(amounts: np.ndarray, rest: np.ndarray) -> bool:
    """Unlike a profit, a flag, or the numbers by which banks are registered."""
    misfits = (amounts < 0) | (amounts > (1 + ROUNDING) * rest)
    return misfits.mean() <= MOST_MISFITS and np.nansum(amounts) > ROUNDING * rest.sum()
