"""The other jobs of the workflow: each gathers stored runs into one product."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from firesale.labels import coordinates, label_of
from firesale.pipeline import paper
from firesale.storage.cubes import build_cube, save_table, stack_points
from firesale.storage.netcdf import load, save


def gather_sweep(recipe: Mapping[str, Any], cube_file: str, table_file: str) -> None:
    cube = build_cube(recipe["axes"], recipe["files"], recipe["shared"])
    save(cube, cube_file)
    save_table(cube, Path(table_file))


def gather_frontier(
    recipe: Mapping[str, Any], parameter: str, target: float | None, file: str, table_file: str
) -> None:
    def row(search_file: str) -> dict[str, Any]:
        found = json.loads(Path(search_file).read_bytes())
        numbers = [found["value"], *found.get("bracket", [None, None]), found.get("grid_error")]
        texts = {
            "unsafe_side": found.get("unsafe_side", ""),
            "warnings": " | ".join(found["warnings"]),
        }
        return dict(zip(names, np.array(numbers, float), strict=True)) | texts

    names = {
        "onset": f"value of {parameter} at which "
        + ("cascades begin or end" if target is None else f"failures pass {target:g}"),
        "bracket_low": "lower end of the bracket",
        "bracket_high": "upper end of the bracket",
        "grid_error": "bound on the error of the onset",
    }
    frontier = stack_points(
        recipe["axes"], [row(name) for name in recipe["files"]], recipe["shared"]
    )
    for name, long_name in names.items():
        frontier[name].attrs = label_of(parameter) | {"long_name": long_name}
    frontier.attrs |= {"parameter": parameter} | ({} if target is None else {"target": target})
    save(frontier, file)
    save_table(frontier, Path(table_file))


def simulate_banks(run_file: str, target: str) -> None:
    from firesale.analysis.simulation import simulate

    run, seeds = load(run_file), np.arange(paper.REPETITIONS)
    repeats = [
        simulate(run, paper.BANKS, seed, deviators=paper.DEVIATORS) for seed in seeds.tolist()
    ]
    together = xr.concat(repeats, "repetition", data_vars="all").assign_coords(
        coordinates({"repetition": seeds})
    )
    del together.attrs["seed"]  # each repetition's number is its seed
    save(together, target)


def compare_closed_form(run_files: Sequence[str], target: str) -> None:
    from firesale.analysis.convergence import closed_form_errors

    save(closed_form_errors([load(name) for name in run_files]), target)
