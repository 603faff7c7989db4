"""What a cube keeps of a run: all but its fields."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firesale.model.series import SERIES
from firesale.results.contents import Contents
from firesale.results.status import solver_warning_count
from firesale.results.variables import BREAKDOWNS, Breakdown
from firesale.storage.raw_netcdf import open_raw, values_of

if TYPE_CHECKING:
    import xarray as xr

_NOT_SETTINGS = ("run_id", "checksum", "kind", "warnings", "solver_warnings")


class Summary(NamedTuple):
    row: dict[str, Any]
    t: np.ndarray
    series: np.ndarray  # in the order of SERIES; NaN for any that the run lacks
    settings: dict[str, Any]
    parts: dict[str, np.ndarray]  # the axes and variables of its breakdowns


def breakdowns_in(settings: Mapping[Any, Any]) -> list[Breakdown]:
    return [breakdown for name, breakdown in BREAKDOWNS.items() if name in settings]


def _summary(arrays: Mapping[str, np.ndarray], attributes: Mapping[str, Any]) -> Summary:
    t, intensity, residual = arrays["t"], arrays["intensity"], arrays["residual"]
    settings = {name: value for name, value in attributes.items() if name not in _NOT_SETTINGS}
    peak = intensity.argmax()
    row = {name: values.item() for name, values in arrays.items() if values.ndim == 0}
    row["is_equilibrium"] = bool(row.get("is_equilibrium", row["status"] == "equilibrium"))
    row |= {f"final_{name}": arrays[name][-1] for name in ("liquidated", "inventory", "equity")}
    row |= {
        "peak_intensity": intensity[peak],
        "peak_time": t[peak] if np.isfinite(intensity[peak]) else np.nan,
        "iterations": residual.size,
        "residual": residual[-1],
        "warnings": attributes["warnings"].replace("\n", " | "),
        "solver_warnings": solver_warning_count(attributes),
        "solver": attributes.get("solver_version", ""),
    }
    if settings.get("scheme") == "paper":
        row["picard_residuals"] = residual.tolist()
    absent = np.full(t.size, np.nan)
    series = np.array([arrays.get(name, absent) for name in SERIES])
    parts: dict[str, np.ndarray] = {}
    for axis, given, numbers, over_time in breakdowns_in(settings):
        unknown = np.full(arrays[axis].size, np.nan)  # an earlier release has no bounds by bank
        parts |= {name: arrays.get(name, unknown) for name in (axis, *numbers, *over_time)}
        parts |= {name: arrays[name] for name in given if name in arrays}
    return Summary(row, t, series, settings, parts)


def summary_of(run: "xr.Dataset") -> Summary:
    kept = {str(name): array.values for name, array in run.variables.items() if array.ndim < 3}
    return _summary(kept, run.attrs)


def fresh_summary(run: Contents) -> Summary:
    variables = run.variables | run.axes
    return _summary({name: values for name, (_, values, *_) in variables.items()}, run.attributes)


def read_summary(path: Path) -> Summary:
    """Raises a ValueError unless the file is whole, and is the run that its name says."""
    with open_raw(path) as run:
        if getattr(run, "run_id", None) != path.stem:
            raise ValueError(f"{path} holds another run")
        kept = {name: values_of(run[name]) for name in run.variables if run[name].ndim < 3}
        return _summary(kept, vars(run))
