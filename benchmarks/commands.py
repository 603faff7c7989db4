"""What a user waits for at the prompt: a cold start, and whole pipelines."""

import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.browser import BROWSER, DRIVER, seconds_to_open
from benchmarks.timing import ROOT, Row, python, use_cores

SWEEP = """
parameters: {snapshots: 0}
sweeps:
  large:
    axes:
      alpha: {start: 0, stop: 5, num: 100}
      mean_x: {start: 35, stop: 70, num: 100}
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def seconds(*arguments: str) -> float:
            return python("-m", *arguments, folder=folder, NUMBA_CACHE_DIR=str(folder / "cache"))

        def snakemake(config: Path, *more: str) -> float:
            files = ("--snakefile", str(ROOT / "Snakefile"), "--configfile", str(config))
            return seconds("snakemake", "--cores", "2", *files, *more)

        solve = ("firesale", "solve", "-o", "run.nc")
        yield Row("first `firesale solve`, with compiling", seconds(*solve), "s")
        yield Row("later `firesale solve`", sorted(seconds(*solve) for _ in range(3))[1], "s")

        use_cores(2)
        (large := folder / "large.yaml").write_text(SWEEP)
        yield Row("planning 10,000 points (dry run)", snakemake(large, "--dry-run"), "s")
        yield Row(
            "10,000 points through Snakemake, to cube, map and explorer", snakemake(large), "s"
        )
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
        yield Row("the largest process so far, compiling included", peak, "MB")

        example = ROOT / "examples/stress_test/config.yaml"
        yield Row(
            "the stress test example", snakemake(example, "--config", "results_dir=example"), "s"
        )
        default = ROOT / "config.yaml"
        yield Row(
            "the default pipeline", snakemake(default, "--config", "results_dir=default"), "s"
        )
        stored = sum(path.stat().st_size for path in (folder / "default").rglob("*"))
        yield Row("its results", stored / 1e6, "MB")
        page = folder / "default/explorer.html"
        yield Row("its explorer", page.stat().st_size / 1e6, "MB")
        if BROWSER and DRIVER:
            yield Row("opening that", sorted(seconds_to_open(page) for _ in range(3))[1], "s")
