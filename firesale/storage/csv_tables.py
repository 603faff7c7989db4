"""Results as CSV, for a spreadsheet."""

import csv
import os
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from firesale.results.status import outcomes_of
from firesale.results.variables import BESIDE_A_MEAN
from firesale.storage.files import check_suffix, write_bytes

_OVER_TIME = ["t", "t_fraction"]
_FORMULA = re.compile(r"^(?=\s*[=+@-]|[\t\r])|(?<=;)(?=[=+@-])")


def save_point_table(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """One row for each point of a cube or a frontier."""
    points = dataset.drop_dims([*_OVER_TIME, "bank", "asset", "path", "iteration"], errors="ignore")
    points = points.drop_vars("solver_warnings", errors="ignore")  # a reader has their text
    order = next(iter(points.data_vars.values())).dims
    _save(_with_outcome(points, dataset).to_dataframe(order).reset_index(), path, csv.QUOTE_MINIMAL)


def save_bank_table(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """One row for each bank and point."""
    if "capital_ratio" in result:
        final = result.capital_ratio.isel(t=-1, drop=True, missing_dims="ignore")
        result = result.drop_vars("capital_ratio").assign(final_capital_ratio=final)
    if "elasticity" in result:  # the system as it is
        result = result.isel(parameter=0, drop=True).sel(level="base", drop=True)
    result = result.drop_dims(["asset", "path", "t"], errors="ignore")
    result = result.drop_vars(["bank_group", "level_failure_probability"], errors="ignore")
    by_bank = result[[name for name in result.data_vars if "bank" in result[name].dims]]
    names = by_bank.bank.values  # which may repeat, and so cannot index the rows
    by_bank = _with_outcome(by_bank.drop_vars("bank"), result)
    frame = by_bank.to_dataframe(result.failure_probability.dims).reset_index()
    _save(frame.assign(bank=names[frame["bank"]]), path, csv.QUOTE_NONNUMERIC)


def _with_outcome(table: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """So that no row of a surprise, or of a mean over a common noise, passes for a calm run."""
    prefix = "game_" if "game_status" in result else ""
    if (status := f"{prefix}status") not in result or "repetition" in result.dims:
        return table
    beside = [prefix + name for name in BESIDE_A_MEAN]
    if set(beside) <= set(result):
        table = table.assign({name: result[name].variable for name in beside})
    return table.assign({f"{prefix}outcome": (result[status].dims, outcomes_of(result, status))})


def _save(frame: pd.DataFrame, path: str | os.PathLike[str], quoting: int) -> None:
    """Every cell of every table passes here. Excel needs a byte-order mark for all but ASCII."""
    check_suffix(path, "CSV")
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = frame[name].map(_inert)
    text = frame.to_csv(index=False, lineterminator="\n", quoting=quoting)
    write_bytes(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. R knows truth only in capitals.

    Where it splits rows at semicolons, it would also run what follows one.
    """
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell
