"""`calibrate`: income and two volatilities, from a history of balance sheets."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from firesale.banks.measures import as_config
from firesale.model.declarations import Values
from firesale.model.validation import counted, validate
from firesale.results.contents import attributes_of, dataset_of
from firesale.results.status import RunWarning, Topic, warning_attributes, with_warnings_issued
from firesale.results.variables import CALIBRATED, labelled
from firesale.tables.histories import Panel, read_history

# The standard deviation of a Gaussian, over its median absolute deviation: 1.4826.
PER_DEVIATION = 1 / NormalDist().inv_cdf(0.75)
RESAMPLES = 200  # which gives a standard error to about 5%
FEW_CHANGES = 30  # with fewer, the volatilities come out too low by 3% or more
# If this share of changes is exactly 0, the volatility is a third lower than that of the others.
MOST_UNCHANGED = 0.25


def calibrate(history: Any, *, bank_columns: Mapping[str, str] | None = None) -> xr.Dataset:
    """Estimate `sigma_a`, `sigma_q` and `income` from a history of balance sheets.

    For each bank and each of its dates, take the change in equity and in
    holdings until its next date, over its earlier size. `income` is the median
    change in equity for a year. The volatilities are median absolute
    deviations, scaled to the standard deviation of a Gaussian over a year.
    Medians pass over the jumps that mergers cause.

    Parameters
    ----------
    history : str, path, mapping or DataFrame
        A table like `bank_table`, with a row for each `bank` and `date`.
        Dates may be uneven, and rows may be missing or have empty amounts.
    bank_columns : mapping, optional
        The table's own headers for any of `bank`, `date`, `equity`,
        `holdings`, `total_assets` and `other_assets`. A column named under
        `id` tells the banks apart in place of `bank`.

    Returns
    -------
    xarray.Dataset
        The three parameters, for time in years, and their standard errors,
        such as `sigma_a_error`. The attribute `config` holds them as text
        for a config. Both volatilities are upper bounds, since the changes
        include moves of the price and deliberate trades.

    Warns
    -----
    AccuracyWarning
        If rows were left out, or the history looks other than it should.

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
    headers = validate(Values, {"bank_columns": bank_columns}).bank_columns
    return with_warnings_issued(calibrate_quietly(read_history(history, headers)))


def calibrate_quietly(panel: Panel) -> xr.Dataset:
    """Like `calibrate`, but warnings are only recorded."""
    estimates = _estimates(panel, np.arange(panel.years.size))
    # A bank's changes may be alike, and so may those of one date.
    errors = np.maximum(*(_standard_errors(panel, each) for each in (panel.names, panel.end)))
    numbers = dict(zip(CALIBRATED, estimates, strict=True))
    numbers |= {f"{name}_error": error for name, error in zip(CALIBRATED, errors, strict=True)}
    doubts = [*panel.reading.warnings, *_doubts(panel)]
    notes = warning_attributes([RunWarning(f"history: {text}", Topic.INPUT) for text in doubts])
    notes |= {"history": panel.digest, "history_read": "\n".join(panel.lines_read())}
    notes["config"] = as_config(numbers)
    return dataset_of(labelled((), numbers), attributes_of("calibration", notes))


def _estimates(panel: Panel, rows: np.ndarray) -> list[float]:
    """In the order of `CALIBRATED`."""
    income, sigma_a = _drift_and_volatility(panel.equity[rows], panel.years[rows])
    _, sigma_q = _drift_and_volatility(panel.holdings[rows], panel.years[rows])
    return [sigma_a, sigma_q, income]


def _drift_and_volatility(changes: np.ndarray, years: np.ndarray) -> tuple[float, float]:
    """The drift is taken out first, or uneven dates would make it look like noise."""
    drift = np.median(changes / years)
    return drift, PER_DEVIATION * np.median(abs(changes - drift * years) / np.sqrt(years))


def _standard_errors(panel: Panel, labels: Any) -> np.ndarray:
    """By a bootstrap that draws all changes with the same label together."""
    _, cluster = np.unique(labels, return_inverse=True)
    count, rows, generator = cluster.max() + 1, np.arange(cluster.size), np.random.default_rng(0)
    draws = (generator.multinomial(count, np.full(count, 1 / count)) for _ in range(RESAMPLES))
    spread = np.std([_estimates(panel, rows.repeat(times[cluster])) for times in draws], axis=0)
    return spread * np.sqrt(count / max(count - 1, 1))  # as few clusters understate it


def _doubts(panel: Panel) -> Iterator[str]:
    if (count := panel.years.size) < FEW_CHANGES:
        yield f"it has only {counted(count, 'change')}, so even the errors are rough"
    for column, name in (("equity", "sigma_a"), ("holdings", "sigma_q")):
        if (share := np.mean(getattr(panel, column) == 0)) >= MOST_UNCHANGED:
            yield (
                f"{share:.0%} of the changes in {column} are exactly 0, which lowers {name}; leave "
                "out figures that were carried forward, and banks that have none"
            )
