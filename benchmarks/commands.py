"""What a user waits for at the prompt: a cold start, and whole pipelines."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.browser import BROWSER, DRIVER, seconds_to_open
from benchmarks.timing import ROOT, Cost, Row, python, use_cores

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

        def run(*arguments: str) -> Cost:
            return python("-m", *arguments, folder=folder, NUMBA_CACHE_DIR=str(folder / "cache"))

        def snakemake(config: Path, *more: str) -> Cost:
            files = ("--snakefile", str(ROOT / "Snakefile"), "--configfile", str(config))
            return run("snakemake", "--cores", "2", *files, *more)

        first, *later = (run("firesale", "solve", "-o", "run.nc").seconds for _ in range(4))
        yield Row("first `firesale solve`, with compiling", first, "s")
        yield Row("later `firesale solve`", median(later), "s")

        use_cores(2)
        (large := folder / "large.yaml").write_text(SWEEP)
        yield Row("planning 10,000 points (dry run)", snakemake(large, "--dry-run").seconds, "s")
        for what, config, name in (
            ("10,000 points through Snakemake, to cube, map and explorer", large, "large"),
            ("the stress test example", ROOT / "examples/stress_test/config.yaml", "example"),
            ("the example of sovereigns", ROOT / "examples/sovereigns/config.yaml", "sovereigns"),
            ("the example of common noise", ROOT / "examples/common_noise/config.yaml", "noise"),
            ("the default pipeline", ROOT / "config.yaml", "default"),
        ):
            cost = snakemake(config, "--config", f"results_dir={name}")
            yield Row(what, cost.seconds, "s")
            yield Row("its largest job", cost.megabytes, "MB")
        stored = sum(path.stat().st_size for path in (folder / "default").rglob("*"))
        yield Row("its results", stored / 1e6, "MB")
        page = folder / "default/explorer.html"
        yield Row("its explorer", page.stat().st_size / 1e6, "MB")
        if BROWSER and DRIVER:
            yield Row("opening that", median(seconds_to_open(page) for _ in range(3)), "s")
