"""The fields of all runs of a cube as one lazy dataset."""

import contextlib
import functools
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from firesale.model.declarations import ALPHA_PARTS
from firesale.model.validation import counted
from firesale.results.contents import attributes_of
from firesale.results.status import AccuracyWarning
from firesale.results.variables import BESIDE_A_MEAN, coordinates, label_of, labelled_as_means
from firesale.schemes.grid import EDGES, snapshot_steps
from firesale.storage.lookup import (
    Cube,
    as_cube,
    check_name,
    check_points,
    locate_run,
    read_settings,
)
from firesale.storage.netcdf import open_locked, with_whole_text
from firesale.storage.raw_netcdf import values_of
from firesale.sweeps.common_grid import (
    KEPT_AS,
    Settings,
    carried_on,
    extents,
    grid_attributes,
    has_fields,
)
from firesale.sweeps.regridding import Nodes, displaced_mass, interpolated, mass_of, redistributed

NOTICEABLE_MASS = 1e-3  # of all banks, as at the outer edge of a run's own grid
FEWEST_CELLS = 12  # across a run's own grid; its banks then fill only two or three
# What says of each point how its fields are to be read.
_ALONGSIDE = ("status", "is_equilibrium", "warnings", *BESIDE_A_MEAN)
_SETTINGS = (
    *(*EDGES, "n_t", "n_q", "n_x", "groups", "snapshots"),
    *("horizon", "correlation", *ALPHA_PARTS),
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
        those of a typical run, carried on until they cover all runs of the
        whole sweep, and so the same for every selection from it.

    Returns
    -------
    xarray.Dataset
        The value `u`, density `m` and trading rate `nu`, over the cube's
        axes, `snapshot`, `q` and `x`. Outside a run's own grid, `m` is 0 and
        the others are NaN. The cube's `status`, `is_equilibrium` and
        `warnings` come along, and `regridding_error` is the share of all
        banks that the common grid misplaces or leaves out. Under a common
        noise the fields are means, and `cascade_probability` and the standard
        errors come along too.

    Raises
    ------
    ValueError
        If a run kept no fields, or was solved at another point, as after
        `interp`. Computing raises it if a run is damaged.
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
    paths, settings = _runs_behind(sweep)
    check_points(sweep, names, {name: settings[path] for name, path in paths.items()})
    times = _shared_times(list(settings.values()))
    grid = _whole_grid(sweep, settings) if q is None or x is None else {}
    nodes = [
        _default_axis(grid[KEPT_AS[axis]], settings, axis)
        if given is None
        else _checked_axis(axis, given)
        for axis, given in (("q", q), ("x", x))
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
    alongside = xr.Dataset({name: sweep[name].variable for name in _ALONGSIDE if name in sweep})
    variables |= {str(name): each.variable for name, each in with_whole_text(alongside).items()}
    horizon, *others = {float(run["horizon"]) for run in settings.values()}
    snapshots = times if others else np.round(times * horizon, 12)
    axes = coordinates({"snapshot": snapshots, "q": nodes[0], "x": nodes[1]})
    axes["snapshot"][2].update(label_of("t_fraction") if others else {})
    attributes = attributes_of("fields", sweep.attrs | dict.fromkeys(KEPT_AS.values()))
    fields = xr.Dataset(variables, names.coords, attributes).assign_coords(axes)
    is_noisy = any(run.get("correlation") for run in settings.values())
    return labelled_as_means(fields) if is_noisy else fields


def with_common_grid(cube: xr.Dataset, batches: Collection[str]) -> xr.Dataset:
    """For a cube of stored runs. `run_file` keeps it, and so takes it wherever that goes."""
    if cube.attrs.get("snapshots") == 0:
        return cube
    _, settings = _runs_behind(cube, batches)
    return cube.assign(run_file=cube.run_file.assign_attrs(_grid_of(settings)))


def _runs_behind(
    cube: xr.Dataset, batches: Collection[str] = ()
) -> tuple[dict[str, Path], dict[Path, Settings]]:
    """Their files, and only the settings that count here, since all would fill the memory."""
    paths = {
        name: locate_run(cube, name).absolute()
        for name in dict.fromkeys(cube.run_file.values.flat)
        if isinstance(name, str) and name
    }
    needed = {*_SETTINGS, *map(str, cube.variables)}
    runs = read_settings(set(paths.values()), batches)
    return paths, {path: {name: run[name] for name in needed & run.keys()} for path, run in runs}


def _whole_grid(cube: xr.Dataset, settings: Mapping[Path, Settings]) -> Mapping[str, Any]:
    """A cube that does not keep it, as those of earlier releases, has that of its file's runs."""
    if (kept := cube.attrs | cube.run_file.attrs).keys() >= set(KEPT_AS.values()):
        return kept
    with contextlib.suppress(KeyError, OSError, ValueError):  # the file or its runs may be gone
        settings = {**settings, **_runs_behind(as_cube(cube.encoding["source"]))[1]}
    return _grid_of(settings)


def _grid_of(settings: Mapping[Path, Settings]) -> dict[str, np.ndarray]:
    paths = sorted(path for path, run in settings.items() if has_fields(run))

    def nodes_of(place: int, axis: str) -> np.ndarray:
        with open_locked(paths[place]) as run:
            return values_of(run[axis])

    return grid_attributes([settings[path] for path in paths], nodes_of)


@functools.cache
def _snapshot_shares(snapshots: int, n_t: int) -> frozenset[float]:
    return frozenset((snapshot_steps(snapshots, n_t) / n_t).tolist())


def _shared_times(runs: Sequence[Settings]) -> np.ndarray:
    """As shares of the horizon."""
    if not runs:
        raise ValueError("every point of the cube has been masked, so it names no run")
    if lacking := sum(not has_fields(run) for run in runs):
        raise ValueError(
            f"{lacking} of the cube's {counted(len(runs), 'run')} kept no fields: set snapshots to "
            "2 or more, and run the pipeline again. With several assets, runs keep only the "
            "policy of each group, which open_run gives"
        )
    kept = {_snapshot_shares(int(run["snapshots"]), int(run["n_t"])) for run in runs}
    shared = frozenset.intersection(*kept)
    if len(shared) < max(map(len, kept)):
        message = f"the runs differ in their snapshots, and share only these {len(shared)}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return np.array(sorted(shared))


def _default_axis(kept: ArrayLike, settings: Mapping[Path, Settings], name: str) -> np.ndarray:
    """The whole cube's, carried on if another cube has been joined to it."""
    low, high, own_cells = extents(list(settings.values()), name)
    nodes = carried_on(np.asarray(kept), low.min(), high.max())
    cells = np.searchsorted(nodes, high) - np.searchsorted(nodes, low)
    if coarse := np.sum(cells < np.minimum(FEWEST_CELLS, own_cells / 2)):
        warnings.warn(
            f"the runs differ so much in {name} that the common grid is too coarse for {coarse} "
            f"of them: give {name}",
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
    with open_locked(Path(path)) as file:
        check_name(Path(path), getattr(file, "run_id", None))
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
