"""Results as CSV, for a spreadsheet."""

import csv
from collections.abc import Iterable

import xarray as xr

_OVER_TIME = ["t", "t_fraction"]


def _inert(names: Iterable[str]) -> list[str]:
    """A spreadsheet would run a name that starts like a formula."""
    return [f"'{name}" if name.startswith(tuple("=+-@\t\r")) else str(name) for name in names]


def point_table(dataset: xr.Dataset) -> bytes:
    """One row for each point of a cube or a frontier."""
    points = dataset.drop_dims([*_OVER_TIME, "bank"], errors="ignore")
    order = next(iter(points.data_vars.values())).dims
    if "label" in points.coords:
        points = points.assign_coords(label=("point", _inert(points.label.values)))
    return points.to_dataframe(order).to_csv(lineterminator="\n").encode()


def bank_tables(result: xr.Dataset) -> list[bytes]:
    """A table with one row for each bank and point, or none if the result has no banks."""
    if "bank" not in result.dims:
        return []
    own = result[[name for name in result.data_vars if "bank" in result[name].dims]]
    names = _inert(own.bank.values)
    frame = own.drop_vars("bank").to_dataframe(result.failure_probability.dims).reset_index()
    frame["bank"] = [names[place] for place in frame["bank"]]
    text = frame.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    # Excel needs the mark to read anything but ASCII rightly.
    return [text.encode("ascii" if text.isascii() else "utf-8-sig")]
