"""Carry out one order. Each rule has a function here, which returns the contents of its files.

Each imports only what it needs: a job that draws should not wait for numba.
"""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TextIO

from firesale.storage.seals import publish, unsealed

Order = Mapping[str, Any]


def carry_out(order_file: str, log: TextIO) -> None:
    order = json.loads(Path(order_file).read_text())
    results = Path(order["results"])
    if order["rule"] == "solve_batch":
        from firesale.pipeline.batches import run_batch
        from firesale.pipeline.tasks import Task

        run_batch([Task(*task) for task in order["tasks"]], results, order["afresh"], log)
        Path(order_file).with_suffix(".done").touch()
        return
    sources = [results / file for file in order["sources"]]
    make = _draw if order["rule"].startswith("draw_") else _JOBS[order["rule"]]
    files = [results / file for file in order["files"]]
    publish(files, make(order, sources), order["made_from"], (source.stem for source in sources))


def _copy_scenario(order: Order, runs: list[Path]) -> list[bytes]:
    return [unsealed(runs[0])]


def _gather_sweep(order: Order, runs: list[Path]) -> list[bytes]:
    from firesale.storage.cubes import Digest, build_cube, encode_table, read_digest
    from firesale.storage.netcdf import encode

    def digest(run: Path) -> Digest:
        own = read_digest(run)
        own.row["run_file"] = run.as_posix()
        return own

    settings = order["settings"]
    cube = build_cube(dict(settings["axes"]), map(digest, runs), settings["shared"])
    return [encode(cube), encode_table(cube)]


def _gather_frontier(order: Order, searches: list[Path]) -> list[bytes]:
    from firesale.storage.cubes import encode_table
    from firesale.storage.frontiers import build_frontier
    from firesale.storage.netcdf import encode

    found = [json.loads(search.read_bytes()) for search in searches]
    frontier = build_frontier(found=found, **order["settings"])
    return [encode(frontier), encode_table(frontier)]


def _simulate_banks(order: Order, runs: list[Path]) -> list[bytes]:
    import xarray as xr

    from firesale.analysis.simulation import simulate
    from firesale.labels import coordinates
    from firesale.storage.netcdf import encode, load

    run, settings = load(runs[0]), dict(order["settings"])
    seeds = list(range(settings.pop("repetitions")))
    repeats = [simulate(run, seed=seed, **settings) for seed in seeds]
    together = xr.concat(repeats, "repetition", data_vars="all")
    del together.attrs["seed"]  # each repetition's number is its seed
    return [encode(together.assign_coords(coordinates({"repetition": seeds})))]


def _compare_closed_form(order: Order, runs: list[Path]) -> list[bytes]:
    from firesale.analysis.convergence import closed_form_errors
    from firesale.storage.netcdf import encode, load

    return [encode(closed_form_errors([load(run) for run in runs]))]


def _draw(order: Order, runs: list[Path]) -> list[bytes]:
    from firesale.figures.gallery import draw
    from firesale.storage.netcdf import load

    files = dict(zip(order["settings"]["roles"], runs, strict=True))
    files |= {role: Path(order["results"], file) for role, file in order["parts"].items()}
    results = {role: load(file) for role, file in files.items()}
    formats = [Path(file).suffix[1:] for file in order["files"]]
    return draw(order["rule"].removeprefix("draw_"), order["name"], results, formats)


_JOBS: dict[str, Callable[[Order, list[Path]], list[bytes]]] = {
    "copy_scenario": _copy_scenario,
    "gather_sweep": _gather_sweep,
    "gather_frontier": _gather_frontier,
    "simulate_banks": _simulate_banks,
    "compare_closed_form": _compare_closed_form,
}
