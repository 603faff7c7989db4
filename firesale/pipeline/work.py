"""What each job does, once `launcher.py` has started it.

The log is the standard output. Each function imports only what it needs, to start quickly.
"""

import contextlib
import functools
import io
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firesale.kinds import KINDS, RUN, resolve
from firesale.model.parameters import Parameters, parse_parameters
from firesale.onsets.question import parse_question
from firesale.pipeline.job import Job, read_spec
from firesale.pipeline.process import become_short_lived
from firesale.pipeline.tasks import Task
from firesale.results.contents import Contents, baseline_variables
from firesale.results.status import outcome_of
from firesale.results.variables import labelled
from firesale.storage.files import write_bytes
from firesale.storage.layout import SEARCHES, batch_file
from firesale.sweeps.design import Design

if TYPE_CHECKING:
    import xarray as xr

CHUNK_CACHE_BYTES = 2**22  # for each field. Chunks are written whole, so more only takes memory
_WHEREABOUTS = ("run_file", "run_id", "solver")  # of the runs of a cube
_OF_A_LINE = ("status", "direct_share")  # what the search for its onset reads of each run


def run_job(job: Job, threads: int = 1) -> None:
    if job.code != job.code_now():
        raise ValueError("firesale has changed since the pipeline started: start it again")
    options = {"workers": threads} if job.work == "answer" else {}
    globals()[job.work](job, **job.arguments, **options)
    if not job.is_batch:
        job.write_receipt()
    # Snakemake fails a job whose input is dated in the future, as it may be after unzipping.
    for path in (job.spec, *job.paths([*job.results, *job.batches])):
        if path.exists() and path.stat().st_mtime > time.time():
            path.touch()


def solve_batch(job: Job, tasks: list[Task]) -> None:
    """A point that fails does not stop the others, but raises an error at the end."""
    from firesale.storage.batches import read_numbers, write_batch
    from firesale.sweeps.lines import solve_line

    ids = [name for task in tasks for name in task.ids]
    found: dict[str, Contents] = {}
    failures: list[str] = []
    wanted, stored = set(job.runs), read_numbers(job.paths(job.batches), _OF_A_LINE)
    solved = {name: numbers for name, *numbers in stored if name in wanted}

    def search(task: Task, note: Any) -> Contents:
        if task.reads:
            record = _onset_of_line(task, solved, note)
        else:
            record = _frontier_point(task, next(reversed(found.values()), None), note)
        note(f"onset at {record.arrays()['onset']:.4g}", record.arrays()["warnings"])
        return record

    def solve(task: Task, n: int, is_far_past: bool) -> bool:
        number = len(found) + len(failures) + 1
        note = functools.partial(print, f"[{number}/{len(ids)}] {task.label(n)}:", flush=True)
        try:
            if task.folder == SEARCHES:
                found[task.ids[n]] = search(task, note)
                return False
            found[task.ids[n]], is_far_past = _run(task.parameters(n), is_far_past, note)
        except OSError:  # of the log, or of the kernels
            raise
        except Exception as error:
            traceback.print_exc(file=sys.stdout)
            failures.append(f"{task.label(n)} failed with {type(error).__name__}: {error}")
            return False
        return is_far_past

    for task in tasks:
        solve_line(len(task.ids), functools.partial(solve, task))
    # After a failure this is not the job's output, which Snakemake deletes, but another batch.
    if in_order := {name: found[name] for name in ids if name in found}:
        with _writing_in_chunks():
            write_batch(in_order, Path(job.folder, batch_file(tasks[0].folder, found)))
    if failures:
        raise RuntimeError("\n".join([*failures, "The other points of the batch are stored."]))


def _writing_in_chunks() -> contextlib.AbstractContextManager[Any]:
    import dask
    import netCDF4

    netCDF4.set_chunk_cache(CHUNK_CACHE_BYTES)
    return dask.config.set(scheduler="synchronous")


def _run(parameters: dict[str, Any], is_far_past: bool, note: Any) -> tuple[Contents, bool]:
    """The run, and whether it lies far past the onset."""
    from firesale.solver.solve import solution_of
    from firesale.storage.batches import rounded

    p = parse_parameters(parameters)
    solution = solution_of(p, is_far_past=is_far_past)
    run = rounded(Contents.of(p, solution))
    status = outcome_of(solution.status, solution.is_equilibrium, solution.noise is not None)
    note(f"{status}, with warnings" if solution.warnings else status)
    return run, solution.is_far_past_onset


def _frontier_point(task: Task, neighbour: Contents | None, note: Any) -> Contents:
    """A search for Picard's edge starts where its neighbour ended."""
    from firesale.onsets.onset import search_record

    first_step = int(neighbour.arrays().get("steps_past_onset", 0)) if neighbour else 0
    question = parse_question(task.question or {})
    return search_record(question, task.parameters(), progress=note, first_step=first_step)


def _onset_of_line(task: Task, solved: dict[str, list[Any]], note: Any) -> Contents:
    from firesale.onsets.along_a_sweep import Solved, onset_along

    line = [Solved(x, *solved[name]) for x, name in zip(task.values, task.reads, strict=True)]
    return onset_along(str(task.axis), line, task.parameters(), note)


def gather_sweep(job: Job, design: Design, shared: dict[str, Any], with_onset: bool) -> None:
    import numpy as np

    from firesale.storage.batches import read_runs
    from firesale.sweeps import cubes
    from firesale.sweeps.fields import with_common_grid

    points = slice(design.size)  # its searches come after its runs
    cube = cubes.build_cube(design, read_runs(_run_files(job)[points], job.runs[points]), shared)
    if with_onset:
        cube = cubes.with_onset(cube, _runs(job, first=design.size))
    names = {file: Path(job.folder, file).as_posix() for file in job.batches}
    places = {
        "run_file": [names[file] for file in job.run_files[points]],
        "run_id": job.runs[points],
    }
    by_point = {name: np.reshape(texts, design.shape) for name, texts in places.items()}
    cube.update(labelled(tuple(design.sizes), by_point))
    with _writing_in_chunks():
        _save_with_table(job, with_common_grid(cube))


def gather_frontier(job: Job, design: Design, **sought: Any) -> None:
    from firesale.sweeps.cubes import build_frontier

    _save_with_table(job, build_frontier(design, _runs(job), **sought))


def answer(
    job: Job,
    kind: str,
    system: dict[str, Any],
    options: dict[str, Any],
    scenario: str | None,
    workers: int,
) -> None:
    """A question about one system."""
    from firesale.text import describe_result

    record = KINDS[kind]
    question = resolve(record.question)(**options) if record.question else None
    runs = _runs(job, whole=record is RUN or len(job.runs) == 1)
    result = resolve(record.compute)(parse_parameters(system), question, runs, workers)
    result.attrs |= {"scenario": scenario} if scenario else {}
    _save(job, result)
    print(describe_result(result))


def copy_run(p: Parameters, question: None, runs: list[Contents], workers: int) -> "xr.Dataset":
    """A second run is its baseline."""
    run = runs[0].dataset()
    for numbers in (each.arrays() for each in runs[1:]):
        totals = numbers["liquidated"][-1], numbers["status"], numbers["is_equilibrium"]
        run.update(baseline_variables(*totals))
    return run


def calibrate(job: Job, history: Any) -> None:
    from firesale.banks.calibration import calibrate_quietly
    from firesale.text import describe_result

    _save(job, calibration := calibrate_quietly(history))
    write_bytes(job.paths(job.outputs)[1], f"{describe_result(calibration)}\n".encode())


def compare_closed_form(job: Job) -> None:
    from firesale.solver.closed_form import closed_form_errors

    _save(job, closed_form_errors([run.dataset() for run in _runs(job, whole=True)]))


def draw_result(job: Job, function: str, with_frontiers: bool = False) -> None:
    from firesale.figures.style import save_figure
    from firesale.storage.netcdf import load_part

    def without_series(result: "xr.Dataset") -> "xr.Dataset":
        """A map has no use for them or for its runs, and they may not fit the memory."""
        is_drawn = not with_frontiers or ("path" in result.dims and result.status.ndim == 1)
        points = result.drop_dims(["t", "t_fraction"], errors="ignore")
        return result if is_drawn else points.drop_vars(_WHEREABOUTS, errors="ignore")

    result, *frontiers = (load_part(file, without_series) for file in job.paths(job.results))
    beside = [frontiers] if with_frontiers else []
    save_figure(lambda: resolve(function)(result, *beside), *job.paths(job.outputs))


def draw_paper(job: Job, roles: list[str]) -> None:
    """From runs by their role in the figure, and any simulations of them."""
    from firesale.figures.paper import DRAWINGS
    from firesale.figures.style import save_figure

    runs = dict(zip(roles, (run.dataset() for run in _runs(job, whole=True)), strict=True))
    simulations = [dict(zip(roles, _results(job), strict=True))] if job.results else []
    save_figure(lambda: DRAWINGS[job.name](runs, *simulations), *job.paths(job.outputs))


def tabulate_banks(job: Job) -> None:
    from firesale.storage.csv_tables import save_bank_table

    save_bank_table(next(_results(job)), *job.paths(job.outputs))


def write_explorer(job: Job, sweeps: int) -> None:
    """Its results are so many `sweeps`, and then frontiers."""
    from firesale.explorer.page import explorer_page, thinned
    from firesale.storage.netcdf import load, load_part

    files = job.paths(job.results)
    cubes = [(file, load_part(file, thinned)) for file in files[:sweeps]]
    write_bytes(job.paths(job.outputs)[0], explorer_page(cubes, list(map(load, files[sweeps:]))))


def write_workbook(job: Job, read: list[str]) -> None:
    from firesale.banks.workbook.sheets import save_workbook

    names = [path.stem for path in job.paths(job.results)]
    save_workbook(list(zip(names, _results(job), strict=True)), job.paths(job.outputs)[0], read)


def _run_files(job: Job) -> list[Path]:
    paths = dict(zip(job.batches, job.paths(job.batches), strict=True))
    return [paths[file] for file in job.run_files]


def _runs(job: Job, whole: bool = False, first: int = 0) -> list[Contents]:
    """In their order."""
    from firesale.storage.batches import read_runs

    found = dict(read_runs(_run_files(job)[first:], job.runs[first:], whole))
    return [found[place] for place in range(len(found))]


def _results(job: Job) -> Iterator["xr.Dataset"]:
    from firesale.storage.netcdf import load

    return map(load, job.paths(job.results))


def _save(job: Job, result: "xr.Dataset") -> None:
    from firesale.storage.netcdf import save

    save(result, job.paths(job.outputs)[0])


def _save_with_table(job: Job, points: "xr.Dataset") -> None:
    from firesale.storage.csv_tables import save_point_table

    _save(job, points)
    save_point_table(points, job.paths(job.outputs)[1])


def main(spec: str, threads: str) -> None:
    """The traceback of a failure goes to the log, and only its message to the terminal."""
    become_short_lived()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        run_job(read_spec(Path(spec)), int(threads))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        with contextlib.suppress(OSError), sys.stdout:  # on a full disk, the log fails too
            traceback.print_exc(file=sys.stdout)
        sys.exit(f"firesale: {error}")
