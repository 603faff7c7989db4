"""This checkout against an earlier commit, side by side."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.commands import SWEEP
from benchmarks.timing import ROOT, Cost, Row, python, use_cores

BASELINE = os.environ.get("BASELINE", "90dd3f0")
STRESS = json.loads((ROOT / "tests/references_eba.json").read_text())["cases"]["shock_8"]
TABLE = {"bank_table": str(ROOT / "examples/stress_test/eba_2018.csv")}
# The parameters, and how often each pair of processes solves them.
SOLVES = {
    "scenario 2": ({}, 20),
    "a cascade": ({"alpha": 2, "mean_x": 48}, 12),
    "48 banks": (STRESS["parameters"] | TABLE, 4),
    "scenario 2 by `scheme=paper`": ({"scheme": "paper"}, 3),
}
PAIRS = 9  # where a process happens to lie in memory changes its speed by up to a tenth
PIPELINE_PAIRS = 3  # a shared host drifts by a tenth or more within the minutes that one pair takes
_SOLVER = """
import json, sys, time, firesale
for line in sys.stdin:
    start = time.perf_counter()
    firesale.solve(**json.loads(line))
    print(time.perf_counter() - start, flush=True)
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(scratch, "earlier")
        subprocess.run(["git", "clone", "--quiet", ROOT, earlier], check=True)
        subprocess.run(["git", "checkout", "--quiet", BASELINE], cwd=earlier, check=True)
        pairs = [_ratios(earlier) for _ in range(PAIRS)]
        for name in SOLVES:
            yield Row(name, median(pair[name] for pair in pairs), f"times {BASELINE}")

        use_cores(2)
        before, now = (_pipeline(source, SWEEP, scratch) for source in (earlier, ROOT))
        yield Row("10,000 points", now.seconds / before.seconds, f"times {BASELINE}")
        yield Row("their largest job", now.megabytes, f"MB, against {before.megabytes:.0f}")
        ratios = sorted(_default_ratio(earlier, scratch) for _ in range(PIPELINE_PAIRS))
        unit = f"times {BASELINE}, from {ratios[0]:.2f} to {ratios[-1]:.2f}"
        yield Row("the default pipeline", median(ratios), unit)


def _default_ratio(earlier: Path, scratch: str) -> float:
    before, now = (
        _pipeline(source, (source / "config.yaml").read_text("utf-8"), scratch)
        for source in (earlier, ROOT)
    )
    return now.seconds / before.seconds


def _pipeline(source: Path, config: str, scratch: str) -> Cost:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "config.yaml").write_text(config, "utf-8")
    command = ("-m", "snakemake", "--cores", "2", "--snakefile", str(source / "Snakefile"))
    return python(*command, folder=folder, PYTHONPATH=str(source))


def _ratios(earlier: Path) -> dict[str, float]:
    """Two new processes take turns at each solve. The first turn, which compiles, is left out."""
    with _solver(earlier) as before, _solver(ROOT) as now:
        return {
            name: median([_seconds(now, case) / _seconds(before, case) for _ in range(turns)][1:])
            for name, (case, turns) in SOLVES.items()
        }


def _solver(source: Path) -> subprocess.Popen[str]:
    command = [sys.executable, "-W", "ignore", "-c", _SOLVER]  # imports from its working folder
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=source, stdin=pipe, stdout=pipe, text=True)


def _seconds(solver: subprocess.Popen[str], parameters: dict[str, object]) -> float:
    print(json.dumps(parameters), file=solver.stdin, flush=True)
    return float(solver.stdout.readline())
