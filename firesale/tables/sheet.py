"""A header and the rows below it, wherever they came from."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.model.validation import first_few
from firesale.tables.units import currency_in, says_percent

# With its number as a spreadsheet shows it.
Row = tuple[int, Sequence[Any]]
UNCALCULATED = "(a formula without a value)"  # stands in such a cell
# A sign that ends a word, as in AA+ and AA-, or a comparison, as in <1y. Or else mere punctuation.
_SIGN_OR_GAP = re.compile(r"((?<=[^\W_])(?:\++|-+(?![^\W_])))|([<>≤≥])\s*|[\W_]")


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

    def check(self, columns: Collection[int]) -> list[str]:
        """Refuse, or warn, where these columns may not hold what their author sees."""
        warnings = []
        for index in columns:
            cells = self.column(index)
            if UNCALCULATED in cells:
                cause = (
                    "its formula was never calculated; open the workbook in a spreadsheet "
                    "program, recalculate all cells, and save it"
                )
                raise self.fault(cells.index(UNCALCULATED), index, cause)
            if index in self.hidden_columns:
                warnings.append(f"{self.name}: the hidden column {self.header[index]!r} was read")
            words = [
                row for row, cell in enumerate(cells) if cell in self.guessed and is_word(cell)
            ]
            if words:
                cause = (
                    f"it is not UTF-8, and was read as Windows-1252: {cells[words[0]]!r}"
                    f"{like_it(len(words))}. If that is wrong, name the encoding, as in "
                    "{file: table.csv, encoding: cp1251}"
                )
                warnings.append(self.message(words[0], index, cause))
        if hidden := [str(number) for number, _ in self.rows if number in self.hidden_rows]:
            warnings.append(
                f"{self.name}: {len(hidden)} of the {len(self.rows)} rows that were read are "
                f"hidden or filtered out ({first_few(hidden)}); delete any that should not count"
            )
        return warnings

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
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if is_blank(cell) else str(cell).strip()
