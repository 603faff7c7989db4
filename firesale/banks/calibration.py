"""`calibrate`: income and two volatilities, from a history of balance sheets."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from firesale.banks.measures import as_config
from firesale.banks.yearly_changes import SPAN_ALLOWANCE, Changes, read_changes, whole_years
from firesale.model.declarations import Values
from firesale.model.validation import counted, validate
from firesale.results.contents import attributes_of, dataset_of
from firesale.results.status import RunWarning, Topic, warning_attributes, with_warnings_issued
from firesale.results.variables import CALIBRATED, labelled

# The standard deviation of a Gaussian, over its median absolute deviation: 1.4826.
PER_DEVIATION = 1 / NormalDist().inv_cdf(0.75)
RESAMPLES = 200  # which gives a standard error to about 5%
FEW_CHANGES = 30  # with fewer, the volatilities come out too low by 3% or more


def calibrate(
    history: Any, *, bank_columns: Mapping[str, str] | None = None, as_given: bool = False
) -> xr.Dataset:
    """Estimate `sigma_a`, `sigma_q` and `income` from a history of balance sheets.

    For each bank and each year of its history, take the change in equity and
    in holdings, over its earlier size. `income` is the median change in
    equity. The volatilities are median absolute deviations, scaled to the
    standard deviation of a Gaussian. Medians pass over the jumps that mergers
    cause.

    Parameters
    ----------
    history : str, path, mapping or DataFrame
        A table like `bank_table`, with a row for each `bank` and `date`.
        Dates may be uneven, and rows may be missing or have empty amounts.
    bank_columns : mapping, optional
        The table's own headers for any of `bank`, `date`, `equity`,
        `holdings`, `total_assets` and `other_assets`. A column named under
        `id` tells the banks apart in place of `bank`.
    as_given : bool, default False
        Whether a history that looks like a slip is meant. Otherwise it is
        refused.

    Returns
    -------
    xarray.Dataset
        The three parameters, for time in years, and their standard errors,
        such as `sigma_a_error`. The attribute `config` holds them as text
        for a config. The volatilities include moves of the price and
        deliberate trades.

    Warns
    -----
    AccuracyWarning
        If rows or dates were left out, or the history has few changes, or
        none over about a year.

    Examples
    --------
    >>> import firesale
    >>> import numpy as np
    >>> import pandas as pd
    >>> steps = np.random.default_rng(0).normal([5, 0], [7, 20], (2000, 2))
    >>> before = pd.DataFrame({"bank": range(2000), "date": "2006Q4", "equity": 80})
    >>> before = before.assign(holdings=200, other_assets=1000)
    >>> after = before.assign(date="2007Q4")
    >>> after[["equity", "holdings"]] += steps
    >>> found = firesale.calibrate(pd.concat([before, after]))
    >>> print(f"{found.income:.3f} {found.sigma_a:.3f} {found.sigma_q:.2f}")
    0.005 0.007 0.02
    """
    asked = validate(Values, {"bank_columns": bank_columns, "as_given": as_given})
    changes = read_changes(history, asked.bank_columns, asked.as_given)
    return with_warnings_issued(calibrate_quietly(changes))


def calibrate_quietly(changes: Changes) -> xr.Dataset:
    """Like `calibrate`, but warnings are only recorded."""
    estimates = _estimates(changes, np.arange(changes.years.size))
    # A bank's changes may be alike, and so may those of one year.
    years = whole_years(changes.end - changes.end.min())
    errors = np.maximum(*(_standard_errors(changes, each) for each in (changes.names, years)))
    numbers = dict(zip(CALIBRATED, estimates, strict=True))
    numbers |= {f"{name}_error": error for name, error in zip(CALIBRATED, errors, strict=True)}
    doubts = [*changes.reading.warnings, *_doubts(changes)]
    notes = warning_attributes([RunWarning(f"history: {text}", Topic.INPUT) for text in doubts])
    notes |= {"history": changes.digest, "history_read": "\n".join(changes.lines_read())}
    notes["config"] = as_config(numbers)
    return dataset_of(labelled((), numbers), attributes_of("calibration", notes))


def _estimates(changes: Changes, rows: np.ndarray) -> list[float]:
    """In the order of `CALIBRATED`."""
    income, sigma_a = _drift_and_volatility(changes.equity[rows], changes.years[rows])
    _, sigma_q = _drift_and_volatility(changes.holdings[rows], changes.years[rows])
    return [sigma_a, sigma_q, income]


def _drift_and_volatility(moves: np.ndarray, years: np.ndarray) -> tuple[float, float]:
    """Scaled to a year. The drift is taken out first, or uneven spans would make it noise."""
    drift = np.median(moves / years)
    return drift, PER_DEVIATION * np.median(abs(moves - drift * years) / np.sqrt(years))


def _standard_errors(changes: Changes, labels: Any) -> np.ndarray:
    """By a bootstrap that draws all changes with the same label together."""
    _, cluster = np.unique(labels, return_inverse=True)
    count, rows, generator = cluster.max() + 1, np.arange(cluster.size), np.random.default_rng(0)
    draws = (generator.multinomial(count, np.full(count, 1 / count)) for _ in range(RESAMPLES))
    spread = np.std([_estimates(changes, rows.repeat(times[cluster])) for times in draws], axis=0)
    return spread * np.sqrt(count / max(count - 1, 1))  # as few clusters understate it


def _doubts(changes: Changes) -> Iterator[str]:
    if (count := changes.years.size) < FEW_CHANGES:
        yield f"it has only {counted(count, 'change')}, so even the errors are rough"
    if not 1 / SPAN_ALLOWANCE <= (span := np.median(changes.years)) <= SPAN_ALLOWANCE:
        yield (
            f"its changes span {span:.2g} years, and are scaled to one by the root of time; if "
            "they persist or reverse, the volatilities can be off by a factor of 2"
        )
