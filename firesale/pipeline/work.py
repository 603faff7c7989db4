"""What each job does. Every rule runs `python -m firesale.pipeline.work SPEC THREADS`.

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

from firesale.kinds import KINDS, resolve
from firesale.model.parameters import Parameters, parse_parameters
from firesale.onsets.question import parse_question
from firesale.pipeline.job import SOLVE, Job, read_spec
from firesale.pipeline.process import become_short_lived
from firesale.pipeline.tasks import Task
from firesale.results.contents import Contents
from firesale.results.status import outcome_of
from firesale.results.variables import labelled
from firesale.storage.files import write_bytes
from firesale.storage.layout import batch_file
from firesale.sweeps.design import Design

if TYPE_CHECKING:
    import xarray as xr

CHUNK_CACHE_BYTES = 2**22  # for each field. Chunks are written whole, so more only takes memory


def run_job(job: Job, threads: int = 1) -> None:
    if job.code != job.code_now():
        raise ValueError("firesale has changed since the pipeline started: start it again")
    options = {"workers": threads} if job.work == "answer" else {}
    globals()[job.work](job, **job.arguments, **options)
    if job.rule != SOLVE:  # whose file says by its name what it holds
        job.write_receipt()
    # Snakemake fails a job whose input is dated in the future, as it may be after unzipping.
    for path in (job.spec, *job.paths([*job.results, *job.batches])):
        if path.exists() and path.stat().st_mtime > time.time():
            path.touch()


def solve_batch(job: Job, tasks: list[Task]) -> None:
    """A point that fails does not stop the others, but raises an error at the end."""
    import dask
    import netCDF4

    from firesale.storage.batches import write_batch

    found: dict[str, Contents] = {}
    failures, last = [], None
    for number, task in enumerate(tasks, 1):
        note = functools.partial(print, f"[{number}/{len(tasks)}] {task.label}:", flush=True)
        try:
            found[task.id] = last = _search(task, note, last) if task.question else _run(task, note)
        except OSError:  # of the log, or of the kernels
            raise
        except Exception as error:
            traceback.print_exc(file=sys.stdout)
            failures.append(f"{task.label} failed with {type(error).__name__}: {error}")
    # After a failure this is not the job's output, which Snakemake deletes, but another batch.
    if found:
        netCDF4.set_chunk_cache(CHUNK_CACHE_BYTES)
        with dask.config.set(scheduler="synchronous"):
            write_batch(found, Path(job.folder, batch_file(tasks[0].folder, found)))
    if failures:
        raise RuntimeError("\n".join([*failures, "The other points of the batch are stored."]))


def _run(task: Task, note: Any) -> Contents:
    from firesale.solver.solve import solution_of
    from firesale.storage.batches import rounded

    p = parse_parameters(task.parameters)
    run = rounded(Contents.of(p, solution_of(p)))
    arrays = run.arrays()
    status = outcome_of(str(arrays["status"]), arrays["is_equilibrium"], "sampling_error" in arrays)
    note(f"{status}, with warnings" if run.attributes["warnings"] else status)
    return run


def _search(task: Task, note: Any, neighbour: Contents | None) -> Contents:
    """One for Picard's edge starts where its neighbour ended."""
    from firesale.onsets.onset import search_record

    first_step = int(neighbour.arrays().get("steps_past_onset", 0)) if neighbour else 0
    question = parse_question(task.question or {})
    found = search_record(question, task.parameters, progress=note, first_step=first_step)
    note(f"onset at {found.arrays()['onset']:.4g}", found.arrays()["warnings"])
    return found


def gather_sweep(job: Job, design: Design, shared: dict[str, Any]) -> None:
    import numpy as np

    from firesale.sweeps.cubes import build_cube
    from firesale.sweeps.fields import with_common_grid

    cube = build_cube(design, _runs(job), shared)
    files = [Path(job.folder, job.batch_of[name]).as_posix() for name in job.runs]
    places = {"run_file": files, "run_id": job.runs}
    by_point = {name: np.reshape(texts, cube.status.shape) for name, texts in places.items()}
    cube.update(labelled(tuple(map(str, cube.status.dims)), by_point))
    _save_with_table(job, with_common_grid(cube))


def gather_frontier(job: Job, design: Design, **sought: Any) -> None:
    from firesale.sweeps.cubes import build_frontier

    _save_with_table(job, build_frontier(design, _runs(job), **sought))


def answer(
    job: Job, kind: str, system: dict[str, Any], options: dict[str, Any], workers: int
) -> None:
    """A question about one system."""
    from firesale.text import describe_result

    record = KINDS[kind]
    question = resolve(record.question)(**options) if record.question else None
    runs = list(_runs(job, whole=len(job.runs) == 1))
    result = resolve(record.compute)(parse_parameters(system), question, runs, workers)
    _save(job, result)
    print(describe_result(result))


def copy_run(p: Parameters, question: None, runs: list[Contents], workers: int) -> "xr.Dataset":
    return runs[0].dataset()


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

    result, *frontiers = _results(job)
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
    from firesale.explorer.page import explorer_page
    from firesale.storage.netcdf import load

    files = job.paths(job.results)
    cubes, frontiers = ((file, load(file)) for file in files[:sweeps]), map(load, files[sweeps:])
    write_bytes(job.paths(job.outputs)[0], explorer_page(cubes, list(frontiers)))


def write_workbook(job: Job, read: list[str]) -> None:
    from firesale.banks.workbook.sheets import save_workbook

    names = [path.stem for path in job.paths(job.results)]
    save_workbook(list(zip(names, _results(job), strict=True)), job.paths(job.outputs)[0], read)


def _runs(job: Job, whole: bool = False) -> Iterator[Contents]:
    from firesale.storage.batches import read_runs

    return read_runs([(Path(job.folder, job.batch_of[name]), name) for name in job.runs], whole)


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


if __name__ == "__main__":
    main(*sys.argv[1:])
