"""Whole pipelines in this checkout against those of an earlier commit, side by side."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.baseline import BASELINE, earlier_checkout, ratio_row
from benchmarks.commands import SWEEP
from benchmarks.timing import ROOT, Cost, Row, python, use_cores

PAIRS = 3  # a shared host drifts by a tenth or more within the minutes that one pair takes


def measure() -> Iterator[Row]:
    use_cores(2)
    with earlier_checkout() as earlier:
        before, now = (_pipeline(source, SWEEP) for source in (earlier, ROOT))
        yield Row("10,000 points", now.seconds / before.seconds, f"times {BASELINE}")
        yield Row("their largest job", now.megabytes, f"MB, against {before.megabytes:.0f}")
        ratios = [_default_seconds(ROOT) / _default_seconds(earlier) for _ in range(PAIRS)]
        yield ratio_row("the default pipeline", ratios)


def _default_seconds(source: Path) -> float:
    return _pipeline(source, (source / "config.yaml").read_text("utf-8")).seconds


def _pipeline(source: Path, config: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(config, "utf-8")
        command = ("-m", "snakemake", "--cores", "2", "--snakefile", str(source / "Snakefile"))
        return python(*command, folder=Path(folder), PYTHONPATH=str(source))
