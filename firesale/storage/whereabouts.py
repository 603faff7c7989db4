"""Where the runs of a cube are, after it has been moved, and after xarray has forgotten its file.

A batch's name is a hash of what it holds, so any file of that name is the right one.
"""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from firesale.storage.layout import DEFAULT_RESULTS, RUNS

_seen: dict[Path, None] = {}  # beside the cubes that this process has loaded


def _own_folders(cube: xr.Dataset) -> Iterator[Path]:
    for encoding in (cube.encoding, *(variable.encoding for variable in cube.variables.values())):
        if source := encoding.get("source"):
            yield Path(source).absolute().parent.parent / RUNS
    if noted := cube.attrs.get("runs_folder"):
        yield Path(noted)


def remember(dataset: xr.Dataset) -> None:
    if "run_file" in dataset:
        _seen.update(dict.fromkeys(_own_folders(dataset)))


def find_run(cube: xr.Dataset, run_file: str) -> Path | None:
    stored = Path(run_file.replace("\\", "/"))  # as it may have been written on Windows
    folders = [*_own_folders(cube), stored.parent, *list(_seen), Path(DEFAULT_RESULTS, RUNS)]
    return next((path for folder in folders if (path := folder / stored.name).is_file()), None)


def note_runs_folder(dataset: xr.Dataset, target: Path) -> xr.Dataset:
    """Tell a cube that is saved away from its runs and its project where they are."""
    files = dataset.run_file.values.flat if "run_file" in dataset else ()
    first = next((file for file in files if isinstance(file, str) and file), None)
    found = first and find_run(dataset, first)
    if not found:
        return dataset
    usual = (target.resolve().parent.parent / RUNS, Path(str(first)).parent.resolve())
    folder = found.parent.resolve()
    return dataset if folder in usual else dataset.assign_attrs(runs_folder=folder.as_posix())
