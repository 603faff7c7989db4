"""A batch: many runs in one file, along the dimension `run`.

Each run keeps its own grid. An axis that differs between runs becomes a coordinate over `run` and
`<axis>_node`. Shorter axes are padded, and `<axis>_count` says how much is the run's own.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from firesale.model.declarations import MODEL_NUMBERS
from firesale.results.contents import Contents, attributes_of, is_field
from firesale.results.variables import (
    coordinates,
    label_of_parameter,
    labelled,
    wide_enough,
)
from firesale.storage.netcdf import load, open_locked, write
from firesale.storage.raw_netcdf import values_of

ALWAYS_BY_RUN = ("q", "x")  # so that all batches of fields have the same dimensions
ROUNDED = ("u", "m")  # to single precision, which is far finer than the error of any grid
SINGLE_RANGE = 1e-20, 1e30  # of a field's largest value; beyond it, that would lose more
USUAL_SIZE = 0.9  # the quantile of the runs' sizes that one chunk holds


def rounded(run: Contents) -> Contents:
    """As it is stored."""
    for name in run.variables.keys() & ROUNDED:
        dimensions, values, labels = run.variables[name]
        if SINGLE_RANGE[0] < np.abs(values).max() < SINGLE_RANGE[1]:
            run.variables[name] = dimensions, values.astype(np.float32), labels
    return run


def write_batch(runs: Mapping[str, Contents], path: Path) -> None:
    """`runs` are keyed by their ids, and share their tables."""
    members = list(runs.values())
    described = {name: each for run in members for name, each in run.variables.items()}
    own_axes = {
        name: described.pop(name)[2] for name in list(described) if described[name][0] == (name,)
    }
    axes, sizes, renamed = _stacked_axes(members, own_axes)
    variables, chunks = {}, {}
    for name, (dimensions, _, labels) in described.items():
        arrays = [run.variables[name][1] if name in run.variables else None for run in members]
        stacked = ("run", *(renamed.get(axis, axis) for axis in dimensions))
        variables[name] = stacked, _stacked(arrays, name), labels
        if is_field(dimensions):
            chunks[name] = _chunk_shape([each.shape for each in arrays if each is not None])
    by_run, shared = _split_attributes(members)
    absent = [
        " ".join(sorted((described | by_run).keys() - run.variables.keys() - run.attributes.keys()))
        for run in members
    ]
    variables |= by_run | sizes | labelled(("run",), {"absent": absent})
    attributes = attributes_of("batch", shared | {"run_attributes": " ".join(by_run)})
    write(xr.Dataset(variables, coordinates({"run": list(runs)}) | axes, attributes), path, chunks)


def _stacked_axes(
    runs: Sequence[Contents], labels_by_axis: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, str]]:
    """Their coordinates, the runs' sizes along them, and the dimensions that get another name."""
    axes: dict[str, Any] = {}
    sizes, renamed = {}, {}
    for axis, labels in labels_by_axis.items():
        own = [run.variables[axis][1] if axis in run.variables else np.empty(0) for run in runs]
        longest = max(own, key=len)
        if axis in ALWAYS_BY_RUN or any((each != longest[: each.size]).any() for each in own):
            renamed[axis] = f"{axis}_node"
            carried = [_carried_on(each, longest.size) if each.size else longest for each in own]
            axes[axis] = ("run", renamed[axis]), np.array(carried), labels
        else:
            axes[axis] = (axis,), longest, labels
        if axis in ALWAYS_BY_RUN or any(each.size < longest.size for each in own):
            label = {"long_name": f"number of the run's own entries along {axis}", "units": "1"}
            sizes[f"{axis}_count"] = ("run",), [each.size for each in own], label
    return axes, sizes, renamed


def _carried_on(nodes: np.ndarray, size: int) -> np.ndarray:
    """At their last spacing, so that a padded field can still be drawn and integrated."""
    steps = np.arange(1, size - nodes.size + 1)
    return np.concatenate([nodes, nodes[-1] + steps * np.ptp(nodes[-2:])])


def _stacked(arrays: Sequence[np.ndarray | None], name: str) -> Any:
    """Padded with NaN, but with no banks where a density ends. Fields are padded as written."""
    present = [each for each in arrays if each is not None]
    shape = tuple(map(max, zip(*(each.shape for each in present), strict=True)))
    dtype = np.result_type(*{each.dtype for each in present})
    is_nan = dtype.kind == "f" and name != "m"

    def padded(first: int, count: int) -> np.ndarray:
        block = np.full((count, *shape), np.nan if is_nan else dtype.type(), dtype)
        for n, values in enumerate(arrays[first : first + count]):
            if values is not None:
                block[n, ...][tuple(map(slice, values.shape))] = values
        return block

    if not is_field(shape) or len(arrays) == 1:
        return padded(0, len(arrays))
    import dask.array  # slow to load, and many batches have no fields

    return dask.array.map_blocks(
        lambda block_id: padded(block_id[0], 1),
        chunks=((1,) * len(arrays), *shape),
        meta=np.empty((0,) * (1 + len(shape)), dtype),
        name=f"padded-{name}",  # or dask would hash all the arrays
    )


def _chunk_shape(shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """Equal tiles, of which the first holds a usual run, so that little padding is read."""
    usual, most = np.quantile(shapes, USUAL_SIZE, axis=0, method="higher"), np.max(shapes, axis=0)
    return 1, *np.ceil(most / (most // usual)).astype(int).tolist()


def _split_attributes(runs: Sequence[Contents]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Variables for the model's numbers, the warnings and all that differs, and the rest."""
    by_run, shared = {}, {k: v for run in runs for k, v in run.attributes.items()}
    for name, value in list(shared.items()):
        values = [
            run.attributes.get(name, "" if isinstance(value, str) else np.nan) for run in runs
        ]
        if name in (*MODEL_NUMBERS, "warnings") or values.count(value) < len(runs):
            label = label_of_parameter(name, {"assets": runs[0].attributes.get("assets")})
            by_run[name] = ("run",), np.array(values), label
            del shared[name]
    return by_run, shared


class StoredRuns:
    """The runs in one file, which is a batch or a single run. Fields are read only on demand."""

    def __init__(self, path: Path, with_series: bool = False) -> None:
        """It reads the single numbers of a batch, or `with_series` all but its fields."""
        self.path, self._is_checked = path, with_series
        with open_locked(path, check_all=with_series) as file:
            self._shared: dict[str, Any] = vars(file)
            self.is_batch = self._shared.get("kind") == "batch"
            self._by_run = self._shared.pop("run_attributes", "").split()
            self._stored = {
                name: _read(each)
                for name, each in (file.variables.items() if self.is_batch else ())
                if _dimensions(each) == ("run",)
                or (with_series and not is_field(_dimensions(each)[1:]))
            }
        self.ids = (
            self.column("run") if self.is_batch else np.array([self._shared.get("run_id", "")])
        )

    def column(self, name: str) -> np.ndarray:
        """An attribute of each run. It is NaN where a run lacks it."""
        if name in self._stored:
            return self._stored[name][1]
        return np.full(self.ids.size, self._shared.get(name, np.nan))

    def attributes(self, n: int) -> dict[str, Any]:
        if not self.is_batch:
            return self._shared
        own = {name: column.item(n) for name, column in self._own_attributes}
        for name in self.column("absent")[n].split():
            own.pop(name, None)
        return self._plain_shared | own | {"kind": "run", "run_id": self.ids.item(n)}

    @functools.cached_property
    def _own_attributes(self) -> list[tuple[str, np.ndarray]]:
        return [(name, self.column(name)) for name in self._by_run]

    @functools.cached_property
    def _plain_shared(self) -> dict[str, Any]:
        return {name: np.asarray(value).item() for name, value in self._shared.items()}

    def read(self, numbers: Sequence[int], names: Sequence[str]) -> list[list[np.ndarray]]:
        """These variables of each of these runs."""
        with self._open() as file:
            for name in set(names) - self._stored.keys():
                if not is_field(_dimensions(file[name])):  # so small that it is read only once
                    self._stored[name] = _read(file[name])
            chosen = [
                self._stored.get(name) or (file[name].dimensions, file[name]) for name in names
            ]
            return [[each[self._own_part(n, axes)] for axes, each, *_ in chosen] for n in numbers]

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        """All of the file is checked once, before anything but single numbers is read."""
        with open_locked(self.path, check_all=not self._is_checked) as file:
            self._is_checked = True
            yield file

    def _own_part(self, n: int, dimensions: tuple[str, ...]) -> tuple[Any, ...]:
        """The index that cuts one run, without its padding, from a variable of the file."""
        if not self.is_batch:
            return (...,)
        counts = (self._stored.get(f"{axis}_count") for axis in _axes(dimensions))
        own = tuple(slice(count and count[1][n]) for count in counts)
        return (n, *own) if "run" in dimensions else own

    def summary(self, n: int) -> Contents:
        """A run of a batch, without its fields."""
        return self._contents(n, self._stored, lambda values, part: values[part])

    def whole(self, n: int) -> Contents:
        """A run of a batch, with its fields."""
        with self._open() as file:
            stored = {k: (_dimensions(v), v, _labels(v)) for k, v in file.variables.items()}
            run = self._contents(n, stored, values_of)
        for name in run.variables.keys() & ROUNDED:
            dimensions, values, labels = run.variables[name]
            run.variables[name] = dimensions, values.astype(float), labels
        return run

    def dataset(self, n: int) -> xr.Dataset:
        if not self.is_batch:
            return load(self.path)
        run = self.whole(n).dataset()
        run.encoding["source"] = str(self.path.absolute())
        return run

    def _contents(self, n: int, stored: Mapping[str, Any], read: Callable[..., Any]) -> Contents:
        variables, absent = {}, self.column("absent")[n].split()
        parts = {each: self._own_part(n, each) for each in {x for x, _, _ in stored.values()}}
        for name, (dimensions, values, labels) in stored.items():
            if name not in self._about_runs and name not in absent:
                own, axes = np.asarray(read(values, parts[dimensions])), _axes(dimensions)
                if own.size or axes != (name,):  # or else it lacks that axis
                    variables[name] = axes, wide_enough(name, own), labels
        return Contents(variables, self.attributes(n))

    @functools.cached_property
    def _about_runs(self) -> set[str]:
        """The batch's variables that are none of a run's own."""
        return {"run", "absent", *self._by_run, *(x for x in self._stored if x.endswith("_count"))}


def read_runs(
    files: Sequence[Path], ids: Sequence[str], whole: bool = False
) -> Iterator[tuple[int, Contents]]:
    """Each from its file, with its place among the ids. Unless they are `whole`, without fields.

    They come batch by batch, so that only one is in memory.
    """
    for path, places in _places_by_file(files).items():
        runs = StoredRuns(path, with_series=not whole)
        numbers = {name: n for n, name in enumerate(runs.ids.tolist())}
        read = runs.whole if whole else runs.summary
        yield from ((place, read(numbers[ids[place]])) for place in places)


def read_numbers(files: Iterable[Path], names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """The id of each run in these batches, and then these of its single numbers."""
    for path in files:
        with open_locked(path, check_all=False) as file:
            columns = [values_of(file[name]).tolist() for name in ("run", *names)]
        yield from zip(*columns, strict=True)


def _places_by_file(files: Sequence[Path]) -> dict[Path, list[int]]:
    places: dict[Path, list[int]] = {}
    for place, path in enumerate(files):
        places.setdefault(path, []).append(place)
    return places


@functools.cache
def _axes(dimensions: tuple[str, ...]) -> tuple[str, ...]:
    """A run's own, for these dimensions of a batch."""
    return tuple(name.removesuffix("_node") for name in dimensions if name != "run")


def _dimensions(variable: Any) -> tuple[str, ...]:
    """Without that of the characters of a text."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def _read(variable: Any) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
    return _dimensions(variable), values_of(variable), _labels(variable)


def _labels(variable: Any) -> dict[str, str]:
    return {name: text for name, text in vars(variable).items() if name in ("long_name", "units")}
