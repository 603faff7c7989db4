"""Solves in this checkout against those of an earlier commit, side by side."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import yaml

from benchmarks.models import coin_flips
from benchmarks.timing import ROOT, Row, python
from benchmarks.trees import MODEL, SPREAD

BASELINE = os.environ.get("BASELINE", "0b257fe")
PAIRS = 5  # where a process happens to lie in memory changes its speed by up to a tenth
COMPILES = 3
_SOLVER = """
import json, sys, time, firesale
for line in sys.stdin:
    function, parameters = json.loads(line)
    start = time.perf_counter()
    result = getattr(firesale, function)(**parameters)
    seconds = time.perf_counter() - start
    found = [result.value, result.grid_error] if function == "onset" else [result.status.item()]
    print(json.dumps([seconds, *found]), flush=True)
"""


def example(name: str, shock: float) -> dict[str, Any]:
    folder = ROOT / "examples" / name
    system = yaml.safe_load((folder / "config.yaml").read_text("utf-8"))["parameters"]
    files = {key: str(folder / system[key]) for key in ("bank_table", "assets") if key in system}
    return system | files | {"shock": shock}


def _cases() -> dict[str, tuple[str, list[dict[str, Any]]]]:
    """A function, and the parameters of each call whose time counts."""
    points = np.random.default_rng(0).uniform([0, 35], [5, 70], (150, 2))
    banks, coins = example("stress_test", 0.08), MODEL | {"price_paths": coin_flips(4, SPREAD)}
    return {
        "scenario 2": ("solve", [{}] * 30),
        "150 points of the cascade map": ("solve", [{"alpha": a, "mean_x": x} for a, x in points]),
        "48 banks": ("solve", [banks] * 3),
        "four coins": ("solve", [coins] * 3),
        "51 banks with assets": ("solve", [example("sovereigns", 0.1)] * 2),
        "a rescue": ("recapitalise", [banks | {"target": 0.05}]),
        "scenario 2 by `scheme=paper`": ("solve", [{"scheme": "paper"}] * 2),
    }


@contextlib.contextmanager
def earlier_checkout() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(scratch, "earlier")
        subprocess.run(["git", "clone", "--quiet", ROOT, earlier], check=True)
        subprocess.run(["git", "checkout", "--quiet", BASELINE], cwd=earlier, check=True)
        yield earlier


def ratio_row(name: str, ratios: list[float]) -> Row:
    return Row(
        name, median(ratios), f"times {BASELINE}, from {min(ratios):.2f} to {max(ratios):.2f}"
    )


def measure() -> Iterator[Row]:
    with earlier_checkout() as earlier:
        pairs = [_ratios(earlier) for _ in range(PAIRS)]
        for name in pairs[0]:
            yield ratio_row(name, [pair[name] for pair in pairs])
        compiles = [_first_solve(ROOT) / _first_solve(earlier) for _ in range(COMPILES)]
        yield ratio_row("the first solve, which compiles", compiles)


def _first_solve(source: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return python("-m", "firesale", "solve", folder=source, NUMBA_CACHE_DIR=cache).seconds


def _ratios(earlier: Path) -> dict[str, float]:
    """Two new processes take turns at each call. A first call, which may compile, is left out."""
    ratios = {}
    with solver_in(earlier) as before, solver_in(ROOT) as now:
        for name, (function, calls) in _cases().items():
            turns = [
                [answer_of(solver, function, call)[0] for solver in (now, before)]
                for call in [calls[0], *calls]
            ]
            ours, theirs = np.sum(turns[1:], axis=0)
            ratios[name] = ours / theirs
    return ratios


def solver_in(source: Path) -> subprocess.Popen[str]:
    command = [sys.executable, "-W", "ignore", "-c", _SOLVER]  # imports from its working folder
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=source, stdin=pipe, stdout=pipe, text=True)


def answer_of(solver: subprocess.Popen[str], function: str, parameters: dict[str, Any]) -> list:
    """The seconds, and then a run's status, or an onset with its bound."""
    print(json.dumps([function, parameters]), file=solver.stdin, flush=True)
    return json.loads(solver.stdout.readline())
