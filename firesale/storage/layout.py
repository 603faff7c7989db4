"""Where runs are stored within the results folder, and how they get their names."""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from firesale.model.parameters import Parameters
from firesale.version import FORMAT_VERSION, search_version, solver_version

DEFAULT_RESULTS = "results"
RUNS, SEARCHES = "runs", "searches"
# Of a batch, or of a single run as formats 1 and 2 stored them.
HASHED_NAME = "[0-9a-f]{20}(?:[0-9a-f]{12})?"


def fingerprint(content: Any) -> str:
    """Blind to the order of keys, but not to that of lists."""
    text = json.dumps(content, sort_keys=True, default=repr)  # a table's repr has its digest
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def run_id(p: Parameters) -> str:
    """The same for all spellings of the same run, and different for any other."""
    values = p.resolved()
    del values["alpha"]  # its two parts stand for it
    return fingerprint([values, solver_version(), FORMAT_VERSION])


def version_of(folder: str) -> str:
    return {RUNS: solver_version, SEARCHES: search_version}[folder]()


def batch_file(folder: str, ids: Iterable[str]) -> str:
    """Its name starts with the solver's version, so that other solvers' files need no opening."""
    return f"{folder}/{version_of(folder)}{fingerprint(sorted(ids))}.nc"


def hashed_files(folder: Path) -> list[Path]:
    """Without any that users have put there."""
    return sorted(path for path in folder.glob("*.nc") if re.fullmatch(HASHED_NAME, path.stem))
