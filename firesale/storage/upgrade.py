"""Results of formats 1 and 2, as today's format has them. No other code knows the difference."""

import re
import zlib
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from firesale.kinds import kind_of
from firesale.results.contents import CHOSEN_SETTINGS
from firesale.results.status import SOLVED
from firesale.results.variables import LABELS, labelled
from firesale.version import FORMAT_VERSION

_ABOUT_INPUT = ("bank_table: ", "assets: ", "price_paths: ")  # how such warnings start


def upgrade(result: xr.Dataset) -> xr.Dataset:
    """It adds what later formats store, and changes no value that the result has."""
    version = int(result.attrs.get("format_version", FORMAT_VERSION))
    if version >= FORMAT_VERSION:
        return result
    kind = result.attrs.get("kind", "simulation" if "banks" in result.attrs else kind_of(result))
    attributes: dict[str, Any] = {"kind": kind} if kind else {}
    if "warnings" in result.attrs:
        attributes["solver_warnings"] = _solver_warnings(result.attrs["warnings"])
    if kind == "run":  # nothing says which of these the solver chose
        attributes["given_settings"] = " ".join(CHOSEN_SETTINGS)
    if result.attrs.get("scheme") == "paper":
        attributes["fixed_point"] = "picard"
    added = _implied_variables(result, version, kind)
    upgraded = result.assign({name: added[name] for name in added if name not in result})
    upgraded.attrs = attributes | result.attrs | {"format_version": FORMAT_VERSION}
    upgraded.attrs.pop("checksum", None)  # it is that of the file
    return upgraded


def _implied_variables(result: xr.Dataset, version: int, kind: str | None) -> dict[str, Any]:
    added: dict[str, Any] = {}

    def add(name: str, like: str, values: Any) -> None:
        shaped = np.broadcast_to(values, result[like].shape).copy()
        added.update(labelled(tuple(map(str, result[like].dims)), {name: shaped}))

    is_paper = result.attrs.get("scheme") == "paper"
    if kind in ("run", "cube") and "status" in result:
        status = result.status.values
        if version == 1:  # in which only Picard's cascades were foreseen
            add("is_equilibrium", "status", np.isin(status, SOLVED if is_paper else "equilibrium"))
    if kind in ("run", "cube") and "failure_probability" in result:
        add("failure_probability_error", "failure_probability", np.nan)
    if kind == "cube" and "warnings" in result:
        count = np.vectorize(_solver_warnings, [int])
        add("solver_warnings", "warnings", count(result["warnings"].values))
    if "group_beta" in result and "c" in result.attrs:
        add("group_c", "group_beta", result.attrs["c"])
    return added


def _solver_warnings(text: object) -> int:
    lines = re.split(r"\n| \| ", text) if isinstance(text, str) else []
    return sum(bool(line) and not line.startswith(_ABOUT_INPUT) for line in lines)


def check_uncompressed(file: netCDF4.Dataset, path: Path) -> None:
    """HDF5 does not guard the values in these formats. Raises a RuntimeError if they are damaged.

    A run of the pipeline has a checksum, which holds under its own name, since users change copies.
    In any other file, zeros at the end show in the times, which were stored after the results.
    """
    stored = vars(file)
    if int(stored.get("format_version", FORMAT_VERSION)) >= FORMAT_VERSION:
        return
    if stored.get("run_id") == path.stem and "checksum" in stored:
        checksum = 0
        for name in sorted(file.variables.keys() & LABELS.keys()):
            checksum = zlib.crc32(np.asarray(file[name][...]).tobytes(), checksum)
        is_intact = stored["checksum"] == f"{checksum:08x}"
    else:
        is_intact = "t" not in file.variables or file["t"].size < 2 or file["t"][:].any()
    if not is_intact:
        raise RuntimeError("it no longer holds the values that were written")
