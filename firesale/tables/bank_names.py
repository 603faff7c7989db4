"""Which column names the banks, and whether it names any of them twice."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from firesale.tables.left_out import MOST_REPEATED, LeftOut
from firesale.tables.sheet import Sheet, is_blank, is_word, key_of, like_it

_BANK = "(bank|institution|entity|company|firm|lender)"
_NAME = re.compile(rf"{_BANK}s?|({_BANK}_?)?names?|name_of_(the_)?{_BANK}")
_PERIOD = re.compile(r"(^|_)(year|quarter|month|date|period|as_of|repdte)($|_)")


def names_column(sheet: Sheet, amounts: Collection[int]) -> int | None:
    """Without one called `bank`: by a header like it, or else as text that tells all rows apart."""
    others = sorted(set(range(len(sheet.header))) - set(amounts))
    alike = [index for index in others if _NAME.fullmatch(key_of(sheet.header[index]))]
    if alike:
        return alike[0]
    for index in reversed(range(min(amounts))):
        cells = [cell for cell in sheet.column(index) if not is_blank(cell)]
        is_text = sum(map(is_word, cells)) > len(sheet.rows) / 2
        if is_text and (not sheet.header[index] or len(set(cells)) == len(cells)):
            return index
    return None


def repeats(
    sheet: Sheet, names: Sequence[str], values: np.ndarray, others: Sequence[LeftOut]
) -> list[str]:
    """A warning if banks seem to be there more than once, as in a table of several years."""
    advice = "every row counts as a bank, so keep one row for each"
    again = _seen_before([name or row for row, name in enumerate(names)])
    for column in others:
        if _may_repeat_banks(column, any(names), len(again)):
            return [column.message(advice)]
    if len(again) < MOST_REPEATED * len(names):
        rows = zip(names, *values.tolist(), strict=True)
        again = [row for row in _seen_before(list(rows)) if names[row]]
    if again:
        cause = f"{names[again[0]]!r} is there already{like_it(len(again))}; {advice}"
        return [sheet.message(again[0], None, cause)]
    return []


def repeated_ids(sheet: Sheet, ids: Sequence[str], column: int | None) -> list[str]:
    """A warning, since results would then be matched to the wrong bank or to none."""
    doubtful = [row for row, text in enumerate(ids) if not text] or _seen_before(ids)
    if not doubtful:
        return []
    first = ids[doubtful[0]]
    cause = f"the id {first!r} is there already" if first else "the id is missing"
    return [sheet.message(doubtful[0], column, f"{cause}{like_it(len(doubtful))}")]


def _may_repeat_banks(column: LeftOut, has_names: bool, repeated: int) -> bool:
    """Groups of rows, such as countries, are harmless as long as names tell the banks apart."""
    if column.names_scenarios:
        return column.splits_the_rows
    if _PERIOD.search(column.key) and (repeated or not has_names):
        # A figure for the year differs from bank to bank, which a period does not.
        return 1 < len(column.texts) <= max(len(column.cells) / 2, repeated + 1)
    return not (has_names or column.holds_units or column.holds_numbers) and column.splits_the_rows


def _seen_before(items: Sequence[object]) -> list[int]:
    first: dict[object, int] = {}
    return [row for row, item in enumerate(items) if first.setdefault(item, row) != row]
