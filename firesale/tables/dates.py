"""Dates and periods as people write them. A column that can be read in two ways is refused."""

import calendar
import itertools
import re
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from typing import Any

from firesale.tables.sheet import Sheet, like_it, text_of

ADVICE = "write dates as 2007-12-31, or periods as 2007-12, 2007Q4 or 2007"
YEARS = range(1800, 2200)
LONGEST_GAP = 50  # in years. A longer one shows that 190101 is no January of 1901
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


def read_dates(sheet: Sheet, column: int) -> list[date]:
    """By row. Where several orders of day and month fit, only ends of months decide."""
    cells = sheet.column(column)
    readings = {cell: _readings(cell) for cell in dict.fromkeys(cells)}

    def fault(faulty: Collection[Any], cause: str) -> ValueError:
        rows = [row for row, cell in enumerate(cells) if cell in faulty]
        shown = repr(text) if (text := text_of(cells[rows[0]])) else "an empty cell"
        return sheet.fault(rows[0], column, f"{shown} {cause}{like_it(len(rows))}; {ADVICE}")

    if rival := _rival_reading(list(map(text_of, readings))):
        raise fault({cells[0]}, f"may be {rival}")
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
    first, years = min(chosen), sorted({day.year for day in chosen})
    if any(later - earlier > LONGEST_GAP for earlier, later in itertools.pairwise(years)):
        cell = list(readings)[chosen.index(first)]
        raise fault({cell}, f"would be {first}, in another century than other dates")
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


def ends_a_year(cell: Any) -> bool:
    return any(day and (day.month, day.day) == (12, 31) for day in _readings(cell))


def _rival_reading(texts: Sequence[str]) -> str | None:
    """What a whole column may also mean, if each cell is a year and perhaps a number."""
    found = [re.fullmatch(r"(\d{4})\W*(\d\d)?|(\d\d?)\W+(\d{4})", text) for text in texts]
    pairs = [(int(x[1] or x[4]), int(x[2] or x[3] or -1)) for x in found if x]
    years, numbers = ({pair[n] for pair in pairs} for n in (0, 1))
    if len(pairs) < max(len(texts), 2):
        return None
    if numbers == {-1}:
        endings = {year % 100 for year in years}
        is_odd = endings <= {3, 6, 9, 12} or max(years) - min(years) > 12
        return "a year, or a year and its month" if is_odd and endings <= {*range(1, 13)} else None
    if all(number == (year + 1) % 100 for year, number in pairs):
        return "a month, or a fiscal year"
    return "a month or a quarter" if len(numbers) > 1 and numbers <= {1, 2, 3, 4} else None
