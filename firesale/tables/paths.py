"""A sheet as paths of the price."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from firesale.model.tables import ABOUT_DATES, ABOUT_LEVELS, COMMON, PricePaths
from firesale.model.tree import MOST_PATHS
from firesale.model.validation import LARGEST, first_few, is_misspelt
from firesale.tables.reader import LeftOut, read_table
from firesale.tables.sheet import Sheet, Wanted, canonical, key_of, like_it, text_of
from firesale.tables.sources import File, fetch, read_mappings, read_sheet

COLUMNS = ("path", "probability", "t", "price")
# Probabilities that were rounded, such as three of 0.3333, may miss a sum of 1 by this much.
ROUNDED_SUM = 5e-4
CLOSEST_DATES = 1e-8  # as a share of the later one; time steps must fit between them
LONG_FORM = (
    "for several paths, give a row for each path and date under the header "
    "path,probability,t,price, as in calm,0.8,1,0 and crash,0.2,1,-0.07"
)
_OF_PRICES = re.compile(r"(^|_)(prices?|base|baseline|adverse|severe|stress|crash)($|_|\d)")


def read_paths(source: Any, assets: tuple[str, ...] = ()) -> PricePaths:
    """From a file, a DataFrame or a list of mappings. Any of `assets` may have a column."""
    if isinstance(source, list | tuple):
        return _paths_in(read_mappings(source), assets)
    if isinstance(source, int | float) or (isinstance(source, dict) and "file" not in source):
        raise ValueError("should name a file, or be a DataFrame or a list of mappings")
    source = fetch(source)
    return (_read_once if isinstance(source, File) else _read)(source, assets)


def _read(source: Any, assets: tuple[str, ...]) -> PricePaths:
    wanted = Wanted(frozenset([*COLUMNS, *map(key_of, assets)]), 2)
    return _paths_in(read_sheet(source, wanted), assets)


_read_once = lru_cache(maxsize=2)(_read)  # every scenario of a config asks


def _paths_in(sheet: Sheet, assets: tuple[str, ...]) -> PricePaths:
    known = [*COLUMNS, *(name for name in assets if key_of(name) not in COLUMNS)]
    places = sheet.find(known)
    moves = [name for name in places if name not in ("path", "probability", "t")]
    sheet.require(places, ["t"], ABOUT_DATES)
    sheet.require(places, moves or [COMMON], f"one path needs only t and price, and {LONG_FORM}")
    numeric = {name: index for name, index in places.items() if name != "path"}
    meanings = {index: name for name, index in places.items()}
    advice = {"t": ABOUT_DATES}
    numbers, others, reading = read_table(sheet, meanings, list(numeric.values()), advice)
    rows = _rows_by_path(sheet, places)
    if len(rows) > 1:
        sheet.require(places, ["probability"], LONG_FORM)
    values = {name: numbers[index] for name, index in numeric.items()}
    columns = _Columns(sheet, places, values, moves)

    probabilities = columns.probabilities(rows)
    if "path" not in places:
        _refuse_stacked_paths(others, values["t"])
    dates, prices = zip(*(columns.knots(name, own) for name, own in rows.items()), strict=True)
    reading = reading.with_slips(_further_prices(sheet, others, assets))
    return PricePaths(list(rows), probabilities, dates, prices, reading, moves)


def _refuse_stacked_paths(others: list[LeftOut], t: np.ndarray) -> None:
    """That another column than `path` tells apart."""
    starts_again = (np.diff(t) <= 0).any() and (np.diff(t) >= 0).any()
    for column in others:
        has_groups = not column.holds_numbers and len(column.texts) < len(column.cells)
        if len(column.texts) > 1 and (column.names_scenarios or (starts_again and has_groups)):
            raise ValueError(column.message(f"all rows would be one path; {LONG_FORM}"))


def _further_prices(sheet: Sheet, others: list[LeftOut], assets: tuple[str, ...]) -> Iterator[str]:
    """Of another path, or of an asset under a wrong name."""
    for column in (each for each in others if each.holds_numbers):
        low, high = np.nanmin(column.numbers), np.nanmax(column.numbers)
        is_named_so = _OF_PRICES.search(column.key) or is_misspelt(column.key, map(key_of, assets))
        if (-1 <= low < 0 and high <= 1) or (is_named_so and low <= 0):
            yield (
                f"{sheet.name}: the column {column.title!r} seems to hold moves of a price, but "
                f"only 'price' and the names of assets are read; delete it, or {LONG_FORM}"
            )


def _rows_by_path(sheet: Sheet, places: dict[str, int]) -> dict[str, np.ndarray]:
    """In the order in which the paths first appear."""
    if "path" not in places:
        return {"only": np.arange(len(sheet.rows))}
    rows: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(map(text_of, sheet.column(places["path"]))):
        if not name:
            raise sheet.fault(row, places["path"], "the name is missing; give it in every row")
        rows.setdefault(spellings.setdefault(canonical(name), name), []).append(row)
        if len(rows) > MOST_PATHS:
            cause = f"{name!r} is one path more than the limit of {MOST_PATHS}"
            raise sheet.fault(row, places["path"], cause)
    return {name: np.array(own) for name, own in rows.items()}


class _Columns:
    """The numbers of the sheet, and what must hold of them."""

    def __init__(
        self, sheet: Sheet, places: dict[str, int], values: dict[str, np.ndarray], moves: list[str]
    ) -> None:
        """`moves` names the columns of prices."""
        self.sheet, self.places, self.values = sheet, places, values
        t, self.prices = values["t"], np.array([values[name] for name in moves])
        for name, column in values.items():
            self._refuse(np.flatnonzero(np.abs(column) > LARGEST), name, f"is past {LARGEST:g}")
        self._refuse(np.flatnonzero(t < 0), "t", "lies below 0; dates count from the start")
        for name in moves:
            self._refuse(
                np.flatnonzero((t == 0) & (values[name] != 0)),
                name,
                f"stands at t = 0, where a path must start at 0; {ABOUT_LEVELS}, and use shock for "
                "a fall at the start",
            )

    def _refuse(self, rows: np.ndarray, name: str, cause: str) -> None:
        if rows.size:
            cause = f"{self.values[name][rows[0]]:g} {cause}{like_it(rows.size)}"
            raise self.sheet.fault(rows[0], self.places[name], cause)

    def probabilities(self, rows: dict[str, np.ndarray]) -> np.ndarray:
        """By path, scaled to a sum of 1."""
        if "probability" not in self.values:
            return np.ones(1)
        given = self.values["probability"]
        self._refuse(np.flatnonzero(given < 0), "probability", "is negative")
        self._refuse(np.flatnonzero(given > 1), "probability", "is above 1; write 5% as 0.05")
        if given.min() < 1:
            self.sheet.require(self.places, ["path"], LONG_FORM)
        for name, own in rows.items():
            first = given[own[0]]
            cause = f"differs from the {first:g} that {self._row(own[0])} gives {self._path(name)}"
            self._refuse(own[np.abs(given[own] - first) > 1e-12], "probability", cause)
        firsts = np.array([own[0] for own in rows.values()])
        if abs((total := given[firsts].sum()) - 1) > ROUNDED_SUM:
            parts = first_few([f"{name!r} {given[own[0]]:g}" for name, own in rows.items()])
            cause = f"is the last path's, and all sum to {total:g}, not to 1 ({parts})"
            self._refuse(firsts[-1:], "probability", cause)
        return given[firsts] / (total if abs(total - 1) > 1e-12 else 1)

    def knots(self, name: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A path's dates in their order, and its prices, both from 0."""
        rows = rows[np.argsort(self.values["t"][rows], kind="stable")]
        t = self.values["t"][rows]
        if (repeats := np.flatnonzero(np.diff(t) <= CLOSEST_DATES * t[1:])).size:
            cause = (
                f"repeats the date that {self._row(rows[repeats[0]])} gives {self._path(name)}; "
                "a path has one price at each date, so let a sudden fall take a short time"
            )
            self._refuse(rows[repeats + 1], "t", cause)
        return np.append(0.0, t[t > 0]), np.insert(self.prices[:, rows[t > 0]], 0, 0.0, axis=1)

    def _row(self, row: int) -> str:
        return f"row {self.sheet.rows[row][0]}"

    def _path(self, name: str) -> str:
        return f"path {name!r}" if "path" in self.places else "the path (no column names paths)"
