"""Results as CSV, for a spreadsheet."""

import csv
import os
from collections.abc import Iterable

import xarray as xr

from firesale.storage.atomic import write_bytes

_OVER_TIME = ["t", "t_fraction"]


def _inert(names: Iterable[str]) -> list[str]:
    """A spreadsheet would run a name that starts like a formula."""
    return [f"'{name}" if name.startswith(tuple("=+-@\t\r")) else str(name) for name in names]


def _save(path: str | os.PathLike[str], text: str) -> None:
    """Excel needs a byte-order mark to read anything but ASCII rightly."""
    write_bytes(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def save_point_table(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """One row for each point of a cube or a frontier."""
    points = dataset.drop_dims([*_OVER_TIME, "bank", "asset", "path", "iteration"], errors="ignore")
    points = points.drop_vars("solver_warnings", errors="ignore")  # a reader has their text
    order = next(iter(points.data_vars.values())).dims
    if "label" in points.coords:
        points = points.assign_coords(label=("point", _inert(points.label.values)))
    _save(path, points.to_dataframe(order).to_csv(lineterminator="\n"))


def save_bank_table(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """One row for each bank and point."""
    result = result.drop_dims("asset", errors="ignore").drop_vars("bank_group", errors="ignore")
    by_bank = result[[name for name in result.data_vars if "bank" in result[name].dims]]
    names = _inert(by_bank.bank.values)
    frame = by_bank.drop_vars("bank").to_dataframe(result.failure_probability.dims).reset_index()
    frame["bank"] = [names[place] for place in frame["bank"]]
    _save(path, frame.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC))
