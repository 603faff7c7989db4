"""Whole pipelines in this checkout against those of an earlier commit, side by side."""

import functools
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.baseline import earlier_checkout, ratio_row
from benchmarks.commands import SWEEP
from benchmarks.fields import MEAN
from benchmarks.timing import ROOT, Cost, Row, python, use_cores

PAIRS = 3  # a shared host drifts by a tenth or more within the minutes that one pair takes
WITH_FIELDS = SWEEP.replace("snapshots: 0", "snapshots: 3")


class Run(NamedTuple):
    cost: Cost
    files: int
    megabytes: float  # written
    then: Cost | None  # of a program that reads the results


def measure() -> Iterator[Row]:
    use_cores(2)
    with earlier_checkout() as earlier:
        for source in (earlier, ROOT):  # so that neither compiles while it is timed
            pipeline(source, "sweeps: {large: {axes: {alpha: [1, 3], mean_x: [45]}}}", MEAN)
        for name, config in (("10,000 points", SWEEP), ("the default pipeline", None)):
            pairs = [[pipeline(source, config) for source in (earlier, ROOT)] for _ in range(PAIRS)]
            yield ratio_row(name, [now.cost.seconds / before.cost.seconds for before, now in pairs])
            yield from _sizes(*pairs[0])
        before, now = (pipeline(source, WITH_FIELDS, MEAN) for source in (earlier, ROOT))
        yield ratio_row("10,000 points with fields", [now.cost.seconds / before.cost.seconds])
        yield from _sizes(before, now)
        assert before.then and now.then
        yield ratio_row("the mean of their m", [now.then.seconds / before.then.seconds])
        yield Row("its memory", now.then.megabytes, f"MB, against {before.then.megabytes:.0f}")


def _sizes(before: Run, now: Run) -> Iterator[Row]:
    yield Row("its time", now.cost.seconds, f"s, against {before.cost.seconds:.0f}")
    yield Row("its largest job", now.cost.megabytes, f"MB, against {before.cost.megabytes:.0f}")
    yield Row("its files", now.files, f"against {before.files}")
    yield Row("their size", now.megabytes, f"MB, against {before.megabytes:.0f}")


def pipeline(source: Path, config: str | None, then: str = "", options: Sequence[str] = ()) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config = config or (source / "config.yaml").read_text("utf-8")
        (folder / "config.yaml").write_text(config, "utf-8")
        run = functools.partial(python, folder=folder, PYTHONPATH=str(source))
        cost = run(
            "-m", "snakemake", "--cores", "2", "--snakefile", str(source / "Snakefile"), *options
        )
        sizes = [path.stat().st_size for path in folder.glob("results/**/*") if path.is_file()]
        return Run(cost, len(sizes), sum(sizes) / 1e6, run("-c", then) if then else None)
