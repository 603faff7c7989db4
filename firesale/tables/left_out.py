"""The columns that a table has beyond those that are read, and what they seem to hold."""

import re
from collections.abc import Collection
from functools import cached_property

import numpy as np

from firesale.model.declarations import NAMES, TABLES
from firesale.tables.numbers import rough_number
from firesale.tables.sheet import Sheet, is_blank, key_of, text_of

# Names do repeat: one in eight among the banks of the United States. Among groups, more cells do.
MOST_REPEATED = 0.25
_UNITS = re.compile(r"(\w+_)?(currency|ccy|units?|scale)(_code)?")
_SCENARIO = re.compile(r"(^|_)(s[cz]enario|path|case)s?($|_)")


class LeftOut:
    """What it holds is found only when asked, since a table of banks may be long and wide."""

    def __init__(self, sheet: Sheet, index: int) -> None:
        self.sheet, self.index, self.key = sheet, index, key_of(sheet.header[index])
        self.title = sheet.header[index] or f"number {index + 1}"
        self.names_a_parameter = self.key in NAMES and self.key not in TABLES
        self.names_scenarios = bool(_SCENARIO.search(self.key))
        self.holds_units = bool(_UNITS.fullmatch(self.key))

    @cached_property
    def cells(self) -> list[object]:
        """Those that are not empty."""
        return [cell for cell in self.sheet.column(self.index) if not is_blank(cell)]

    @cached_property
    def texts(self) -> list[str]:
        """Each once, in their order."""
        return list(dict.fromkeys(map(text_of, self.cells)))

    @cached_property
    def numbers(self) -> np.ndarray:
        """By row, with NaN for any other cell."""
        return np.array(list(map(rough_number, self.sheet.column(self.index))))

    @property
    def holds_numbers(self) -> bool:
        """Other than those of the rows, which pandas and R save first and without a header."""
        is_index = self.index == 0 and not self.key
        return not is_index and not np.isnan(self.numbers).all()

    @property
    def splits_the_rows(self) -> bool:
        repeats = len(self.texts) <= (1 - MOST_REPEATED) * len(self.cells)
        return len(self.texts) > 1 and (repeats or self.names_scenarios)

    def follows(self, index: int) -> bool:
        """Whether it only tells the same rows apart as that column does, like a description."""
        rows = zip(self.sheet.column(self.index), self.sheet.column(index), strict=True)
        pairs = {(text_of(own), text_of(other)) for own, other in rows if not is_blank(own)}
        return len(pairs) == len(self.texts) == len({other for _, other in pairs})

    def message(self, cause: str) -> str:
        """At the row where its second text begins, if it has one."""
        first, *later = self.texts
        row = list(map(text_of, self.sheet.column(self.index))).index(later[0] if later else first)
        shown = f"{later[0]!r} follows {first!r}" if later else f"it says {first!r}"
        return self.sheet.message(row, self.index, f"{shown}, but {cause}")


def left_out_of(sheet: Sheet, read: Collection[int]) -> list[LeftOut]:
    """Empty columns say nothing, and do not count."""
    return [
        LeftOut(sheet, index)
        for index in range(len(sheet.header))
        if index not in read and not all(map(is_blank, sheet.column(index)))
    ]
