"""The fields of all runs of a cube as one lazy dataset."""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from firesale.model.validation import counted
from firesale.results.contents import attributes_of
from firesale.results.status import AccuracyWarning
from firesale.results.variables import (
    BESIDE_A_MEAN,
    coordinates,
    label_of,
    labelled,
    labelled_as_means,
)
from firesale.schemes.grid import EDGES, snapshot_steps
from firesale.storage.lookup import Cube, Place, as_cube, runs_behind
from firesale.storage.netcdf import with_whole_text
from firesale.sweeps.cubes import on_clock, usual_clock
from firesale.sweeps.regridding import (
    KEPT_AS,
    Nodes,
    Settings,
    carried_on,
    displaced_mass,
    extents,
    grid_attributes,
    has_fields,
    interpolated,
    mass_of,
    redistributed,
)
from firesale.sweeps.spool import chunk_shape

CHUNK_BYTES = 2**25  # enough runs to be worth opening their batches for, in little memory
NOTICEABLE_MASS = 1e-3  # of all banks, as at the outer edge of a run's own grid
FEWEST_CELLS = 12  # across a run's own grid; its banks then fill only two or three
# What says of each point how its fields are to be read.
_ALONGSIDE = ("status", "is_equilibrium", "warnings", *BESIDE_A_MEAN)
_SETTINGS = (*EDGES, "n_t", "n_q", "n_x", "groups", "snapshots", "horizon", "correlation")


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
        axes, `snapshot`, `q` and `x`, and `mu_bar` over the axes and `t`.
        Outside a run's own grid, `m` is 0, and `u` and `nu` are NaN. The
        cube's `status`, `is_equilibrium` and `warnings` come along, and
        `regridding_error` is the share of all banks that the common grid
        misplaces or leaves out. Under a common noise the fields are means,
        and `cascade_probability` and the standard errors come along too.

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
    The pipeline stores its runs in batches, and names each point's in the
    cube's `run_file`. A file may also hold a single run, as here.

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
    places = list(runs_behind(sweep, names))
    settings = _settings_of(places)
    times = _shared_times(list(settings.values()))
    grid = _whole_grid(sweep, settings) if q is None or x is None else {}
    nodes = [
        _default_axis(grid[KEPT_AS[axis]], settings, axis)
        if given is None
        else _checked_axis(axis, given)
        for axis, given in (("q", q), ("x", x))
    ]
    by_point = np.fromiter(places, object, len(places)).reshape(names.shape)

    shape = {"snapshot": times.size, "q": nodes[0].size, "x": nodes[1].size}
    runs_per_chunk = _along_batches(by_point, CHUNK_BYTES // (8 * math.prod(shape.values())))

    def lazy(name: str, shape: Mapping[str, int]) -> xr.Variable:
        field = _Regridded(by_point, name, times, nodes, tuple(shape.values()))
        chunks, meta = (*runs_per_chunk, *shape.values()), np.empty((0,) * field.ndim)
        values = dask.array.from_array(field, chunks, name=False, meta=meta)
        return xr.Variable((*names.dims, *shape), values, label_of(name))

    variables = {name: lazy(name, shape) for name in ("u", "m", "nu")}
    variables["regridding_error"] = lazy("regridding_error", {"snapshot": times.size})
    alongside = xr.Dataset({name: sweep[name].variable for name in _ALONGSIDE if name in sweep})
    variables |= {str(name): each.variable for name, each in with_whole_text(alongside).items()}
    variables |= _contagion(sweep, by_point)
    horizon, *others = {float(run["horizon"]) for run in settings.values()}
    snapshots = times if others else np.round(times * horizon, 12)
    axes = coordinates({"snapshot": snapshots, "q": nodes[0], "x": nodes[1]})
    axes["snapshot"][2].update(label_of("t_fraction") if others else {})
    attributes = attributes_of("fields", sweep.attrs | dict.fromkeys(KEPT_AS.values()))
    fields = xr.Dataset(variables, names.coords, attributes).assign_coords(axes)
    is_noisy = any(run.get("correlation") for run in settings.values())
    return labelled_as_means(fields) if is_noisy else fields


def with_common_grid(cube: xr.Dataset) -> xr.Dataset:
    """For a cube of stored runs. `run_file` keeps it, and so takes it wherever that goes."""
    if cube.attrs.get("snapshots") == 0:
        return cube
    grid = _grid_of(_settings_of(runs_behind(cube, cube.run_file)))
    return cube.assign(run_file=cube.run_file.assign_attrs(grid))


def _settings_of(places: Iterable[Place | None]) -> dict[Place, Settings]:
    """Only those that count here, since all would fill the memory."""
    every = ((each, each.file.attributes(each.number)) for each in places if each)
    return {each: {name: run[name] for name in _SETTINGS if name in run} for each, run in every}


def _whole_grid(cube: xr.Dataset, settings: Mapping[Place, Settings]) -> Mapping[str, Any]:
    """A cube that does not keep it has that of all the runs of the file that it came from."""
    if (kept := cube.attrs | cube.run_file.attrs).keys() >= set(KEPT_AS.values()):
        return kept
    with contextlib.suppress(KeyError, OSError, ValueError):  # the file or its runs may be gone
        whole = as_cube(cube.encoding["source"])
        settings = _settings_of(runs_behind(whole, whole.run_file))
    return _grid_of(settings)


def _grid_of(settings: Mapping[Place, Settings]) -> dict[str, np.ndarray]:
    places = [place for place, run in settings.items() if has_fields(run)]

    def nodes_of(n: int, axis: str) -> np.ndarray:
        return places[n].file.read([places[n].number], [axis])[0][0]

    return grid_attributes([settings[place] for place in places], nodes_of)


def _along_batches(places: np.ndarray, runs: int) -> tuple[int, ...]:
    """A chunk of about so many runs, first along the axes on which the batch changes least."""
    files = np.vectorize(lambda place: id(place and place.file), [int])(places)
    changes = [np.count_nonzero(np.diff(files, axis=axis)) for axis in range(files.ndim)]
    order = np.argsort(np.negative(changes), kind="stable")
    sizes = chunk_shape(tuple(files.shape[axis] for axis in order), runs)
    return tuple(sizes[n] for n in order.argsort())


def _read(places: np.ndarray, names: Sequence[str]) -> Iterator[tuple[Any, list[np.ndarray]]]:
    """These variables of each run, with its index. Each file is opened once."""
    by_file: dict[Any, list[Any]] = {}
    for index, place in np.ndenumerate(places):
        if place:
            by_file.setdefault(place.file, []).append(index)
    for file, indices in by_file.items():
        found = file.read([places[index].number for index in indices], names)
        yield from zip(indices, found, strict=True)


def _contagion(cube: xr.Dataset, places: np.ndarray) -> dict[str, Any]:
    """The cube's own `mu_bar` with its times, or else that of the runs."""
    if "mu_bar" in cube:
        clocks = [name for name in ("t", "t_fraction") if name in cube.mu_bar.dims]
        return {name: cube[name].variable for name in ("mu_bar", *clocks)}
    runs = dict(_read(places, ("t", "mu_bar")))
    t = usual_clock([own for own, _ in runs.values()])
    is_one_horizon = all(own[-1] == t[-1] for own, _ in runs.values())
    clock = {"t": t} if is_one_horizon else {"t_fraction": t / t[-1]}
    values = np.full((*places.shape, t.size), np.nan)
    for index, (own, rates) in runs.items():
        values[index] = on_clock(t, own, rates)
    dimensions = (*map(str, cube.run_file.dims), *clock)
    return labelled(dimensions, {"mu_bar": values}) | coordinates(clock)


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


def _default_axis(kept: ArrayLike, settings: Mapping[Place, Settings], name: str) -> np.ndarray:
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


class _Regridded:
    """One variable of all runs, as an array for dask. A slice reads only the runs within it."""

    dtype = np.dtype(float)

    def __init__(
        self, places: np.ndarray, name: str, times: np.ndarray, nodes: Nodes, shape: tuple[int, ...]
    ) -> None:
        self.places, self.name, self.times, self.nodes = places, name, times, nodes
        self.shape, self.ndim = places.shape + shape, places.ndim + len(shape)

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        points = self.places.ndim
        places = self.places[*key[:points], ...]
        block = np.full(places.shape + self.shape[points:], np.nan)
        stored = "m" if self.name == "regridding_error" else self.name
        for index, (field, snapshots, *own) in _read(places, (stored, "snapshot", "q", "x")):
            horizon = places[index].file.column("horizon")[places[index].number]
            kept = np.abs(snapshots / horizon - self.times[:, None]).argmin(axis=1)
            if np.isfinite(field).all():  # or else the run has diverged
                block[index] = self._regridded(field[kept].astype(float), own)
        return block[(slice(None),) * places.ndim + tuple(key[points:])]

    def _regridded(self, field: np.ndarray, own: Nodes) -> np.ndarray:
        if self.name == "regridding_error":
            return displaced_mass(field, own, self.nodes)
        if self.name != "m":
            return interpolated(field, own, self.nodes)
        density = redistributed(field, own, self.nodes)
        is_covered = all(
            a[0] <= b[0] and a[-1] >= b[-1] for a, b in zip(self.nodes, own, strict=True)
        )
        if (
            not is_covered
            and (mass_of(field, own) - mass_of(density, self.nodes)).max() > NOTICEABLE_MASS
        ):
            message = "some banks lie outside the q and x that you gave: see regridding_error"
            warnings.warn(message, AccuracyWarning, stacklevel=1)
        return density
