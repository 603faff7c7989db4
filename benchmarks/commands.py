"""What a user waits for at the prompt: a cold start, a large sweep, and planning a larger one."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import ROOT, Row, python, use_cores

SWEEP = """
sweeps:
  large:
    axes:
      alpha: {{start: 0, stop: 5, num: {}}}
      mean_x: {{start: 35, stop: 70, num: {}}}
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def seconds(*arguments: str) -> float:
            return python("-m", *arguments, folder=folder, NUMBA_CACHE_DIR=str(folder / "cache"))[0]

        solve = ("firesale", "solve", "-o", "run.nc")
        yield Row("first `firesale solve`, with compiling", seconds(*solve), "s", 20)
        yield Row("later `firesale solve`", sorted(seconds(*solve) for _ in range(3))[1], "s", 2.5)

        use_cores(2)
        snakemake = ("snakemake", "--snakefile", str(ROOT / "Snakefile"), "--cores", "2")
        (folder / "config.yaml").write_text(SWEEP.format(100, 100))
        yield Row("planning 10,000 points (dry run)", seconds(*snakemake, "--dry-run"), "s", 15)
        (folder / "config.yaml").write_text(SWEEP.format(40, 25))
        elapsed = seconds(*snakemake)
        yield Row("1,000 points through Snakemake on 2 cores, to cube and map", elapsed, "s", 90)
        yield Row("the same as a rate", 1000 / elapsed, "runs a second")
