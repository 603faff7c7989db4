"""Finding the header among the first rows."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from firesale.tables.sheet import Row, Sheet, is_blank, key_of, text_of
from firesale.tables.units import currency_in, says_percent

MOST_ROWS = 1_000_000
HEADER_ROWS = 50  # a title may take this many rows


class Wanted(NamedTuple):
    """The headers of the columns of values that a table may have."""

    keys: frozenset[str]  # as `key_of` spells them
    fewest: int  # so many of them in one row make it look like such a table

    def count_in(self, cells: Iterable[Any]) -> int:
        return len(self.keys & {key_of(cell) for cell in cells if not is_blank(cell)})

    def most_in(self, rows: Iterable[Sequence[Any]]) -> int:
        return max(map(self.count_in, itertools.islice(rows, HEADER_ROWS)), default=0)


def filled(name: str, rows: Iterable[Sequence[Any]]) -> list[Row]:
    """The rows that are not empty."""
    numbered = (row for row in enumerate(rows, 1) if not all(map(is_blank, row[1])))
    kept = list(itertools.islice(numbered, MOST_ROWS + HEADER_ROWS + 1))
    if len(kept) > MOST_ROWS + HEADER_ROWS:
        raise ValueError(f"{name} has more than the limit of {MOST_ROWS:,} rows")
    return kept


def below_header(name: str, rows: list[Row], wanted: Wanted) -> Sheet:
    """The header is the first row with the most of the wanted columns."""
    if not rows:
        raise ValueError(f"{name} is empty")
    counts = [wanted.count_in(cells) for _, cells in rows[:HEADER_ROWS]]
    place = counts.index(max(counts))
    number, header = rows[place]
    for (other, _), count in zip(rows, counts[: max(place - 1, 0)], strict=False):
        if count > 1:
            raise ValueError(f"{name} has headers in rows {other} and {number}: keep one table")
    # The row above belongs to the header, unless it is one cell: a title.
    above = [
        cells
        for other, cells in rows[:place]
        if other == number - 1 and sum(not is_blank(cell) for cell in cells) > 1
    ]
    if place + 1 == len(rows):
        raise ValueError(f"{name} has no rows below its header")
    return headed(name, [header, *above], rows[place + 1 :])


def headed(name: str, levels: Sequence[Sequence[Any]], rows: list[Row]) -> Sheet:
    """The later levels of a header fill the gaps of the first, and give its unit."""
    header, currencies = [], []
    for cells in itertools.islice(itertools.zip_longest(*levels), len(levels[0])):
        first, *others = [text for text in map(text_of, cells) if text] or [""]
        header.append(f"{first} (%)" if any(map(says_percent, others)) else first)
        currencies.append(currency_in(" ".join(others)))
    return Sheet(name, header, rows, currencies=currencies)
