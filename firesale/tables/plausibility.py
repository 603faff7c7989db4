"""Whether amounts can be banks' balance sheets in one unit, whatever the file looked like."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from firesale.model.slips import TOO_LARGE, in_percent
from firesale.tables.dates import ends_a_year
from firesale.tables.reader import LeftOut
from firesale.tables.sheet import Sheet, is_percentage, key_of

# Of total assets, for the median bank. In the EBA's and the FDIC's tables equity is 5% and 10%,
# holdings are 4% to 18%, and net income is 0.3% to 1%. A wrong unit is off by 100 times or more.
USUAL_SHARES = {
    "equity": (0.005, 0.5),
    "holdings": (0.001, 0.98),
    "net_income": (5e-5, TOO_LARGE["income"][0]),
}
FEWEST_COMPARED = 8  # banks. In fewer, chance alone makes the patterns that we seek
# Holdings over assets vary among real banks over twice as much as equity over assets, in logs.
MOST_SPREAD = 1.75

_TO_DATE = re.compile(r"(^|_)(ytd|year_to_date)($|_|\d)")
_PART_OF_A_YEAR = re.compile(
    r"(^|_|\d)(q[1-4]|[1-4]q|h[12]|[12]h|qtr|qtd|quarter(ly)?|half_year(ly)?|monthly"
    r"|([369]|three|six|nine)_?m(onths?)?)($|_|\d)"
)
_WHOLE_YEAR = re.compile(r"annual|ttm|ltm|trailing|(^|_)p_?a($|_)")


def refuse_percentages(sheet: Sheet, columns: Collection[int]) -> None:
    for index in columns:
        for row, cell in enumerate(sheet.column(index)):
            if is_percentage(cell):
                raise sheet.fault(row, index, "it is shown as a percentage; give the amount")


def implausible_amounts(
    sheet: Sheet, sums: Mapping[str, tuple[list[int], np.ndarray]], total: np.ndarray
) -> list[str]:
    """`sums` has the columns of equity and of holdings, and what they add up to."""
    ([column], equity), (held, holdings) = sums["equity"], sums["holdings"]
    cause = "is more than the bank's total assets; give all amounts in one unit"
    if excess := sheet.about_rows(equity > total, column, equity, cause):
        return excess
    slips = [x for name, each in sums.items() for x in _not_an_amount(sheet, name, *each, total)]
    if not slips and len(held) == 1 and _are_swapped(equity / total, holdings / total):
        first, second = (repr(sheet.header[index]) for index in (column, *held))
        slips.append(
            f"{sheet.name}: equity and holdings seem to be swapped, since {first} is the larger "
            f"and varies far more among banks than {second}; check the headers and bank_columns"
        )
    return slips


def _not_an_amount(
    sheet: Sheet, name: str, columns: Sequence[int], values: np.ndarray, total: np.ndarray
) -> Iterator[str]:
    place = "the sum of its assets" if columns[1:] else f"column {sheet.header[columns[0]]!r}"
    place, (least, most) = f"{sheet.name}, {place}", USUAL_SHARES[name]
    mend = "give it as an amount in the unit of the other columns, and not as a ratio"
    if not values.any():
        if name != "net_income":
            yield f"{place}: it is 0 for every bank; calculate its formulas, or name another column"
    elif not least <= (share := np.median(np.abs(values / total)[values != 0])) <= most:
        yield f"{place}: it is {100 * share:.3g}% of total assets for the median bank; {mend}"
    elif _ignores_size(np.abs(values), total):
        yield f"{place}: it does not grow with a bank's size; {mend}"


def _ignores_size(values: np.ndarray, total: np.ndarray) -> bool:
    """Against size, both in logs, an amount has a slope near 1, and a percentage one near 0."""
    size, amount = np.log(total[values > 0]), np.log(values[values > 0])
    if values.max() > 100 or size.size < FEWEST_COMPARED or np.ptp(size) < math.log(2):
        return False
    (slope, _), covariance = np.polyfit(size, amount, 1, cov=True)
    return bool(slope + 3 * math.sqrt(covariance[0, 0]) < 0.7)


def _are_swapped(equity: np.ndarray, holdings: np.ndarray) -> bool:
    """Both are shares of total assets."""
    logs = np.log([each[(equity > 0) & (holdings > 0)] for each in (equity, holdings)])
    if logs.shape[1] < FEWEST_COMPARED:
        return False
    middles = np.median(logs, axis=1)
    spreads = np.abs(logs - middles[:, None]).mean(axis=1)
    return bool(middles[0] > middles[1] and spreads[0] > MOST_SPREAD * spreads[1] + 1e-3)


def implausible_terms(
    sheet: Sheet, columns: Mapping[str, int], terms: Mapping[str, np.ndarray], size: np.ndarray
) -> Iterator[str]:
    for name, values in terms.items():
        if name == "net_income":
            yield from _not_an_amount(sheet, name, [columns[name]], values, size)
        elif name in TOO_LARGE:
            is_large, cause = in_percent(name, values)
            yield from sheet.about_rows(is_large, columns[name], values, cause)


def part_year_income(sheet: Sheet, column: int, dates: Sequence[LeftOut]) -> Iterator[str]:
    """As its header says. Income for the year to date is whole if the table's date ends a year."""
    key = key_of(sheet.header[column])
    is_whole = any(all(map(ends_a_year, each.texts)) for each in dates)
    is_part = not is_whole if _TO_DATE.search(key) else _PART_OF_A_YEAR.search(key)
    if is_part and not _WHOLE_YEAR.search(key):
        yield (
            f"{sheet.name}, column {sheet.header[column]!r}: it seems to cover only part of a "
            "year, but net_income is for a whole unit of time; annualise it, under another header"
        )
