"""A mapping or a sheet as the markets of several assets."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from firesale.model.tables import MOST_ASSETS, Assets, Reading, depth_from
from firesale.model.validation import (
    NonNegative,
    Positive,
    Real,
    Strict,
    is_misspelt,
    unknown_name,
    validate,
)
from firesale.tables.reader import read_table, titles_of
from firesale.tables.sheet import Sheet, Wanted, key_of, text_of
from firesale.tables.sources import File, fetch, names_a_file, read_mappings, read_sheet
from firesale.tables.totals import names_a_total

# Words in the header of a column that was meant to give a weight or a requirement.
_OPTIONAL = re.compile(
    r"(^|_)(shock|stress|fall|haircut|weights?|rw|requirement|capital|alpha|kappa|impact)($|_)"
)


class AssetMarket(Strict):
    """One asset's, as it was given."""

    volatility: NonNegative
    depth: Positive | None = None
    daily_volume: Positive | None = None
    shock_weight: Real | None = None
    beta: NonNegative | None = None

    @model_validator(mode="after")
    def _has_one_depth(self) -> Self:
        if self.depth is None and self.daily_volume is None:
            raise ValueError("neither depth nor daily_volume is given; give one of them")
        if self.depth is not None and self.daily_volume is not None:
            raise ValueError("both depth and daily_volume are given; give only one of them")
        if self.daily_volume and not self.volatility:
            raise ValueError("no depth follows from daily_volume if volatility is 0; give depth")
        return self

    def numbers(self) -> tuple[float, ...]:
        """In the order of `MARKET`."""
        return (
            self.volatility,
            self.depth or depth_from(self.daily_volume or 0, self.volatility),
            1.0 if self.shock_weight is None else self.shock_weight,
            math.nan if self.beta is None else self.beta,
        )


COLUMNS = ("asset", *AssetMarket.model_fields)
ADVICE = {"volatility": "give each asset's as a number"} | dict.fromkeys(
    ("depth", "daily_volume"), "give a depth or a volume, and leave the other empty"
)
GivenAsset = tuple[str, str, Any]  # where an asset stands, its name and its market


def read_assets(source: Any) -> Assets:
    """From a mapping by asset, or from a file, a DataFrame or a list with a row for each."""
    if isinstance(source, list | tuple):
        return _assets_in(read_mappings(source))
    if isinstance(source, Mapping) and not names_a_file(source):
        _check_count(len(source))
        entries = [(repr(text_of(name)), text_of(name), market) for name, market in source.items()]
        return _checked(entries, Reading())
    if isinstance(source, int | float):
        raise ValueError("should name a file, or map each column of holdings to its market")
    source = fetch(source)
    return (_read_once if isinstance(source, File) else _read)(source)


def _read(source: Any) -> Assets:
    return _assets_in(read_sheet(source, Wanted(frozenset(COLUMNS), 2)))


_read_once = lru_cache(maxsize=2)(_read)  # every scenario of a config asks


def _assets_in(sheet: Sheet) -> Assets:
    places = _locate(sheet)
    _check_count(len(sheet.rows))
    numeric = {name: index for name, index in places.items() if name != "asset"}
    meanings = {index: name for name, index in places.items()}
    table = read_table(sheet, meanings, list(numeric.values()), ADVICE, has_defaults=True)
    values = np.array(list(table.numbers.values()))
    entries = []
    for (number, _), cell, row in zip(
        sheet.rows, sheet.column(places["asset"]), values.T.tolist(), strict=True
    ):
        market = {key: x for key, x in zip(numeric, row, strict=True) if not math.isnan(x)}
        entries.append((f"{sheet.name}, row {number} ({text_of(cell)!r})", text_of(cell), market))
    meant = [each for each in table.left_out if _OPTIONAL.search(each.key) and each.holds_numbers]
    slip = (
        f"{sheet.name}: {titles_of(meant)} would be left out; a market has {', '.join(COLUMNS[1:])}"
    )
    return _checked(entries, table.reading.with_slips([slip] if meant else []))


def _locate(sheet: Sheet) -> dict[str, int]:
    places = sheet.find(COLUMNS)
    if "asset" not in places and sheet.header[:1] == [""]:  # as a DataFrame's index is saved
        places = {"asset": 0} | places
    unused = [name for name in COLUMNS if name not in places]
    for index, header in enumerate(sheet.header):
        # A slip in an optional column would leave its default in force, in silence.
        if index not in places.values() and (
            is_misspelt(key_of(header), unused)
            or any(key_of(header) in name.split("_") for name in unused)
        ):
            raise ValueError(f"{sheet.name}: {unknown_name(header, unused, 'column')}")
    sheet.require(places, ("asset", "volatility"), f"the columns are {', '.join(COLUMNS)}")
    return places


def _check_count(count: int) -> None:
    if not count:
        raise ValueError("there are none; give at least one, or leave assets out")
    if count > MOST_ASSETS:
        raise ValueError(
            f"{count:,} are more than the limit of {MOST_ASSETS:,}; sum like assets into classes"
        )


def _checked(entries: list[GivenAsset], reading: Reading) -> Assets:
    names: dict[str, str] = {}
    markets, totals = [], []
    for place, name, given in entries:
        if not key_of(name):
            raise ValueError(f"{place}: the name is missing; give that of its column of holdings")
        if key_of(name) in names:
            raise ValueError(f"{place}: it names the same column as {names[key_of(name)]!r} does")
        if names_a_total(name) and name.isalpha():  # unlike an index such as "US Aggregate"
            totals.append(f"{place}: it would count the others' holdings twice; remove a total")
        names[key_of(name)] = name
        try:
            markets.append(
                validate(AssetMarket, dict(given) if isinstance(given, Mapping) else given)
            )
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
    reading = reading.with_slips(totals if len(entries) > 2 else ())
    return Assets(list(names.values()), np.transpose([each.numbers() for each in markets]), reading)
