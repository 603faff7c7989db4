"""Solves in memory, on all cores and without Snakemake: `sweep`, and sharing out the work."""

import math
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import joblib
import numpy as np
import xarray as xr
from tqdm import tqdm

from firesale.equilibrium.budget import QUIET_SECONDS, is_watched
from firesale.model.declarations import TABLES
from firesale.model.parameters import parse_parameters
from firesale.model.validation import counted, validate
from firesale.onsets.along_a_sweep import Solved, onset_along
from firesale.results.contents import Contents
from firesale.results.inputs import input_warnings
from firesale.results.status import AccuracyWarning, has_solver_warning
from firesale.schemes.monotone.sizing import STORED_STEPS
from firesale.solver.solve import solution_of
from firesale.sweeps.cubes import build_cube, with_onset
from firesale.sweeps.design import Design, recorded
from firesale.sweeps.lines import LONGEST_LINE, sharing_lines, solve_line
from firesale.sweeps.schema import Sweep, check_design
from firesale.sweeps.survey import along_axes, at_point, costs_of
from firesale.tables.inputs import with_tables_read

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_WORKERS = 1.5  # seconds of work; less is done before a worker has started
LINES_EACH = 4  # for a worker at least, so that none is left with all the slow ones

MOST_POINTS = 10**6  # whose series would take 7 GB


def worker_count(asked: int | None, seconds: float) -> int:
    """By default one for each core, if the work takes enough `seconds` to be worth it."""
    if asked is not None and asked < 1:
        raise ValueError(f"workers: should be at least 1, not {asked}")
    return asked or (joblib.cpu_count() if seconds > WORTH_WORKERS else 1)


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
    onset: bool = True,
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
    onset : bool, default True
        Whether a sweep over axes also finds the onset along its first axis.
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
        and series, but not its fields. Its `onset` lies over all axes but the
        first, and is NaN where there is none within the range of that axis.
        It equals the cube that the pipeline would store, except that it has
        no `run_file` and no `run_id`.

    Examples
    --------
    >>> import firesale
    >>> cube = firesale.sweep({"alpha": [0, 1, 2], "mean_x": [45, 60]}, kappa=10)
    >>> print(cube.status.sel(mean_x=45).values)
    ['equilibrium' 'equilibrium' 'cascade']
    >>> print(cube.onset.values.round(1))
    [1.3 nan]
    """
    checked = _as_in_a_config(design, onset, parameters)
    if checked.size > MOST_POINTS:
        raise ValueError(f"the sweep has {checked.size} points, past the limit of {MOST_POINTS}")
    points, shared = checked.design(), with_tables_read(checked.parameters)
    check_design(points, checked.parameters, {})
    workers = worker_count(workers, seconds_for(points, shared))
    runs = solve_points(points, shared, workers, progress)
    cube = build_cube(points, runs, recorded(shared, points)).load()
    if checked.finds_onset(shared):
        cube = with_onset(cube, _search_lines(cube, points, shared, workers, progress))

    messages = list(checked.points.warnings) if checked.points else []
    if shared.keys() & set(TABLES):
        models = (parse_parameters(shared | point) for point in points.points())
        messages += dict.fromkeys(warning.text for p in models for warning in input_warnings(p))
    if flagged := cube.warnings.values[has_solver_warning(cube)].tolist():
        which = (
            f"{len(flagged)} of {points.size} points have" if points.size > 1 else "the point has"
        )
        messages.append(f"{which} warnings: {flagged[0]}")
    if doubts := [text for text in np.ravel(cube.get("onset_warnings", "")) if text]:
        messages.append(f"{counted(len(doubts), 'onset has', 'onsets have')} warnings: {doubts[0]}")
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return cube


def seconds_for(design: Design, shared: dict[str, Any]) -> float:
    """To solve its points on one core. It checks them too."""
    if design.kind == "grid":
        along_axes(design, shared)
    return float(costs_of(design, shared)[:, 0].sum())


def solve_points(
    design: Design,
    shared: dict[str, Any],
    workers: int,
    progress: bool | None,
) -> Iterator[tuple[int, Contents]]:
    """With their places in the design. Those of a list of points come in its order."""
    longest = LONGEST_LINE if workers == 1 else math.ceil(design.size / (LINES_EACH * workers))
    lines = sharing_lines(design, min(longest, LONGEST_LINE))
    points = [list(map(design.point, places)) for places in lines]
    solved = in_parallel(partial(_solve_line, shared), points, workers)
    with progress_bar(progress, "points", design.size) as bar:
        for places, runs in zip(lines, solved, strict=True):
            yield from zip(places.tolist(), runs, strict=True)
            bar.update(len(runs))


def _search_lines(
    cube: xr.Dataset, grid: Design, shared: dict[str, Any], workers: int, progress: bool | None
) -> list[Contents]:
    (name, values), searches = grid.columns[0], []
    statuses, direct = cube.status.values.ravel(), cube.direct_share.values.ravel()
    for places in grid.lines_along(name):
        line = list(map(Solved, values, statuses[places].tolist(), direct[places].tolist()))
        searches.append(partial(onset_along, name, line, shared | grid.point(places[0])))
    found = in_parallel(operator.call, searches, workers)
    with progress_bar(progress, "onsets", len(searches), found) as bar:
        return list(bar)


def _as_in_a_config(design: Any, onset: bool, parameters: dict[str, Any]) -> Sweep:
    keys = ("axes", "points", "sample")
    asked: dict[str, Any] = {"onset": onset} | {
        key: parameters.pop(key) for key in keys if key in parameters
    }
    if isinstance(design, Mapping) and "file" not in design:
        asked |= design if design.keys() & set(keys) else {"axes": dict(design)}
    elif design is not None:
        asked["points"] = design
    asked["parameters"] = asked.get("parameters", {}) | parameters
    return validate(Sweep, {"onset": onset} | asked)


def _solve_line(shared: dict[str, Any], points: list[dict[str, Any]]) -> list[Contents]:
    """A cube keeps no fields, so none are made, unless their number would set the times."""
    runs = {}

    def solve(n: int, is_far_past: bool) -> bool:
        p = at_point(points[n], lambda point: parse_parameters(shared | point))
        lean = p.replace(snapshots=0) if 0 < p.snapshots <= STORED_STEPS else p
        solution = solution_of(lean, is_far_past=is_far_past)
        runs[n] = Contents.of(lean, solution).without_fields()
        runs[n].attributes["snapshots"] = p.snapshots
        return solution.is_far_past_onset

    solve_line(len(points), solve)
    return [runs[n] for n in range(len(points))]
