"""A header and the rows below it, wherever they came from."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from firesale.model.validation import first_few
from firesale.tables.units import says_percent

# With its number as a spreadsheet shows it.
Row = tuple[int, Sequence[Any]]
UNCALCULATED = "(a formula without a value)"  # stands in such a cell


class Sheet(NamedTuple):
    name: str
    header: list[str]
    rows: list[Row]
    delimiter: str | None = None  # of a text file; empty if it has one column
    guessed: Collection[str] = ()  # cells whose encoding was guessed
    hidden_rows: Collection[int] = ()  # by their numbers
    hidden_columns: Collection[int] = ()

    def column(self, index: int) -> list[Any]:
        return [row[index] if index < len(row) else None for _, row in self.rows]

    def find(self, header: str) -> int | None:
        """The column with this header. One in percent is passed over, or else refused."""
        alike = [index for index, own in enumerate(self.header) if key_of(own) == key_of(header)]
        plain = [index for index in alike if not says_percent(self.header[index])]
        if len(plain) > 1:
            raise ValueError(f"{self.name} has the column {header!r} twice")
        if alike and not plain:
            cause = (
                "its header says percent or basis points, but the numbers are read as they stand; "
                "give amounts, and write a share of 8% as 0.08, under a header without that unit"
            )
            raise self.fault(0, alike[0], cause)
        return plain[0] if plain else None

    def require(self, found: Collection[str], names: Sequence[str], advice: str) -> None:
        if absent := [repr(name) for name in dict.fromkeys(names) if name not in found]:
            raise self.lacks(absent, advice)

    def lacks(self, columns: Sequence[str], advice: str) -> ValueError:
        return ValueError(
            f"{self.name} has no column {' and no '.join(columns)}. Its header is "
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

    def describe(self, columns: Mapping[str, int]) -> str:
        """`columns` are keyed by what they were read as."""
        headers = ", ".join(
            repr(self.header[index])
            + ("" if key_of(self.header[index]) == key_of(name) else f" as {name}")
            for name, index in columns.items()
        )
        return f"{self.name}, rows {self.rows[0][0]} to {self.rows[-1][0]}, columns {headers}"

    def message(self, row: int, column: int | None, cause: str) -> str:
        """`row` counts within `rows`."""
        place = "" if column is None else f", column {self.header[column]!r}"
        return f"{self.name}, row {self.rows[row][0]}{place}: {cause}"

    def fault(self, row: int, column: int | None, cause: str) -> ValueError:
        return ValueError(self.message(row, column, cause))


def like_it(count: int) -> str:
    """To follow a message on the first of so many rows."""
    return f" ({count} rows are like this)" if count > 1 else ""


def key_of(header: object) -> str:
    """Letter case, spaces and punctuation do not tell headers apart."""
    return re.sub(r"[\W_]+", "_", str(header).casefold()).strip("_")


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_word(cell: Any) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def text_of(cell: Any) -> str:
    """As a spreadsheet shows it, which stores 7 as 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()
