"""The summaries of a batch of runs in one NetCDF file, so that a cube need not open each run.

Runs differ in their number of times, so their series lie end to end along `sample`.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from firesale.model.series import SERIES
from firesale.results.contents import Contents, attributes_of
from firesale.results.variables import coordinates, labelled
from firesale.storage.atomic import write_bytes
from firesale.storage.raw_netcdf import encode_contents, open_raw, values_of
from firesale.storage.summaries import Summary, breakdowns_in


def write_batch(path: str, summaries: Mapping[str, Summary]) -> None:
    """`summaries` are keyed by their runs' ids. The runs share their tables, if they have any."""
    variables, axes, runs = {}, {}, list(summaries.values())
    if runs:  # a batch of onset searches has none
        texts = [json.dumps([run.row, run.settings], default=np.generic.item) for run in runs]
        t, series = np.hstack([run.t for run in runs]), np.hstack([run.series for run in runs])
        axes = {"run_id": list(summaries), "sample": np.arange(t.size)}
        variables = labelled(("run_id",), {"summary": texts, "times": [run.t.size for run in runs]})
        variables |= labelled(("sample",), {"t": t, **dict(zip(SERIES, series, strict=True))})
    for axis, given, numbers, over_time in breakdowns_in(runs[0].settings) if runs else ():
        axes[axis] = runs[0].parts[axis]
        table = {name: values for name, values in runs[0].parts.items() if name in given}
        variables |= labelled((axis,), table)
        stacked = {name: [run.parts[name] for run in runs] for name in numbers}
        joined = {name: np.hstack([run.parts[name] for run in runs]) for name in over_time}
        variables |= labelled(("run_id", axis), stacked) | labelled((axis, "sample"), joined)
    contents = Contents(variables, coordinates(axes), attributes_of("batch", {}))
    write_bytes(path, encode_contents(contents))


class _Batch:
    def __init__(self, path: Path) -> None:
        with open_raw(path) as file:
            stored = {name: values_of(variable) for name, variable in file.variables.items()}
        self.ids, self.texts = stored["run_id"].tolist(), stored.pop("summary").tolist()
        self.starts = np.append(0, stored["times"].cumsum())
        self.t, self.series = stored["t"], np.array([stored.pop(name) for name in SERIES])
        self.stored = stored  # less what was copied, which would take a large cube's memory twice

    def summary(self, number: int) -> Summary:
        row, settings = json.loads(self.texts[number])
        samples = slice(*self.starts[number : number + 2])
        parts: dict[str, np.ndarray] = {}
        for axis, given, numbers, over_time in breakdowns_in(settings):
            parts |= {name: self.stored[name] for name in (axis, *given) if name in self.stored}
            parts |= {name: self.stored[name][number] for name in numbers}
            parts |= {name: self.stored[name][:, samples] for name in over_time}
        return Summary(row, self.t[samples], self.series[:, samples], settings, parts)


def read_batches(paths: Sequence[str], runs: Sequence[str]) -> Iterator[Summary]:
    """The summaries of these run files, in their order, from the batches that hold them."""
    batches = [_Batch(Path(path)) for path in paths]
    places = {run_id: (batch, n) for batch in batches for n, run_id in enumerate(batch.ids)}
    for run in runs:
        batch, number = places[Path(run).stem]
        summary = batch.summary(number)
        summary.row["run_file"] = run
        yield summary
