"""Many onset searches as one labelled dataset."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from firesale.results.contents import Contents
from firesale.results.variables import label_of_parameter
from firesale.sweeps.cubes import stack_points
from firesale.sweeps.design import Design


def build_frontier(
    design: Design,
    found: Iterable[Contents],
    shared: Mapping[str, Any],
    parameter: str,
    target: float | None,
    probability: float | None = None,
) -> xr.Dataset:
    """`found` has the record of the search at each point of the design."""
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

    left_out = {"steps_past_onset", "sampling_error"} - names.keys()
    rows = [
        {name: value.item() for name, value in search.arrays().items() if name not in left_out}
        for search in found
    ]
    frontier = stack_points("frontier", design, rows, shared)
    given = {**shared, **design.values, parameter: True}
    for name in design.values:
        frontier[name].attrs |= label_of_parameter(name, given)
    for name, long_name in names.items():
        frontier[name].attrs = label_of_parameter(parameter, given) | {"long_name": long_name}
    sought = {"parameter": parameter, "target": target, "probability": probability}
    frontier.attrs |= {name: value for name, value in sought.items() if value is not None}
    return frontier
