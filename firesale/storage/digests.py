"""What a cube keeps of a run, from the solver, from a file or from a dataset."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firesale.labels import BY_BANK, SERIES
from firesale.numerics.dataset import Contents
from firesale.storage.library import peek

if TYPE_CHECKING:
    import xarray as xr

TABLE = ("bank", "bank_equity", "bank_holdings", "bank_size")


class Digest(NamedTuple):
    row: dict[str, Any]
    t: np.ndarray
    series: np.ndarray  # in the order of SERIES
    settings: dict[str, Any]
    by_bank: dict[str, np.ndarray]  # empty without a table


def _digest(
    read: Callable[[str], np.ndarray], scalars: Iterable[str], attributes: Mapping[str, Any]
) -> Digest:
    t, series, residual = read("t"), {name: read(name) for name in SERIES}, read("residual")
    settings = {name: value for name, value in attributes.items() if name != "run_id"}
    peak = series["intensity"].argmax()
    row = {name: np.asarray(read(name)).item() for name in scalars}
    row["is_equilibrium"] = bool(row.get("is_equilibrium", row["status"] == "equilibrium"))
    row |= {f"final_{name}": series[name][-1] for name in ("liquidated", "inventory", "equity")}
    row |= {
        "peak_intensity": series["intensity"][peak],
        "peak_time": t[peak] if np.isfinite(series["intensity"][peak]) else np.nan,
        "iterations": residual.size,
        "residual": residual[-1],
        "warnings": settings.pop("warnings").replace("\n", " | "),
    }
    by_bank = {name: read(name) for name in (*BY_BANK, *TABLE) if "bank_table" in settings}
    return Digest(row, t, np.array(list(series.values())), settings, by_bank)


def digest_of(run: "xr.Dataset") -> Digest:
    scalars = [str(name) for name, variable in run.data_vars.items() if not variable.dims]
    return _digest(lambda name: run.variables[name].values, scalars, run.attrs)


def fresh_digest(run: Contents) -> Digest:
    scalars = [name for name, (dimensions, *_) in run.variables.items() if not dimensions]
    variables = run.variables | run.axes
    return _digest(lambda name: variables[name][1], scalars, run.attributes)


def read_digest(path: Path) -> Digest:
    """The fields are never read."""
    with peek(path) as run:
        scalars = ["status", *(name for name, own in run.variables.items() if not own.dimensions)]
        return _digest(lambda name: run[name][...], scalars, vars(run))
