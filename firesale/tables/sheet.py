"""A sheet of cells from any source: its header, its cells and their units, and its faults."""

import itertools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np

from firesale.model.validation import first_few

_PERCENT = re.compile(  # but not "after a 5% shock"
    r"(?<!\d)(?<!\d )[%‰％]|(?<![a-z])(per[ _]?cent(age)?|pct|bps?|basis[ _]points?)(?![a-z])",
    re.IGNORECASE,
)
# The unit of a format that only writes the sign after a number: 8 is shown as 8%, and not as 800%.
LITERAL_PERCENT = '"%"'
# By its code, the usual sign of a currency and then any others.
_SIGNS = {
    "EUR": ["€"], "GBP": ["£"], "USD": ["$", "US$"], "JPY": ["¥", "￥"], "CNY": ["¥"], "INR": ["₹"],
    "HKD": ["HK$"], "CAD": ["CA$", "C$"], "AUD": ["AU$", "A$"], "BRL": ["R$"], "PLN": ["zł"],
    "CZK": ["Kč"], "HUF": ["Ft"], "RON": ["lei"], "CHF": ["CHF", "Fr."], "KRW": ["₩"], "RUB": ["₽"],
    "SGD": ["S$"], "NZD": ["NZ$"], "SEK": ["SEK"], "NOK": ["NOK"], "DKK": ["DKK"],
}  # fmt: skip
_CROWNS = {"SEK", "NOK", "DKK"}  # all of which are written "kr"
_USUAL = {name: signs[0] for code, signs in _SIGNS.items() for name in (code, *signs)}
_DOLLARS = "|".join(re.escape(sign) for sign in _USUAL if sign[1:].endswith("$"))
_CURRENCY = re.compile(rf"(?<![A-Z])(({'|'.join(_SIGNS)})(?![A-Z])|{_DOLLARS})|\b(kr|zł|Kč|Ft)\b")

# With its number as a spreadsheet shows it.
Row = tuple[int, Sequence[Any]]
UNCALCULATED = "(a formula without a value)"  # stands in such a cell
# A sign that ends a word, as in AA+ and AA-, or a comparison, as in <1y. Or else mere punctuation.
_SIGN_OR_GAP = re.compile(r"((?<=[^\W_])(?:\++|-+(?![^\W_])))|([<>≤≥])\s*|[\W_]")

MOST_ROWS = 1_000_000
HEADER_ROWS = 50  # a title may take this many rows


class Formatted(float):
    """A number that its workbook shows with a currency or "%"."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
        if unit == LITERAL_PERCENT:  # through text, so that 0.7% is the very number 0.007
            value, unit = float(Decimal(str(value)).scaleb(-2)), "%"
        number = super().__new__(cls, value)
        number.unit = unit
        return number


class Padded(float):
    """A number that its workbook shows with leading zeros, as it does an id."""

    shown = ""


def says_percent(header: str) -> bool:
    return bool(_PERCENT.search(header))


def is_percentage(cell: Any) -> bool:
    """By its text, or by its number format."""
    if isinstance(cell, str):
        return "%" in cell
    return isinstance(cell, Formatted) and cell.unit == "%"


def currency_in(text: str) -> str:
    """Its usual sign. Empty if there is none."""
    named = _CURRENCY.search(text)
    signs = (sign for sign in text if unicodedata.category(sign) == "Sc")
    return usual_sign(named[0] if named else next(signs, ""))


def usual_sign(currency: str) -> str:
    return _USUAL.get(currency, currency)


def are_one_currency(one: str, other: str) -> bool:
    return one == other or any({one, other} == {"kr", code} for code in _CROWNS)


def currency_of(cell: Any) -> str:
    """By its text, or by its number format."""
    if isinstance(cell, str):
        return "" if cell.isascii() and "$" not in cell else currency_in(cell)
    return cell.unit if isinstance(cell, Formatted) and cell.unit != "%" else ""


class Sheet(NamedTuple):
    name: str
    header: list[str]
    rows: list[Row]
    delimiter: str | None = None  # of a text file; empty if it has one column
    guessed: Collection[str] = ()  # cells whose encoding was guessed
    hidden_rows: Collection[int] = ()  # by their numbers
    hidden_columns: Collection[int] = ()
    merged: Sequence[tuple[range, range]] = ()  # the numbers of its rows, and its columns
    currencies: Sequence[str] = ()  # by column, from the other rows of a header

    def column(self, index: int) -> list[Any]:
        return [row[index] if index < len(row) else None for _, row in self.rows]

    def currency_above(self, index: int) -> str:
        return currency_in(self.header[index]) or "".join(self.currencies[index : index + 1])

    def is_merged(self, row: int, column: int) -> bool:
        number = self.rows[row][0]
        return any(number in rows and column in columns for rows, columns in self.merged)

    def find(self, headers: Iterable[str]) -> dict[str, int]:
        """The column of each that is there. One in percent is passed over, or else refused."""
        by_key, found = defaultdict(list), {}
        for index, own in enumerate(self.header):
            by_key[key_of(own)].append(index)
        for header in headers:
            alike = by_key[key_of(header)]
            plain = [index for index in alike if not says_percent(self.header[index])]
            # The exact spelling settles it, but our own names have no letter case.
            spelt = str.casefold if header == key_of(header) else str
            plain = [index for index in plain if spelt(self.header[index]) == header] or plain
            if len(plain) > 1:
                raise ValueError(f"{self.name} has the column {header!r} twice")
            if plain:
                found[header] = plain[0]
            elif alike:
                cause = (
                    "its header says percent or basis points, but the numbers are read as they "
                    "stand; give amounts, and write a share of 8% as 0.08, under a header without "
                    "that unit"
                )
                raise self.fault(0, alike[0], cause)
        return found

    def require(self, found: Collection[str], names: Sequence[str], advice: str) -> None:
        if absent := [repr(name) for name in dict.fromkeys(names) if name not in found]:
            raise self.lacks(absent, advice)

    def lacks(self, columns: Sequence[str], advice: str) -> ValueError:
        return ValueError(
            f"{self.name} has no column {' and no '.join(columns[:5])}. Its header is "
            f"{', '.join(self.header)[:150]!r}; {advice}"
        )

    def refuse_uncalculated(self, columns: Iterable[int]) -> None:
        for index in columns:
            if UNCALCULATED in (cells := self.column(index)):
                cause = (
                    "its formula was never calculated; open the workbook in a spreadsheet "
                    "program, recalculate all cells, and save it"
                )
                raise self.fault(cells.index(UNCALCULATED), index, cause)

    def about_guessed_text(self, columns: Iterable[int]) -> Iterator[str]:
        for index in columns if self.guessed else ():
            cells = self.column(index)
            rows = [n for n, cell in enumerate(cells) if cell in self.guessed and is_word(cell)]
            if rows:
                cause = (
                    f"it is not UTF-8, and was read as Windows-1252: {cells[rows[0]]!r}"
                    f"{like_it(len(rows))}. If that is wrong, name the encoding, as in "
                    "{file: table.csv, encoding: cp1251}"
                )
                yield self.message(rows[0], index, cause)

    def about_hidden_rows(self) -> Iterator[str]:
        if hidden := [str(number) for number, _ in self.rows if number in self.hidden_rows]:
            yield (
                f"{self.name}: {len(hidden)} of its {len(self.rows)} rows are hidden or filtered "
                f"out ({first_few(hidden)}), but would count; delete them or show them"
            )

    def message(self, row: int, column: int | None, cause: str) -> str:
        """`row` counts within `rows`."""
        place = "" if column is None else f", column {self.header[column]!r}"
        return f"{self.name}, row {self.rows[row][0]}{place}: {cause}"

    def fault(self, row: int, column: int | None, cause: str) -> ValueError:
        return ValueError(self.message(row, column, cause))

    def about_rows(
        self, where: np.ndarray, column: int | None, values: np.ndarray, cause: str
    ) -> list[str]:
        """A message on the first row of this mask, if it has any. The cause follows its value."""
        row, others = int(where.argmax()), like_it(int(where.sum()))
        return (
            [self.message(row, column, f"{values[row]:g} {cause}{others}")] if where.any() else []
        )

    def refuse(self, where: np.ndarray, column: int | None, values: np.ndarray, cause: str) -> None:
        for message in self.about_rows(where, column, values, cause):
            raise ValueError(message)


def like_it(count: int) -> str:
    """To follow a message on the first of so many rows."""
    return f" ({count} rows are like this)" if count > 1 else ""


def key_of(header: object) -> str:
    """Letter case, spaces and punctuation do not tell headers apart, but signs do."""
    text = re.sub("[\u2010-\u2013\u2212]", "-", canonical(str(header)).casefold())
    return "_".join(_SIGN_OR_GAP.sub(lambda found: found[1] or found[2] or " ", text).split())


def canonical(text: str) -> str:
    """Unicode has two ways to spell an accent, and they look the same."""
    return unicodedata.normalize("NFC", text)


def is_blank(cell: Any) -> bool:
    """NaN is how pandas leaves a cell empty."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float | np.floating) and math.isnan(cell))


def is_word(cell: Any) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def text_of(cell: Any) -> str:
    """As a spreadsheet shows it, which stores 7 as 7.0."""
    if isinstance(cell, Padded):
        return cell.shown
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if is_blank(cell) else str(cell).strip()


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
