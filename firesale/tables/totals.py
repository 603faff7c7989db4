"""Rows that sum up other rows, and are no banks. Both their numbers and their names tell."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firesale.tables.sheet import Sheet, is_word, key_of, like_it

ROUNDING = 1e-3  # of figures that were rounded before they were added
LABELLED_ROUNDING = 0.02  # where a row has no name, the figures may have had two digits only
_WORDS = "(grand_|sub_?)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt|average|mean|median)"
_TOTAL = re.compile(
    rf"(^|_)({_WORDS}|avg|aggregate|zwischensumme|of_which|thereof)($|_)"
    r"|^all(_\d+)?(_banks|_system|_sector)?$"
)


class Sums(NamedTuple):
    """One way in which each row might sum up others. Arrays are indexed [column, row] or [row]."""

    actual: np.ndarray
    expected: np.ndarray
    parts: np.ndarray | int  # how many rows are summed
    cause: str
    slack: float = 0  # relative, for a way that only one or two rows can meet by chance


def names_a_total(name: str) -> bool:
    return bool(_TOTAL.search(key_of(name)))


def sums_the_others(values: np.ndarray) -> np.ndarray:
    """For each row, from values indexed [column, row]."""
    others = values.sum(axis=1, keepdims=True) - values
    return (np.abs(values - others) <= ROUNDING * np.abs(others)).all(axis=0)


def total_rows(
    sheet: Sheet, values: np.ndarray, names: Sequence[str], column: int | None
) -> Iterator[str]:
    """`values` are indexed [column, row], and their last is positive. `names` are in `column`."""
    unnamed = np.array([not name and column is not None for name in names])
    # Made-up banks that differ only in size add up to each other by design.
    ratios = values / values[-1]
    stands_out = ~np.isclose(ratios, np.roll(ratios, 1, axis=1), rtol=ROUNDING).all(axis=0)
    stands_out &= ~np.isclose(ratios, np.roll(ratios, -1, axis=1), rtol=ROUNDING).all(axis=0)
    causes = {row: f"is named {name!r}" for row, name in enumerate(names) if names_a_total(name)}
    last_digit = _last_digit(values)
    for actual, expected, parts, cause, slack in _ways_to_sum(sheet, values):
        gap, scale = np.abs(actual - expected), np.abs(expected)
        # The more rows a table has, the closer chance comes to one of them.
        close = np.minimum(
            last_digit * (parts + 1) / 2, scale * min(5 * ROUNDING, 0.1 / len(names))
        )
        close = np.maximum(close, slack * scale)
        by_name = unnamed & (gap <= LABELLED_ROUNDING * scale).all(axis=0)
        found = (parts > 1) & (by_name | (stands_out & (gap <= close).all(axis=0)))
        for row in np.flatnonzero(found).tolist():
            causes.setdefault(row, cause.format(np.broadcast_to(parts, len(names))[row]))
    if causes:
        row = min(causes)
        yield sheet.message(
            row, column, f"it {causes[row]}{like_it(len(causes))}; remove a total row"
        )


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The power of ten to which each column was rounded, or a trace of its largest value."""
    digits = 1e-9 * np.abs(values).max(axis=1, keepdims=True)
    for power in 10.0 ** np.arange(-6, 4):
        steps = values / power
        whole = np.isclose(steps, np.rint(steps), rtol=1e-12, atol=0).all(axis=1, keepdims=True)
        digits = np.where(whole, power, digits)
    return digits


def _ways_to_sum(sheet: Sheet, values: np.ndarray) -> Iterator[Sums]:
    count = values.shape[1]
    rows = np.arange(count)
    for order, side in ((slice(None), "above"), (slice(None, None, -1), "below")):
        running = np.cumsum(np.insert(values[:, order], 0, 0, axis=1), axis=1)
        before = running[:, :-1]
        # The last column is positive, so only one run of neighbours can add up to it.
        start = np.interp(before[-1] - values[-1, order], running[-1], np.arange(count + 1))
        first = np.rint(start).astype(int)
        run = before - running[:, first]
        cause = f"is the sum of the {{}} rows {side} it"
        yield Sums(values, run[:, order], (rows - first)[order], cause)
        # Subtotals at one end of the table, each of at least two rows that may lie anywhere.
        parts = np.where((count - rows <= count / 3) & (rows < count - 1), rows, 0)
        cause = f"starts a block of rows that add up to the {{}} rows {side} it"
        yield Sums((running[:, -1:] - before)[:, order], before[:, order], parts[order], cause)
    others = values.sum(axis=1, keepdims=True) - values
    yield Sums(values, others, count - 1, "is the sum of the other rows", 5 * ROUNDING)
    # The middle row of an even series is its mean too.
    at_an_end = np.where((rows == 0) | (rows == count - 1), count - 1, 0)
    mean = others / max(count - 1, 1)
    yield Sums(values, mean, at_an_end, "is the mean of the other rows", ROUNDING)
    for index in (n for n, cell in enumerate(sheet.rows[0][1]) if is_word(cell)):
        firsts: dict[str, int] = {}
        groups = [firsts.setdefault(str(cell), n) for n, cell in enumerate(sheet.column(index))]
        sums = np.array([np.bincount(groups, column)[groups] for column in values])
        cause = "is the sum of the {} other rows of its group"
        yield Sums(values, sums - values, np.bincount(groups)[groups] - 1, cause)
