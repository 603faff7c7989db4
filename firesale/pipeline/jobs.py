"""Carry out one order. Each rule has a function here, which returns the contents of its files.

Each imports only what it needs: a job that draws should not wait for numba.
"""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TextIO

from firesale.storage.layout import bank_csv
from firesale.storage.seals import publish, unsealed
from firesale.sweeps.design import Design

Order = Mapping[str, Any]


def carry_out(order_file: str, log: TextIO) -> None:
    order = json.loads(Path(order_file).read_text())
    results = Path(order["results"])
    if order["rule"] == "solve_batch":
        return _solve_batch(order, Path(order_file).with_suffix(".done"), log)
    sources = [results / file for file in order["sources"]]
    make = _draw if order["rule"].startswith("draw_") else _JOBS[order["rule"]]
    files = [results / file for file in order["files"]]
    if files[0].suffix == ".nc":  # an earlier config may have given it a table of banks
        (results / bank_csv(order["files"][0])).unlink(missing_ok=True)
    publish(files, make(order, sources), order["made_from"], (source.stem for source in sources))


def _solve_batch(order: Order, output: Path, log: TextIO) -> None:
    from firesale.pipeline.batches import run_batch, task_of
    from firesale.pipeline.handover import keeping_digests

    tasks = [task_of(*task) for task in order["tasks"]]
    with keeping_digests(output) as keep:
        run_batch(tasks, Path(order["results"]), order["afresh"], keep, log)


def _copy_scenario(order: Order, runs: list[Path]) -> list[bytes]:
    if len(order["files"]) == 1:
        return [unsealed(runs[0])]
    from firesale.storage.netcdf import load
    from firesale.storage.tables import bank_tables

    return [unsealed(runs[0]), *bank_tables(load(runs[0]))]


def _gather_sweep(order: Order, runs: list[Path]) -> list[bytes]:
    from firesale.pipeline.handover import digests_of
    from firesale.storage.cubes import build_cube
    from firesale.storage.netcdf import encode
    from firesale.storage.tables import bank_tables, point_table

    settings = order["settings"]
    digests = digests_of(runs, order["needs"])  # a cube waits for nothing but batches
    cube = build_cube(Design(*settings["design"]), digests, settings["shared"])
    return [encode(cube), point_table(cube), *bank_tables(cube)]


def _gather_frontier(order: Order, searches: list[Path]) -> list[bytes]:
    from firesale.storage.frontiers import build_frontier
    from firesale.storage.netcdf import encode
    from firesale.storage.tables import point_table

    found = [json.loads(search.read_bytes()) for search in searches]
    settings = dict(order["settings"])
    frontier = build_frontier(Design(*settings.pop("design")), found, **settings)
    return [encode(frontier), point_table(frontier)]


def _simulate(order: Order, runs: list[Path]) -> list[bytes]:
    from firesale.analysis.question import SimulationSettings
    from firesale.analysis.simulation import simulate_quietly
    from firesale.storage.netcdf import encode, load
    from firesale.storage.tables import bank_tables

    result = simulate_quietly(load(runs[0]), SimulationSettings(**order["settings"]))
    return [encode(result), *bank_tables(result)]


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


def _write_explorer(order: Order, runs: list[Path]) -> list[bytes]:
    from firesale.explorer.page import explorer_page
    from firesale.storage.netcdf import load

    files = (Path(order["results"], file) for file in order["parts"].values())
    return [explorer_page((file, load(file)) for file in files)]


_JOBS: dict[str, Callable[[Order, list[Path]], list[bytes]]] = {
    "copy_scenario": _copy_scenario,
    "gather_sweep": _gather_sweep,
    "gather_frontier": _gather_frontier,
    "simulate_banks": _simulate,
    "simulate_system": _simulate,
    "write_explorer": _write_explorer,
    "compare_closed_form": _compare_closed_form,
}
