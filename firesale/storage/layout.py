"""Where results live, relative to the results folder, and how they get their names."""

import hashlib
import json
from typing import Any

from firesale.model.declarations import SAMPLING, default_of
from firesale.model.parameters import Parameters
from firesale.version import FORMAT_VERSION, solver_version

DEFAULT_RESULTS = "results"
RUNS, SEARCHES, BATCHES = "runs", "searches", "batches"
ID = "[0-9a-f]{20}"
# Earlier solvers' names did not hold these, so at their defaults they are no part of a name.
ADDED_LATER = ("correlation", *SAMPLING, "income", "max_sale_rate", "anticipated")


def fingerprint(content: Any) -> str:
    """Blind to the order of keys, but not to that of lists."""
    text = json.dumps(content, sort_keys=True, default=repr)  # a table's repr has its digest
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def run_id(p: Parameters, solver: str | None = None) -> str:
    """The same for all spellings of the same run, and different for any other.

    With the version of an earlier solver, it is the name under which that stored the run.
    """
    values = p.resolved()
    del values["alpha"]  # its two parts stand for it
    for name in ADDED_LATER:
        if values[name] == default_of(name):
            del values[name]
    return fingerprint([values, solver or solver_version(), FORMAT_VERSION])
