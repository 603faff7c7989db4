"""`join`: a cube of runs that were solved one by one, which hides no difference between them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from firesale.kinds import kind_of
from firesale.model.declarations import ALPHA_PARTS, MODEL_NUMBERS, NAMES, SETTINGS, SWITCHES
from firesale.model.parameters import GAUSSIAN, Parameters
from firesale.model.validation import counted, unknown_name
from firesale.results.contents import CHOSEN_SETTINGS, Contents
from firesale.results.variables import holds, labelled
from firesale.storage.upgrade import upgrade
from firesale.sweeps.cubes import breakdowns_in, build_cube
from firesale.sweeps.design import grid_of, points_of
from firesale.sweeps.regridding import KEPT_AS, grid_attributes, has_fields


def join(runs: Iterable[xr.Dataset], *axes: str) -> xr.Dataset:
    """Make a cube of runs that were solved one by one.

    Unlike `xarray.concat`, this gives the cube coordinates, keeps only the
    attributes that all runs share, and leaves out the fields, whose grids
    differ from run to run.

    Parameters
    ----------
    runs : iterable of xarray.Dataset
        One run for each combination of the axes' values, in any order.
    *axes : str
        The parameters that become dimensions. By default they are the numbers
        of the model in which the runs differ.

    Returns
    -------
    xarray.Dataset
        A cube like that of `sweep`. A setting of the solver in which the runs
        differ, such as `accuracy` or `seed`, becomes a variable.

    Raises
    ------
    ValueError
        If the runs differ in their model, their tables or their scheme, other
        than along the axes.

    Examples
    --------
    >>> import firesale
    >>> cube = firesale.join(firesale.solve(alpha=alpha) for alpha in (2, 0, 1))
    >>> print(cube.final_liquidated.dims, cube.alpha.values)
    ('alpha',) [0. 1. 2.]
    """
    summaries, nodes = [], []
    for run in runs:
        summaries.append(_checked_summary(upgrade(run)))
        nodes.append({axis: run[axis].values for axis in KEPT_AS if holds(run, [axis], axis)})
    if not summaries:
        raise ValueError("runs: there are none to join")
    if unknown := [name for name in axes if name not in NAMES]:
        raise ValueError(unknown_name(unknown[0], NAMES))
    asked = [_as_asked(summary.attributes) for summary in summaries]
    varied = [name for name in NAMES if len({run.get(name) for run in asked}) > 1]
    axes = axes or _usual_axes(varied, asked)
    others = _beside(axes, varied, asked)
    if unlike := [name for name in others if name not in SETTINGS or name in SWITCHES]:
        unlike = [name for name in unlike if name != "fixed_point" or "scheme" not in unlike]
        raise ValueError(
            f"the runs differ in {' and '.join(unlike)}, which the cube would hide: name that "
            "among the axes, or join only runs that agree in it"
        )
    values, order = _places(axes, asked)
    shared = {
        name: np.asarray(value).item()
        for name, value in summaries[0].attributes.items()
        if name in NAMES and name not in (*SETTINGS, *varied)
    }
    for axis, *_ in breakdowns_in(shared):
        if len({tuple(summary.arrays()[axis]) for summary in summaries}) > 1:
            raise ValueError(f"the runs differ along {axis}: select and sort them alike")
    cube = build_cube(grid_of(values), enumerate(summaries[n] for n in order), shared).load()
    for name in others:
        used = [summaries[n].attributes.get(name, np.nan) for n in order]
        cube.update(labelled(axes, {name: np.reshape(used, cube.status.shape)}))
    kept = [n for n in order if len(nodes[n]) == 2 and has_fields(summaries[n].attributes)]
    settings = [summaries[n].attributes for n in kept]
    return cube.assign_attrs(grid_attributes(settings, lambda n, axis: nodes[kept[n]][axis]))


def _checked_summary(run: xr.Dataset) -> Contents:
    """A cube would take the last time that is left of a run for its horizon."""
    is_run = kind_of(run) in ("run", "rescue") and holds(run, ["t"], "t")
    if not is_run or run.t.values[[0, -1]].tolist() != [0, run.attrs.get("horizon")]:
        raise ValueError("runs: each must be a run of solve, with its attributes and all its times")
    variables: dict[str, Any] = {
        str(name): (each.dims, each.values, {}) for name, each in run.variables.items()
    }
    return Contents(variables, dict(run.attrs)).without_fields()


def _as_asked(settings: dict[str, Any]) -> dict[str, Any]:
    """Without what the solver chose. What a run does not record was left at its default."""
    defaults = {name: value for name, value in vars(Parameters()).items() if name not in GAUSSIAN}
    given = settings["given_settings"].split()
    return defaults | settings | {name: None for name in CHOSEN_SETTINGS if name not in given}


def _usual_axes(varied: Sequence[str], asked: Sequence[dict[str, Any]]) -> tuple[str, ...]:
    hidden = ALPHA_PARTS if all(_follows_alpha(part, asked) for part in ALPHA_PARTS) else ("alpha",)
    return tuple(name for name in varied if name in MODEL_NUMBERS and name not in hidden)


def _beside(
    axes: Sequence[str], varied: Sequence[str], asked: Sequence[dict[str, Any]]
) -> list[str]:
    """What varies, although the axes do not say so. The two parts of `alpha` stand for it."""
    following = [part for part in ALPHA_PARTS if "alpha" in axes and _follows_alpha(part, asked)]
    return [name for name in varied if name not in (*axes, "alpha", *following)]


def _follows_alpha(part: str, asked: Sequence[dict[str, Any]]) -> bool:
    return all(run[part] == run["alpha"] for run in asked)


def _places(
    axes: Sequence[str], asked: Sequence[dict[str, Any]]
) -> tuple[dict[str, list[Any]], list[int]]:
    """The values of each axis, and the number of the run at each point."""
    if unset := [name for name in axes if any(run.get(name) is None for run in asked)]:
        raise ValueError(f"not every run sets {unset[0]}, so it cannot be an axis")
    numbers = {tuple(run[name] for name in axes): n for n, run in enumerate(asked)}
    values = {name: sorted({run[name] for run in asked}) for name in axes}
    if not axes or not len(asked) == len(numbers) == math.prod(map(len, values.values())):
        raise ValueError(
            f"{counted(len(asked), 'run')} cannot be one for each combination of "
            f"{' and '.join(axes) or 'any parameters'}: name the axes that tell them apart"
        )
    return values, [numbers[tuple(point.values())] for point in points_of(values)]
