"""Where runs are stored within the results folder, and how they get their names."""

import functools
import hashlib
import itertools
import json
import re
from collections.abc import Iterable, Sequence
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
    return grid_ids(p, [])[0]


def grid_ids(first: Parameters, axes: Sequence[Sequence[Parameters]]) -> list[str]:
    """Of all points of a grid, from its first point and those that differ from it on one axis.

    An id is a sum of hashes, one for each parameter, so no other point need be parsed.
    """
    start = _sum_of_hashes(first)
    changes = [[_sum_of_hashes(p) - start for p in axis] for axis in axes]
    return [f"{sum(terms) % 16**20:020x}" for terms in itertools.product([start], *changes)]


def _sum_of_hashes(p: Parameters) -> int:
    # Its two parts stand for alpha. A tolerance that is not given follows from all the rest.
    values = p.resolved() | {"alpha": None, "tolerance": p.tolerance}
    return sum(itertools.starmap(_hash_of, values.items()))


@functools.lru_cache(maxsize=1024, typed=True)
def _hash_of(name: str, value: Any) -> int:
    return int(fingerprint([name, value, solver_version(), FORMAT_VERSION]), 16)


def version_of(folder: str) -> str:
    return {RUNS: solver_version, SEARCHES: search_version}[folder]()


def batch_file(folder: str, ids: Iterable[str]) -> str:
    """Its name starts with the solver's version, so that other solvers' files need no opening."""
    return f"{folder}/{version_of(folder)}{fingerprint(sorted(ids))}.nc"


def hashed_files(folder: Path) -> list[Path]:
    """Without any that users have put there."""
    return sorted(path for path in folder.glob("*.nc") if re.fullmatch(HASHED_NAME, path.stem))
