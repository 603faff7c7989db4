"""A sheet as a history of balance sheets, with a row for each bank and date."""

import calendar
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from firesale.model.tables import Content, Reading, is_in_money
from firesale.model.validation import counted
from firesale.tables.balance_sheets import AMOUNTS, locate_columns, other_assets, sheet_of_banks
from firesale.tables.plausibility import excess_equity, implausible_numbers, refuse_percentages
from firesale.tables.reader import TableKind, read_table
from firesale.tables.sheet import Sheet, canonical, like_it, text_of
from firesale.tables.totals import names_a_total

ADVICE = "write dates as 2007-12-31, or periods as 2007-12, 2007Q4 or 2007"
YEARS = range(1800, 2200)
# Spreadsheets count days from this one. From 1970 on, no count looks like a year and its quarter.
DAY_ZERO, DAY_COUNTS = date(1899, 12, 30), range(25_569, 73_051)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*")
_MONTH_NAME = re.compile(rf"({_MONTHS.replace(' ', '|')})[a-z]*")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
# Each matches a cell's numbers and words, with one space between them.
_PERIODS = (
    r"(fy )?(?P<year>\d{4})",
    r"(?P<year>\d{4}) ?(?P<number>\d\d)",
    r"(?P<number>\d\d?) (?P<year>\d{4})",
    r"(?P<year>\d{4}) (?P<unit>[mqh]) (?P<number>\d\d?)",
    r"(?P<unit>[qh]) (?P<number>\d) (?P<year>\d{4}|\d\d)",
    r"(?P<number>\d) (?P<unit>[qh]) (?P<year>\d{4}|\d\d)",
)
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}
_NAMED_MONTHS = ("%b %Y", "%b %y", "%Y %b")
_PLAIN_DAYS = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")
# The day first, the month first, or the year first. A whole column must keep to one of these.
_ORDERS = (("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y"), ("%y %m %d",))

COLUMNS = ("bank", "date", *AMOUNTS)
_IF_UNKNOWN = "write the amount, or leave the cell empty if it is not known"
HISTORY = TableKind(None, None, has_defaults=True, advice=dict.fromkeys(AMOUNTS, _IF_UNKNOWN))
DAYS_IN_A_YEAR = 365.25
SHORTEST_MONTH = 28  # in days
FEWEST_CHANGES = 3  # fewer have no median that differs from their mean


def read_dates(sheet: Sheet, column: int) -> list[date]:
    """By row. Where several orders of day and month fit, only ends of months decide."""
    cells = sheet.column(column)
    readings = {cell: _readings(cell) for cell in dict.fromkeys(cells)}

    def fault(faulty: Collection[Any], cause: str) -> ValueError:
        rows = [row for row, cell in enumerate(cells) if cell in faulty]
        shown = repr(text) if (text := text_of(cells[rows[0]])) else "an empty cell"
        return sheet.fault(rows[0], column, f"{shown} {cause}{like_it(len(rows))}; {ADVICE}")

    if unread := {cell for cell, dates in readings.items() if not any(dates)}:
        raise fault(unread, "is no date that we can read")
    by_order = list(zip(*readings.values(), strict=True))
    if not (fitting := {dates for dates in by_order if all(dates)}):
        usual = min(by_order, key=lambda dates: dates.count(None))
        others = {cell for cell, day in zip(readings, usual, strict=True) if not day}
        raise fault(others, "has its day and month in another order than other cells")
    chosen, *rivals = {dates for dates in fitting if all(map(_ends_month, dates))} or fitting
    if rivals:
        pairs = zip(readings, chosen, rivals[0], strict=True)
        cell, *both = next(each for each in pairs if each[1] != each[2])
        raise fault({cell}, f"may be {min(both)} or {max(both)}")
    by_cell = dict(zip(readings, chosen, strict=True))
    return [by_cell[cell] for cell in cells]


def _readings(cell: Any) -> tuple[Any, ...]:
    """The date in each of the orders, or None."""
    text = _TIME_OF_DAY.sub("", text_of(cell).casefold())  # a cell of type date shows as ISO 8601
    if re.fullmatch(r"\d{4}[.,]\d+|-.*", text):  # 2007.1 may be a tenth, a quarter or a month
        return (None,) * len(_ORDERS)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    text = _MONTH_NAME.sub(r"\1", _ORDINAL.sub("", text))
    text = " ".join(re.findall(r"\d+|[^\W\d_]+", text))
    plain = _counted_day(text) or _end_of_period(text) or _parsed(text, _PLAIN_DAYS)
    dates = [plain or _parsed(text, formats) for formats in _ORDERS]
    return tuple(day if day and day.year in YEARS else None for day in dates)


def _counted_day(text: str) -> date | None:
    is_count = text.isdecimal() and int(text) in DAY_COUNTS
    return DAY_ZERO + timedelta(int(text)) if is_count else None


def _end_of_period(text: str) -> date | None:
    first = _parsed(text, _NAMED_MONTHS)
    for found in filter(None, (re.fullmatch(pattern, text) for pattern in _PERIODS)):
        parts = {"unit": "m", "number": "12"} | found.groupdict()
        month = int(parts["number"]) * _MONTHS_IN[parts["unit"]]
        first = _parsed(f"{parts['year']} {month}", ("%Y %m", "%y %m"))
    return first and first.replace(day=calendar.monthrange(first.year, first.month)[1])


def _parsed(text: str, formats: Sequence[str]) -> date | None:
    for each in formats:
        try:
            return datetime.strptime(text, each).date()
        except ValueError:
            continue
    return None


def _ends_month(day: date) -> bool:
    return (day + timedelta(1)).day == 1


class Panel(Content):
    """Each change of a bank from one of its dates to its next, over its earlier size."""

    def __init__(
        self, names: Sequence[str], days: np.ndarray, changes: np.ndarray, reading: Reading
    ) -> None:
        """`days` has a row each for the start and the end, `changes` for equity and holdings."""
        self.start, self.end = days
        self.equity, self.holdings = changes
        self.years = (self.end - self.start) / DAYS_IN_A_YEAR
        super().__init__(names, np.vstack([days, changes]), reading)

    def __repr__(self) -> str:
        return f"{len(self.names)} changes ({self.digest})"

    def lines_read(self) -> list[str]:
        first, last = map(date.fromordinal, (self.start.min(), self.end.max()))
        changes = f"{counted(len(self.names), 'change')} of {counted(len(set(self.names)), 'bank')}"
        spans = f"whose median span in years is {np.median(self.years):.2g}"
        return [self.reading.origin, f"{changes} between {first} and {last}, {spans}"]


def read_history(source: Any, headers: Mapping[str, str] | None) -> Panel:
    """From a file or a DataFrame. `headers` are the table's own names for any of ours."""
    try:
        return _read(source, headers or {})
    except ValueError as error:
        raise ValueError(f"history: {error}") from None


def _read(source: Any, headers: Mapping[str, str]) -> Panel:
    sheet, wanted = sheet_of_banks(source, headers, COLUMNS, ["id"])
    key = "id" if "id" in headers else "bank"
    places = locate_columns(sheet, wanted, (key, "date", "equity", "holdings", *headers))
    columns = {name: places[name] for name in AMOUNTS if name in places}
    meanings = {places[name]: name for name in (key, "date", *columns)}
    numbers, _, reading = read_table(sheet, meanings, list(columns.values()), HISTORY)
    refuse_percentages(sheet, columns.values())

    names = _names(sheet, places[key])
    days = np.array([day.toordinal() for day in read_dates(sheet, places["date"])])
    order = np.lexsort((days, names))
    _refuse_repeats(sheet, names, days, order)
    amounts = {name: numbers[index] for name, index in columns.items()}
    equity, holdings = amounts["equity"], amounts["holdings"]
    size = other_assets(sheet, columns, amounts, holdings)
    is_usable = np.isfinite(equity) & (holdings >= 0) & (size > 0)
    earlier, later = _neighbours(order[is_usable[order]], names)
    warnings = _left_out(sheet, ~is_usable)
    if earlier.size < FEWEST_CHANGES:
        cause = f"has {counted(earlier.size, 'change')} of a bank from one date to its next"
        raise ValueError(
            "; ".join([f"{sheet.name} {cause}, and needs {FEWEST_CHANGES}", *warnings])
        )

    warnings += _implausible(sheet, columns, is_usable, np.array([equity, holdings, size]))
    if (usual := np.median(days[later] - days[earlier])) < SHORTEST_MONTH:
        warnings.append(f"{sheet.name}: dates lie only {usual:g} days apart; are they as meant?")
    changes = np.array([each[later] - each[earlier] for each in (equity, holdings)]) / size[earlier]
    if alone := np.setdiff1d(names, names[earlier]).size:
        origin = f"{reading.origin}; passed over: {counted(alone, 'bank')} without a second date"
        reading = reading._replace(origin=origin)
    spans = np.array([days[earlier], days[later]])
    return Panel(names[earlier].tolist(), spans, changes, reading.warned(warnings))


def _names(sheet: Sheet, column: int) -> np.ndarray:
    names = [" ".join(canonical(text_of(cell)).split()) for cell in sheet.column(column)]
    for name in dict.fromkeys(names):
        if not name:
            cause = f"it is empty{like_it(names.count(name))}; name the bank in every row"
            raise sheet.fault(names.index(name), column, cause)
        if names_a_total(name):
            cause = f"it is named {name!r}{like_it(names.count(name))}; remove a total row"
            raise sheet.fault(names.index(name), column, cause)
    return np.array(names)


def _neighbours(order: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of rows in the order of bank and date: each, and the same bank's next."""
    is_one_bank = names[order[:-1]] == names[order[1:]]
    return order[:-1][is_one_bank], order[1:][is_one_bank]


def _refuse_repeats(sheet: Sheet, names: np.ndarray, days: np.ndarray, order: np.ndarray) -> None:
    earlier, later = _neighbours(order, names)
    if (rows := later[days[earlier] == days[later]]).size:
        row = int(rows.min())
        cause = (
            f"{str(names[row])!r} is there already on {date.fromordinal(days[row])}"
            f"{like_it(rows.size)}; keep one row for each bank and date, or if banks share a name, "
            "name a column that tells them apart under id in bank_columns"
        )
        raise sheet.fault(row, None, cause)


def _left_out(sheet: Sheet, where: np.ndarray) -> list[str]:
    """Such rows are usual in a history, as for a bank that has been bought."""
    cause = (
        "it is left out, since an amount is missing, or its holdings lie below 0 or make up all "
        f"its assets{like_it(int(where.sum()))}"
    )
    return [sheet.message(int(where.argmax()), None, cause)] if where.any() else []


def _implausible(
    sheet: Sheet, columns: Mapping[str, int], is_usable: np.ndarray, amounts: np.ndarray
) -> list[str]:
    equity, holdings, size = amounts[:, is_usable]
    if not is_in_money(size):
        return []
    sheet = sheet._replace(rows=[sheet.rows[row] for row in np.flatnonzero(is_usable)])
    if excess := excess_equity(sheet, columns["equity"], equity, size + holdings):
        return [excess]
    sums = {"equity": ([columns["equity"]], equity), "holdings": ([columns["holdings"]], holdings)}
    return list(implausible_numbers(sheet, sums, size + holdings))
