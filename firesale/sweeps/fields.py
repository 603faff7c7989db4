"""The fields of all runs of a cube as one lazy dataset."""

import functools
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from firesale.model.validation import counted
from firesale.results.contents import attributes_of
from firesale.results.status import AccuracyWarning
from firesale.results.variables import coordinates, label_of
from firesale.schemes.grid import snapshot_steps
from firesale.storage.batch_files import read_settings
from firesale.storage.lookup import Cube, as_cube, locate_run
from firesale.storage.raw_netcdf import open_raw, values_of
from firesale.sweeps.regridding import (
    Nodes,
    common_axis,
    displaced_mass,
    interpolated,
    mass_of,
    redistributed,
)

NOTICEABLE_MASS = 1e-3  # of all banks, as at the outer edge of a run's own grid
FEWEST_CELLS = 12  # across a run's own grid; its banks then fill only two or three


class Extent(NamedTuple):
    """Of one run's fields, from its attributes."""

    edges: np.ndarray  # [q or x, low or high]
    cells: np.ndarray
    horizon: float
    times: frozenset[float]  # of its snapshots, as shares of the horizon; none without fields

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Extent":
        count = settings["snapshots"] if settings.get("groups", 1) == 1 else 0
        return cls(
            np.array([[settings[f"{axis}_min"], settings[f"{axis}_max"]] for axis in "qx"]),
            np.array([settings["n_q"], settings["n_x"]]),
            float(settings["horizon"]),
            _snapshot_shares(int(count), int(settings["n_t"])),
        )


def open_fields(
    cube: Cube, /, *, q: ArrayLike | None = None, x: ArrayLike | None = None
) -> xr.Dataset:
    """Open the fields of all runs behind a stored cube, on one common grid.

    After the pipeline has run, a typical call is
    `open_fields("results/sweeps/contagion.nc")`. The result is lazy: dask
    reads and regrids a run only when you compute or plot something from it.

    Parameters
    ----------
    cube : xarray.Dataset, xarray.DataArray, str or path
        Any cube that `open_run` takes. Masked points give NaN.
    q, x : array of float, optional
        The nodes of the common grid, in rising order. By default they are
        those of a typical run, carried on until they cover all runs.

    Returns
    -------
    xarray.Dataset
        The value `u`, density `m` and trading rate `nu`, over the cube's
        axes, `snapshot`, `q` and `x`. Outside a run's own grid, `m` is 0 and
        the others are NaN. The cube's `status`, `is_equilibrium` and
        `warnings` come along, and `regridding_error` is the share of all
        banks that the common grid misplaces or leaves out.

    Raises
    ------
    ValueError
        If a run kept no fields. Computing raises it if a run is damaged.
    FileNotFoundError
        If a run's file is missing.

    Warns
    -----
    AccuracyWarning
        If the default grid is too coarse for a run, or the runs do not share
        all their snapshots. Computing `m` warns if your grid leaves banks out.

    Notes
    -----
    Regridding keeps the mass, `m.integrate(["q", "x"])`, of each run. If the
    runs differ in their horizon, `snapshot` is a share of that.

    Examples
    --------
    The pipeline stores each run, and names it in the cube's `run_file`. This
    example does the same by hand.

    >>> import firesale
    >>> runs = {f"runs/{x}.nc": firesale.solve(mean_x=x) for x in (50, 60)}
    >>> for file, run in runs.items():
    ...     firesale.save(run, file)
    >>> cube = firesale.join(runs.values()).assign(run_file=("mean_x", list(runs)))
    >>> fields = firesale.open_fields(cube)
    >>> print(fields.m.isel(snapshot=-1).integrate(["q", "x"]).values.round(2))
    [0.9  0.98]
    """
    sweep = as_cube(cube)
    names = sweep.run_file
    paths = {
        name: locate_run(sweep, name).absolute()
        for name in dict.fromkeys(names.values.flat)
        if isinstance(name, str) and name
    }
    extents = {path: Extent.of(settings) for path, settings in read_settings(set(paths.values()))}
    times = _shared_times(extents)
    nodes = [
        _default_axis(extents, axis) if given is None else _checked_axis("qx"[axis], given)
        for axis, given in enumerate((q, x))
    ]
    files = np.array([str(paths.get(name, "")) for name in names.values.flat], object)
    runs = dask.array.from_array(files.reshape(names.shape), chunks=1)

    def lazy(name: str, shape: Mapping[str, int]) -> xr.Variable:
        values = runs.map_blocks(
            functools.partial(_regridded, name=name, times=times, nodes=nodes),
            new_axis=range(runs.ndim, runs.ndim + len(shape)),
            chunks=(*runs.chunks, *shape.values()),
            meta=np.empty((0,) * (runs.ndim + len(shape))),
        )
        return xr.Variable((*names.dims, *shape), values, label_of(name))

    shape = {"snapshot": times.size, "q": nodes[0].size, "x": nodes[1].size}
    variables = {name: lazy(name, shape) for name in ("u", "m", "nu")}
    variables["regridding_error"] = lazy("regridding_error", {"snapshot": times.size})
    for name in sweep.keys() & {"status", "is_equilibrium", "warnings"}:
        variables[str(name)] = sweep[name].variable
    horizon, *others = {extent.horizon for extent in extents.values()}
    snapshots = times if others else np.round(times * horizon, 12)
    axes = coordinates({"snapshot": snapshots, "q": nodes[0], "x": nodes[1]})
    axes["snapshot"][2].update(label_of("t_fraction") if others else {})
    fields = xr.Dataset(variables, names.coords, attributes_of("fields", sweep.attrs))
    return fields.assign_coords(axes)


@functools.cache
def _snapshot_shares(snapshots: int, n_t: int) -> frozenset[float]:
    return frozenset((snapshot_steps(snapshots, n_t) / n_t).tolist())


def _shared_times(extents: Mapping[Path, Extent]) -> np.ndarray:
    if not extents:
        raise ValueError("every point of the cube has been masked, so it names no run")
    kept = [extent.times for extent in extents.values()]
    if lacking := sum(not times for times in kept):
        raise ValueError(
            f"{lacking} of the cube's {counted(len(kept), 'run')} kept no fields: set snapshots to "
            "2 or more, and run the pipeline again. With several assets, runs keep only the "
            "policy of each group, which open_run gives"
        )
    shared = frozenset.intersection(*set(kept))
    if len(shared) < max(map(len, kept)):
        message = f"the runs differ in their snapshots, and share only these {len(shared)}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return np.array(sorted(shared))


def _default_axis(extents: Mapping[Path, Extent], axis: int) -> np.ndarray:
    name, runs = "qx"[axis], sorted(extents)
    low, high = np.array([extents[run].edges[axis] for run in runs]).T
    spacing = (high - low) / [extents[run].cells[axis] for run in runs]
    with open_raw(runs[np.argsort(spacing, kind="stable")[(len(runs) - 1) // 2]]) as typical:
        nodes = common_axis(values_of(typical[name]), low.min(), high.max())
    cells = np.searchsorted(nodes, high) - np.searchsorted(nodes, low)
    if coarse := np.sum(cells < np.minimum(FEWEST_CELLS, (high - low) / spacing / 2)):
        warnings.warn(
            f"the runs differ so much in {name} that the common grid is too coarse for {coarse} "
            f"of them: select fewer runs, or give {name}",
            AccuracyWarning,
            stacklevel=2,
        )
    return nodes


def _checked_axis(name: str, given: ArrayLike) -> np.ndarray:
    nodes = np.asarray(given)
    is_axis = nodes.dtype.kind in "fiu" and nodes.ndim == 1 and nodes.size > 1
    if not (is_axis and np.isfinite(nodes).all() and (nodes[1:] > nodes[:-1]).all()):
        raise ValueError(
            f"{name}: should be two or more numbers in rising order, as numpy.linspace gives them"
        )
    return nodes.astype(float)


def _regridded(run: np.ndarray, name: str, times: np.ndarray, nodes: Nodes) -> np.ndarray:
    """One variable of the run that this block names."""
    is_error = name == "regridding_error"
    shape = (*run.shape, times.size, *(() if is_error else map(len, nodes)))
    if not (path := run.item()):
        return np.full(shape, np.nan)
    with open_raw(Path(path)) as file:
        own = [values_of(file[axis]) for axis in "qx"]
        kept = np.abs(values_of(file["snapshot"]) / file.horizon - times[:, None]).argmin(axis=1)
        field = values_of(file["m" if is_error else name])[kept].astype(float)
    if not np.isfinite(field).all():  # the run has diverged
        return np.full(shape, np.nan)
    if is_error:
        return displaced_mass(field, own, nodes).reshape(shape)
    if name != "m":
        return interpolated(field, own, nodes).reshape(shape)
    density = redistributed(field, own, nodes)
    if (mass_of(field, own) - mass_of(density, nodes)).max() > NOTICEABLE_MASS:
        message = "some banks lie outside the q and x that you gave: see regridding_error"
        warnings.warn(message, AccuracyWarning, stacklevel=1)
    return density.reshape(shape)
