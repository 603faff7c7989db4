"""The summaries of a batch of runs in one NetCDF file, so that a cube need not open each run.

Runs differ in their number of times, so their series lie end to end along `sample`.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from firesale.model.series import SERIES
from firesale.solver.contents import Contents, attributes_of
from firesale.solver.variables import BY_BANK, BY_PATH, PATH_SERIES, coordinates, labelled
from firesale.storage.atomic import write_bytes
from firesale.storage.raw_netcdf import encode_contents, open_raw, values_of
from firesale.storage.summaries import TABLE, Summary


def write_batch(path: str, summaries: Mapping[str, Summary]) -> None:
    """`summaries` are keyed by their runs' ids. The runs share their tables, if they have any."""
    variables, axes, runs = {}, {}, list(summaries.values())
    if runs:  # a batch of onset searches has none
        texts = [json.dumps([run.row, run.settings], default=np.generic.item) for run in runs]
        t, series = np.hstack([run.t for run in runs]), np.hstack([run.series for run in runs])
        axes = {"run_id": list(summaries), "sample": np.arange(t.size)}
        variables = labelled(("run_id",), {"summary": texts, "times": [run.t.size for run in runs]})
        variables |= labelled(("sample",), {"t": t, **dict(zip(SERIES, series, strict=True))})
    if runs and (table := runs[0].by_bank):
        axes["bank"] = table["bank"]
        variables |= labelled(("bank",), {name: table[name] for name in TABLE[1:]})
        results = {name: [run.by_bank[name] for run in runs] for name in BY_BANK}
        variables |= labelled(("run_id", "bank"), results)
    if runs and runs[0].by_path:
        axes["path"] = runs[0].by_path["path"]
        numbers = {name: [run.by_path[name] for run in runs] for name in BY_PATH}
        joined = {name: np.hstack([run.by_path[name] for run in runs]) for name in PATH_SERIES}
        variables |= labelled(("run_id", "path"), numbers) | labelled(("path", "sample"), joined)
    write_bytes(path, encode_contents(Contents(variables, coordinates(axes), attributes_of({}))))


class _Batch:
    def __init__(self, path: Path) -> None:
        with open_raw(path) as file:
            stored = {name: values_of(variable) for name, variable in file.variables.items()}
        self.ids, self.texts = stored["run_id"].tolist(), stored["summary"].tolist()
        self.starts = np.append(0, stored["times"].cumsum())
        self.t, self.series = stored["t"], np.array([stored[name] for name in SERIES])
        self.table = {name: stored[name] for name in TABLE if name in stored}
        self.results = {name: stored[name] for name in BY_BANK if self.table}
        self.paths = {
            name: stored[name] for name in ("path", *BY_PATH, *PATH_SERIES) if name in stored
        }

    def summary(self, number: int) -> Summary:
        row, settings = json.loads(self.texts[number])
        samples = slice(*self.starts[number : number + 2])
        by_bank = self.table | {name: values[number] for name, values in self.results.items()}
        by_path = dict(self.paths)
        if by_path:
            by_path |= {name: by_path[name][number] for name in BY_PATH}
            by_path |= {name: by_path[name][:, samples] for name in PATH_SERIES}
        return Summary(row, self.t[samples], self.series[:, samples], settings, by_bank, by_path)


def read_batches(paths: Sequence[str], runs: Sequence[str]) -> Iterator[Summary]:
    """The summaries of these run files, in their order, from the batches that hold them."""
    batches = [_Batch(Path(path)) for path in paths]
    places = {run_id: (batch, n) for batch in batches for n, run_id in enumerate(batch.ids)}
    for run in runs:
        batch, number = places[Path(run).stem]
        summary = batch.summary(number)
        summary.row["run_file"] = run
        yield summary
