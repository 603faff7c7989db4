"""A sweep in memory, on all cores and without Snakemake."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr

from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.validation import validate
from firesale.results.contents import Contents
from firesale.results.inputs import input_warnings
from firesale.results.status import AccuracyWarning, has_solver_warning
from firesale.schemes.monotone.sizing import STORED_STEPS
from firesale.schemes.planning import plan_grid
from firesale.solver.solve import solve_quietly
from firesale.sweeps.cubes import build_cube
from firesale.sweeps.design import Design, describe_point, recorded
from firesale.sweeps.parallel import in_parallel, progress_bar, worker_count
from firesale.sweeps.schema import Sweep, check_design
from firesale.tables.inputs import with_tables_read

MOST_POINTS = 10**6  # whose series would take 7 GB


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
    run = solve_quietly(p.replace(snapshots=p.snapshots if p.snapshots > STORED_STEPS else 0))
    run.attributes["snapshots"] = p.snapshots
    return run.without_fields()
