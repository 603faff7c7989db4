"""How the sweep over α, E[X₀] and α_liq scales: 100,000 points, and the plan for a million."""

from collections.abc import Iterator

from benchmarks.baseline_pipelines import pipeline
from benchmarks.commands import SWEEP
from benchmarks.timing import ROOT, Row, use_cores

CUBE = """
max_runs: 1000000
parameters: {snapshots: 0}
sweeps:
  large:
    axes:
      alpha_liq: {start: 0, stop: 5, num: %d}
      mean_x: {start: 35, stop: 70, num: %d}
      alpha: {start: 0, stop: 5, num: %d}
"""


def measure() -> Iterator[Row]:
    use_cores(2)
    planned = pipeline(ROOT, CUBE % (100, 100, 100), options=["--dry-run"])
    yield Row("planning a million points (dry run)", planned.cost.seconds, "s")
    yield Row("its memory", planned.cost.megabytes, "MB")
    before, large, after = (pipeline(ROOT, each) for each in (SWEEP, CUBE % (100, 50, 20), SWEEP))
    unit = (before.cost.seconds + after.cost.seconds) / 2
    yield Row("100,000 points", large.cost.seconds / unit, f"times the {unit:.0f} s of 10,000")
    yield Row("its largest job", large.cost.megabytes, "MB")
    yield Row("its files", large.files, "")
    yield Row("their size", large.megabytes, "MB")
