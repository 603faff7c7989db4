"""From a history to the changes from which `calibrate` estimates, each over about a year.

A balance sheet's changes persist from one quarter to the next, or follow the seasons, so the root
of time does not lead from a quarter's volatility to a year's.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from firesale.model.slips import refuse
from firesale.model.tables import Content, Reading
from firesale.model.validation import counted, first_few
from firesale.tables.histories import History, about_left_out, read_history

DAYS_IN_A_YEAR, SHORTEST_MONTH = 365.25, 28
FEWEST_CHANGES = 3  # fewer have no median that differs from their mean
# The factor by which a span may miss a year further than the usual bank's best one does. It admits
# ten months, but not three quarters.
SPAN_ALLOWANCE = 1.25
# Factors by which the median bank's amounts do not change in a year, beyond their usual growth.
# Nearly all currencies that the euro replaced differed by more, and holdings can fall by a third.
JUMPS = {"size": 1.25, "equity": 2.0, "holdings": 2.0}
# Shares of changes that are exactly 0. A quarter lowers a volatility by a third, and a fifth can
# raise that of equity by half, beside its drift. Some banks truly hold nothing.
MOST_UNCHANGED = {"equity": 0.1, "holdings": 0.25}


class Changes(Content):
    """Of equity and of holdings, each over its bank's earlier size."""

    def __init__(
        self, names: Sequence[str], days: np.ndarray, changes: np.ndarray, reading: Reading
    ) -> None:
        """`days` has a row each for the start and the end, `changes` for equity and holdings."""
        self.start, self.end = days
        self.equity, self.holdings = changes
        self.years = (self.end - self.start) / DAYS_IN_A_YEAR
        super().__init__(names, np.vstack([days, changes]), reading)

    def __repr__(self) -> str:
        return f"{len(self.names)} changes ({self.digest})"

    def lines_read(self) -> list[str]:
        first, last = map(date.fromordinal, (self.start.min(), self.end.max()))
        changes = f"{counted(len(self.names), 'change')} of {counted(len(set(self.names)), 'bank')}"
        spans = f"whose median span in years is {np.median(self.years):.2g}"
        lines = [self.reading.origin, f"{changes} between {first} and {last}, {spans}"]
        return lines + [f"taken as given: {slip}" for slip in self.reading.slips]


def read_changes(source: Any, headers: Mapping[str, str] | None, as_given: bool = False) -> Changes:
    """From a file or a DataFrame. `headers` are the table's own names for any of ours."""
    try:
        changes = _changes_in(read_history(source, headers or {}))
        refuse(() if as_given else changes.reading.slips)
    except ValueError as error:
        raise ValueError(f"history: {error}") from None
    return changes


def _changes_in(history: History) -> Changes:
    rows, sheet, reading = history
    warnings = list(reading.warnings)
    for find, cause in (
        (_restated, "a row days later restates it"),
        (_carried_forward, "it only repeats the bank's row before it"),
    ):
        places = find(rows)
        warnings += about_left_out(sheet, places, cause)
        rows = rows.drop(places)
    if (jumps := _shared_jumps(rows)).size:
        warnings.append(
            f"{sheet.name}: changes across {first_few([str(date.fromordinal(x)) for x in jumps])} "
            "are left out, since most banks' amounts jump then, as with a new currency or unit"
        )
    pairs = _a_year_apart(rows.assign(era=jumps.searchsorted(rows.day, "right")))
    if len(pairs) < FEWEST_CHANGES:
        cause = f"has {counted(len(pairs), 'change')} of a bank between dates, and needs"
        raise ValueError("; ".join([f"{sheet.name} {cause} {FEWEST_CHANGES}", *warnings]))

    origin = reading.origin
    if alone := rows.bank.nunique() - pairs.bank.nunique():
        origin += f"; passed over: {counted(alone, 'bank')} without two dates so far apart"
    days = pairs[["day", "day_later"]].to_numpy().T
    amounts = [(pairs[f"{x}_later"] - pairs[x]) / pairs["size"] for x in ("equity", "holdings")]
    reading = reading.with_slips(_slips(sheet.name, pairs))
    reading = reading._replace(origin=origin, warnings=tuple(warnings))
    return Changes(pairs.bank.tolist(), days, np.array(amounts), reading)


def _restated(rows: pd.DataFrame) -> np.ndarray:
    """Rows that the next follows within days, in a history whose dates lie far further apart."""
    gaps = -rows.groupby("bank").day.diff(-1)
    return rows.index[gaps < min(SHORTEST_MONTH, gaps.quantile(0.9) / 4)].to_numpy()


def _carried_forward(rows: pd.DataFrame) -> np.ndarray:
    return rows.index[(rows.groupby("bank")[list(JUMPS)].diff() == 0).all(axis=1)].to_numpy()


def _shared_jumps(rows: pd.DataFrame) -> np.ndarray:
    """The days by which they have come about, in their order."""
    amounts = rows[list(JUMPS)]
    steps = np.log(amounts.where(amounts > 0)).assign(day=rows.day).groupby(rows.bank).diff()
    by_day = steps.groupby(rows.day)
    # On a day that few banks have, a jump may be a merger, which a median passes over.
    counts = by_day.day.count()
    steps = by_day.median()[counts >= max(2, counts.mean() / 10)]
    years = steps.pop("day").to_numpy()[:, None] / DAYS_IN_A_YEAR
    # No growth counts as one more step, so that a jump cannot be the usual one of two.
    usual = np.median(np.vstack([steps.fillna(0) / years, np.zeros(len(JUMPS))]), axis=0)
    allowed = np.log(list(JUMPS.values())) * np.maximum(years, 1)
    return steps.index[(abs(steps - usual * years) > allowed).any(axis=1)].to_numpy()


def _a_year_apart(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row with that of its bank and era which is nearest to a year later, if that will do."""
    # Where dates lie years apart, a row must not be nearer to its aim than the next one is.
    gaps = -rows.groupby(["bank", "era"]).day.diff(-1)
    earlier = rows.assign(aim=rows.day + np.maximum(gaps, DAYS_IN_A_YEAR)).dropna()
    pairs = pd.merge_asof(
        earlier.sort_values("aim"),
        rows.assign(aim=rows.day.astype(float)).sort_values("aim"),
        on="aim",
        by=["bank", "era"],
        suffixes=("", "_later"),
        direction="nearest",
    ).sort_values(["bank", "day"])
    misfit = abs(np.log((pairs.day_later - pairs.day) / DAYS_IN_A_YEAR))
    pairs = pairs[misfit <= misfit.groupby(pairs.bank).min().median() + math.log(SPAN_ALLOWANCE)]
    # One for each year, since changes that overlap are not independent.
    year = whole_years(pairs.day - pairs.groupby("bank").day.transform("min"))
    return pairs.assign(year=year).drop_duplicates(["bank", "year"])


def whole_years(days: Any) -> Any:
    """Half a month to spare keeps leap years and weekends from putting two year-ends into one."""
    return (days + SHORTEST_MONTH / 2) // DAYS_IN_A_YEAR


def _slips(name: str, pairs: pd.DataFrame) -> Iterator[str]:
    days = pairs.day_later - pairs.day
    if (span := days.median()) < SHORTEST_MONTH:
        yield f"{name}: its dates lie at most {span:g} days apart; check the order of day and month"
    years = np.maximum(days / DAYS_IN_A_YEAR, 1)
    doublings = abs(np.log2(pairs.size_later / pairs["size"])) / years
    if (doublings > 1).groupby(pairs.bank).any().mean() > 0.5:
        yield (
            f"{name}: most banks double or halve in size within a year, each at a date of its own; "
            "give all amounts in one currency and one unit"
        )
    for column, most in MOST_UNCHANGED.items():
        if (share := (pairs[f"{column}_later"] == pairs[column]).mean()) >= most:
            yield (
                f"{name}: {share:.0%} of the changes in {column} are exactly 0, which distorts its "
                "volatility; leave out figures that were carried forward, and banks that have none"
            )
