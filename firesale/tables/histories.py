"""A sheet as a history of balance sheets, with a row for each bank and date."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from firesale.model.tables import Reading
from firesale.tables.balance_sheets import AMOUNTS, locate_columns, other_assets, sheet_of_banks
from firesale.tables.dates import read_dates
from firesale.tables.plausibility import implausible_amounts, refuse_percentages
from firesale.tables.reader import read_table
from firesale.tables.sheet import Sheet, canonical, like_it, text_of
from firesale.tables.totals import names_a_total

COLUMNS = ("bank", "date", *AMOUNTS)
ADVICE = dict.fromkeys(AMOUNTS, "write the amount, or leave the cell empty if it is not known")
NINES = 10.0 ** np.arange(3, 13) - 1
# Of a bank's total assets. A true amount that looks like a code lies nearer to its other amounts.
FAR_FROM_USUAL = {"equity": 0.03, "holdings": 0.1, "total_assets": 0.5, "other_assets": 0.5}
# Of all rows. In the US history, half as many are banks that truly go from no holdings to many.
STARTING_FROM_NONE = 0.005


class History(NamedTuple):
    # `bank`, `day`, `equity`, `holdings` and `size`, in the order of bank and day. The index is the
    # place in `sheet.rows`.
    rows: pd.DataFrame
    sheet: Sheet
    reading: Reading


def read_history(source: Any, headers: Mapping[str, str]) -> History:
    """From a file or a DataFrame. Rows without a balance sheet are left out, with a warning."""
    sheet, wanted = sheet_of_banks(source, headers, COLUMNS, ["id"])
    key = "id" if "id" in headers else "bank"
    places = locate_columns(sheet, wanted, (key, "date", "equity", "holdings", *headers))
    columns = {name: places[name] for name in AMOUNTS if name in places}
    meanings = {places[name]: name for name in (key, "date", *columns)}
    numbers, _, reading = read_table(
        sheet, meanings, [*columns.values()], ADVICE, has_defaults=True
    )
    refuse_percentages(sheet, columns.values())
    days = [day.toordinal() for day in read_dates(sheet, places["date"])]
    rows = pd.DataFrame({"bank": _names(sheet, places[key]), "day": days})
    _refuse_repeats(sheet, rows)

    given = pd.DataFrame({name: numbers[index] for name, index in columns.items()})
    is_code, warnings = _codes(given, rows.bank), []
    for name, index in columns.items():
        cause = "seems to stand for unknown, so its row is left out"
        warnings += sheet.about_rows(is_code[name].to_numpy(), index, numbers[index], cause)
    amounts = {name: given[name].mask(is_code[name]).to_numpy() for name in columns}
    equity, holdings = amounts["equity"], amounts["holdings"]
    size = other_assets(sheet, columns, amounts, holdings)
    is_usable = np.isfinite(equity) & (holdings >= 0) & (size > 0)
    # Gaps are usual in a history, as for a bank that has been bought.
    gaps = np.flatnonzero(~is_usable & ~is_code.any(axis=1).to_numpy())
    cause = "an amount is missing, or its holdings lie below 0 or make up all its assets"
    warnings += about_left_out(sheet, gaps, cause)
    rows = rows.assign(equity=equity, holdings=holdings, size=size)[is_usable]

    reading = reading.with_slips(_slips(sheet, rows, columns))
    reading = reading._replace(warnings=(*reading.warnings, *warnings))
    return History(rows.sort_values(["bank", "day"]), sheet, reading)


def _names(sheet: Sheet, column: int) -> list[str]:
    """Neither letter case nor spaces tell banks apart."""
    cells = sheet.column(column)
    by_cell = {cell: " ".join(canonical(text_of(cell)).casefold().split()) for cell in set(cells)}
    names = [by_cell[cell] for cell in cells]
    if "" in names:
        cause = f"it is empty{like_it(names.count(''))}; name the bank in every row"
        raise sheet.fault(names.index(""), column, cause)
    return names


def _refuse_repeats(sheet: Sheet, rows: pd.DataFrame) -> None:
    if len(again := rows[rows.duplicated()]):
        cause = (
            f"{again.bank.iloc[0]!r} is there already on {date.fromordinal(again.day.iloc[0])}"
            f"{like_it(len(again))}; keep one row for each bank and date, or if banks share a "
            "name, name a column that tells them apart under id in bank_columns"
        )
        raise sheet.fault(again.index[0], None, cause)


def _codes(amounts: pd.DataFrame, banks: pd.Series) -> pd.DataFrame:
    """Where a 0, all nines or a negative amount that recurs is unlike the bank's others."""
    recurs = amounts.apply(lambda column: column.map(column.value_counts()) > 2)
    is_odd = (amounts == 0) | amounts.abs().isin(NINES) | ((amounts < 0) & recurs)
    usual = amounts.mask(is_odd).groupby(banks).transform("median")
    # A bank may well hold nothing throughout.
    usual["holdings"] = usual.holdings.fillna(0)
    total = usual.total_assets if "total_assets" in usual else usual.other_assets + usual.holdings
    allowed = np.outer(total, [FAR_FROM_USUAL[name] for name in amounts])
    is_code = is_odd & ~((amounts - usual).abs() <= allowed)
    if (is_none := is_code.holdings & (amounts.holdings == 0)).mean() <= STARTING_FROM_NONE:
        is_code["holdings"] &= ~is_none
    return is_code


def about_left_out(sheet: Sheet, rows: np.ndarray, cause: str) -> list[str]:
    """A warning that names the first of these places, if there are any."""
    if not rows.size:
        return []
    return [sheet.message(rows.min(), None, f"it is left out, since {cause}{like_it(rows.size)}")]


def _slips(sheet: Sheet, rows: pd.DataFrame, columns: Mapping[str, int]) -> Iterator[str]:
    for row, name in rows.bank.drop_duplicates().items():
        if names_a_total(name):
            yield sheet.message(row, None, f"it is named {name!r}; remove a total row")
    if (rows["size"] != 1).any():
        sums = {name: ([columns[name]], rows[name].to_numpy()) for name in ("equity", "holdings")}
        usable = sheet._replace(rows=[sheet.rows[row] for row in rows.index])
        yield from implausible_amounts(usable, sums, (rows["size"] + rows.holdings).to_numpy())
