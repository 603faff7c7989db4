"""Solves in memory, on all cores and without Snakemake: `sweep`, and sharing out the work."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import joblib
import xarray as xr
from tqdm import tqdm

from firesale.equilibrium.budget import QUIET_SECONDS, is_watched
from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.validation import validate
from firesale.results.contents import Contents
from firesale.results.inputs import input_warnings
from firesale.results.status import AccuracyWarning, has_solver_warning
from firesale.schemes.monotone.sizing import STORED_STEPS
from firesale.schemes.planning import plan_grid
from firesale.solver.solve import solution_of
from firesale.sweeps.cubes import build_cube
from firesale.sweeps.design import Design, describe_point, recorded
from firesale.sweeps.schema import Sweep, check_design
from firesale.tables.inputs import with_tables_read

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_WORKERS = 3e7  # points of all grids together; less is solved before a worker has started

MOST_POINTS = 10**6  # whose series would take 7 GB


def worker_count(asked: int | None, points: int) -> int:
    """By default one for each core, if the grids have enough `points` to be worth it."""
    if asked is not None and asked < 1:
        raise ValueError(f"workers: should be at least 1, not {asked}")
    return asked or (joblib.cpu_count() if points > WORTH_WORKERS else 1)


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterable[Result]:
    """In order, as they are solved, or all at the end if the caller's joblib backend must."""
    workers = max(min(workers, len(items)), 1)
    try:
        parallel = joblib.Parallel(workers, return_as="generator")
    except ValueError:
        parallel = joblib.Parallel(workers)
    return parallel(joblib.delayed(function)(item) for item in items)


def progress_bar(
    progress: bool | None, unit: str, total: int | None = None, items: Iterable[Any] | None = None
) -> tqdm:
    """Unless `progress` decides, it shows on a terminal or in a notebook, after a short wait."""
    shown = is_watched() if progress is None else progress
    delay = 0 if progress else QUIET_SECONDS / 4
    return tqdm(
        items, "firesale", total, unit=f" {unit}", disable=not shown, delay=delay, miniters=0
    )


def sweep(
    design: Any = None,
    /,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Solve the game at many points, in memory and without Snakemake.

    Parameters
    ----------
    design : mapping, list, DataFrame or path, optional
        A mapping from parameters to lists of values gives a point for every
        combination. A list of mappings, a DataFrame or a file gives a point
        for each row. You may instead give `axes=`, `points=` or `sample=`,
        as a sweep in `config.yaml` does.
    workers : int, optional
        The number of processes. The default is one for each core.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or
        in a notebook.
    **parameters
        Those of `solve` that all points share.

    Returns
    -------
    xarray.Dataset
        The cube, with a dimension for each axis, or else the one dimension
        `point`. It holds each run's `status`, `final_liquidated`, `warnings`
        and series, but not its fields. It equals the cube that the pipeline
        would store, except that it has no `run_file` and no `run_id`.

    Examples
    --------
    >>> import firesale
    >>> cube = firesale.sweep({"alpha": [0, 1, 2], "mean_x": [45, 60]}, kappa=10)
    >>> print(cube.status.sel(mean_x=45).values)
    ['equilibrium' 'equilibrium' 'cascade']
    """
    checked = _as_in_a_config(design, parameters)
    if checked.size > MOST_POINTS:
        raise ValueError(f"the sweep has {checked.size} points, past the limit of {MOST_POINTS}")
    points, shared = checked.design(), with_tables_read(checked.parameters)
    check_design(points, checked.parameters, {})
    models, _ = planned = plan_points(points, shared)
    cube = build_cube(points, solve_points(planned, workers, progress), recorded(shared, points))

    messages = list(checked.points.warnings) if checked.points else []
    messages += dict.fromkeys(warning.text for p in models for warning in input_warnings(p))
    if flagged := cube.warnings.values[has_solver_warning(cube)].tolist():
        which = f"{len(flagged)} of {len(models)} points have" if models[1:] else "the point has"
        messages.append(f"{which} warnings: {flagged[0]}")
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return cube


class Planned(NamedTuple):
    models: list[Parameters]
    work: int  # the points of all their grids


def plan_points(
    design: Design,
    shared: dict[str, Any],
    parse: Callable[[dict[str, Any]], Parameters] = parse_parameters,
) -> Planned:
    """Check every point and its grid, and name the point in any error."""
    models, work = [], 0
    for point in design.points():
        try:
            models.append(parse(shared | point))
            work += plan_grid(models[-1]).points
        except ValueError as error:
            raise ValueError(f"at {describe_point(point)}: {error}") from None
    return Planned(models, work)


def solve_points(
    planned: Planned, workers: int | None, progress: bool | None
) -> Iterator[Contents]:
    summaries = in_parallel(_summary, planned.models, worker_count(workers, planned.work))
    with progress_bar(progress, "points", len(planned.models), summaries) as bar:
        yield from bar


def _as_in_a_config(design: Any, parameters: dict[str, Any]) -> Sweep:
    keys = ("axes", "points", "sample")
    asked = {key: parameters.pop(key) for key in keys if key in parameters}
    if isinstance(design, Mapping) and "file" not in design:
        asked |= design if design.keys() & set(keys) else {"axes": dict(design)}
    elif design is not None:
        asked["points"] = design
    return validate(Sweep, asked | {"parameters": asked.get("parameters", {}) | parameters})


def _summary(p: Parameters) -> Contents:
    """A cube keeps no fields, so none are made, unless their number would set the times."""
    lean = p.replace(snapshots=p.snapshots if p.snapshots > STORED_STEPS else 0)
    run = Contents.of(lean, solution_of(lean))
    run.attributes["snapshots"] = p.snapshots
    return run.without_fields()
