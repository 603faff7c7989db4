"""Whether amounts can be banks' balance sheets in one unit, whatever the file looked like."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from firesale.model.tables import USUAL_INCOME, is_in_money
from firesale.tables.sheet import Sheet, is_percentage, like_it

# Of total assets, for the median bank. In the EBA's and the FDIC's tables equity is 5% and 10%,
# and holdings are 10% and 18%. A wrong unit is off by a factor of 100 or more.
USUAL_SHARES = {"equity": (0.01, 0.5), "holdings": (0.01, 0.9)}
# A gap in size is a sign of two units if it is at least this factor, and this many standard
# deviations of log size on either side of it.
LEAST_GAP, LEAST_GAP_DEVIATIONS = 20, 3

# Shares from which a term is doubtful. A risk weight of 400% at a ratio of 8% makes a requirement
# of 0.32, and the equity of US banks has a volatility of about 0.007 of their size.
LARGEST_SHARES = {"c": 0.5, "beta": 0.5, "sigma_a": 0.1}
LEAST_INCOME = 1e-5  # of the median of |net income| over size
AS_AN_AMOUNT = "give net income as an amount in the table's currency, and not as a ratio"


def refuse_percentages(sheet: Sheet, columns: Collection[int]) -> None:
    for index in columns:
        for row, cell in enumerate(sheet.column(index)):
            if is_percentage(cell):
                raise sheet.fault(row, index, "it is shown as a percentage; give the amount")


def excess_equity(sheet: Sheet, column: int, equity: np.ndarray, total: np.ndarray) -> str | None:
    rows = np.flatnonzero(equity > total).tolist()
    if not rows:
        return None
    cause = (
        f"{equity[rows[0]]:g} is more than the bank's total assets of {total[rows[0]]:g}"
        f"{like_it(len(rows))}; are the columns in one unit, and without thousands separators?"
    )
    return sheet.message(rows[0], column, cause)


def implausible_numbers(
    sheet: Sheet, sums: Mapping[str, tuple[list[int], np.ndarray]], total: np.ndarray
) -> Iterator[str]:
    """What real banks rarely look like, and mistakes often do.

    `sums` has the columns of equity and of holdings, and what they add up to.
    """
    for name, (least, most) in USUAL_SHARES.items():
        (first, *others), values = sums[name]
        place = f"{sheet.name}, "
        place += "the sum of its assets" if others else f"column {sheet.header[first]!r}"
        if not values.any():
            yield f"{place}: it is 0 for every bank; were its formulas calculated?"
            continue
        share = np.median(np.abs(values / total)[values != 0])
        if not least <= share <= most:
            cause = f"it is {100 * share:.3g}% of total assets for the median bank"
            yield f"{place}: {cause}; is it a ratio, or in another unit than the other columns?"
        elif ignores_size(values, total):
            yield f"{place}: it does not grow with a bank's size; is it a ratio, and no amount?"
    if gap := _gap_in_size(total):
        rows, factor = gap
        cause = (
            f"a factor of {factor:.0f} in size parts it from the other banks{like_it(len(rows))}"
        )
        yield sheet.message(int(rows.min()), None, f"{cause}; are all rows in one unit?")


def ignores_size(values: np.ndarray, total: np.ndarray) -> bool:
    """Against size, both in logs, an amount has a slope near 1, and a percentage one near 0."""
    size, amount = np.log(total[values > 0]), np.log(values[values > 0])
    if values.max() > 100 or size.size < 4 or np.ptp(size) < math.log(2):
        return False
    (slope, _), covariance = np.polyfit(size, amount, 1, cov=True)
    return bool(slope + 2 * math.sqrt(covariance[0, 0]) < 0.5)


def _gap_in_size(total: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The fewer rows on one side of the widest gap, and its width as a factor."""
    if total.size < 4:
        return None
    order = np.argsort(total)
    gaps = np.diff(np.log(total[order]))
    sides = np.split(order, [gaps.argmax() + 1])
    variance = sum(side.size * np.log(total[side]).var() for side in sides) / (total.size - 2)
    if gaps.max() < max(math.log(LEAST_GAP), LEAST_GAP_DEVIATIONS * math.sqrt(variance)):
        return None
    return min(sides, key=len), math.exp(gaps.max())


def check_terms(
    sheet: Sheet,
    columns: Mapping[str, int],
    terms: Mapping[str, np.ndarray],
    size: np.ndarray | None,
) -> list[str]:
    """Refuse what cannot be meant, and return warnings. Only balance sheets have a `size`."""
    warnings = []
    for name, values in terms.items():
        column = columns[name]
        if name == "net_income":
            refuse_percentages(sheet, [column])
        elif name == "kappa":
            sheet.refuse(values <= 0, column, values, "does not lie above 0, as kappa must")
        else:
            sheet.refuse(values < 0, column, values, f"lies below 0, which {name} cannot")
        if size is None or not is_in_money(size):
            continue
        if name == "net_income":
            warnings += _check_income(sheet, column, values, size)
        elif name in LARGEST_SHARES:
            warnings += _check_share(sheet, column, values, name)
    return warnings


def _check_share(sheet: Sheet, column: int, values: np.ndarray, name: str) -> list[str]:
    whole = "holdings" if name == "beta" else "size"
    advice = (
        f"{name} is a share of the bank's {whole}, and no percentage or amount: write 6% as 0.06"
    )
    sheet.refuse(values > 1, column, values, f"is more than 100%; {advice}")
    unusual = values >= LARGEST_SHARES[name]
    return sheet.about_rows(unusual, column, values, f"is unusually large; {advice}")


def _check_income(sheet: Sheet, column: int, values: np.ndarray, size: np.ndarray) -> list[str]:
    if not (earns := values != 0).any():
        return []
    typical, (least, most) = np.median(abs(values / size)[earns]), USUAL_INCOME
    cause = f"is in a column that comes to {100 * typical:.2g}% of size for the median bank"
    if typical < LEAST_INCOME:
        sheet.refuse(earns, column, values, f"{cause}; {AS_AN_AMOUNT}")
    if not least <= typical <= most:
        return sheet.about_rows(earns, column, values, f"{cause}; {AS_AN_AMOUNT}")
    if ignores_size(abs(values), size):
        cause = "is in a column that does not grow with a bank's size"
        return sheet.about_rows(earns, column, values, f"{cause}; {AS_AN_AMOUNT}")
    cause = "is more than the bank's size; is it in the unit of the other amounts?"
    return sheet.about_rows(abs(values) > size, column, values, cause)
