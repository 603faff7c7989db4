"""Where results live, relative to the results folder, and how they get their names."""

import hashlib
import json
from typing import Any

from firesale.model.parameters import Parameters
from firesale.version import FORMAT_VERSION, solver_version

DEFAULT_RESULTS = "results"
RUNS, SEARCHES = "runs", "searches"
ID = "[0-9a-f]{20}"


def bank_csv(file: str) -> str:
    """The table by bank that goes with a result: banks/sweep_x.csv for sweeps/x.nc."""
    folder, _, name = file.rpartition(".")[0].partition("/")
    return f"banks/{folder.removesuffix('s')}_{name}.csv"


def fingerprint(content: Any) -> str:
    """Blind to the order of keys, but not to that of lists."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def run_id(p: Parameters) -> str:
    """The same for all spellings of the same run, and different for any other."""
    values = p.resolved()
    del values["alpha"]  # its two parts stand for it
    return fingerprint([values, solver_version(), FORMAT_VERSION])
