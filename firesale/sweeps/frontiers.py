"""Many onset searches as one labelled dataset."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from firesale.results.variables import label_of_parameter
from firesale.sweeps.cubes import stack_points
from firesale.sweeps.design import Design


def read_searches(files: Iterable[str]) -> list[dict[str, Any]]:
    return [json.loads(Path(file).read_bytes()) for file in files]


def build_frontier(
    design: Design,
    found: Iterable[Mapping[str, Any]],
    shared: Mapping[str, Any],
    parameter: str,
    target: float | None,
    probability: float | None = None,
) -> xr.Dataset:
    """`found` holds the fields of each `Onset`, or only its warnings where there is none."""
    is_noisy = shared.get("correlation") or "correlation" in (parameter, *design.values)
    failures = "mean failures" if is_noisy else "failures"
    event = "cascades begin or end" if target is None else f"{failures} pass {target:g}"
    if probability:
        event = f"the probability of a cascade passes {probability:g}"
    if shared.get("scheme") == "paper":
        event = "the paper's Picard iteration stops converging"
    names = {
        "onset": f"value of {parameter} at which {event}",
        "bracket_low": "lower end of the bracket",
        "bracket_high": "upper end of the bracket",
        "grid_error": "bound on the error of the onset",
    }
    if is_noisy:
        names["sampling_error"] = "standard error of the onset"

    def row(search: Mapping[str, Any]) -> dict[str, Any]:
        numbers = [search["value"], *search.get("bracket", [None, None]), search.get("grid_error")]
        numbers += [search.get("sampling_error")] if "sampling_error" in names else []
        texts = {
            "unsafe_side": search.get("unsafe_side", ""),
            "cause": search.get("cause", ""),
            "throughout": search.get("throughout", ""),
            "solver": search.get("solver_version", ""),
            "warnings": " | ".join(search["warnings"]),
        }
        picard = {name: value for name, value in search.items() if name.startswith("picard_")}
        return dict(zip(names, np.array(numbers, float), strict=True)) | texts | picard

    frontier = stack_points("frontier", design, [row(search) for search in found], shared)
    given = {**shared, **design.values, parameter: True}
    for name in design.values:
        frontier[name].attrs |= label_of_parameter(name, given)
    for name, long_name in names.items():
        frontier[name].attrs = label_of_parameter(parameter, given) | {"long_name": long_name}
    sought = {"parameter": parameter, "target": target, "probability": probability}
    frontier.attrs |= {name: value for name, value in sought.items() if value is not None}
    return frontier
