"""Where results live, relative to the project folder, and how they get their names."""

import hashlib
import json
from pathlib import Path
from typing import Any

from firesale.model.parameters import Parameters
from firesale.version import FORMAT_VERSION, solver_version

RESULTS = Path("results")
RUNS, SEARCHES, RECEIPTS = RESULTS / "runs", RESULTS / "searches", RESULTS / "batches"


def fingerprint(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def run_id(p: Parameters) -> str:
    """The same for all spellings of the same run, and different for any other."""
    values = p.resolved()
    del values["alpha"], values["max_grid_points"]  # neither can change a number
    return fingerprint([values, solver_version(), FORMAT_VERSION])
