"""The runs and searches that a plan lacks, but that an earlier solver has stored."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from firesale.pipeline.tasks import Task
from firesale.storage.layout import RUNS, SEARCHES

# In NetCDF as in JSON, the value follows its name. Opening thousands of runs would take a minute.
_VERSION = re.compile(rb"solver_version.{1,64}?([0-9a-f]{12})", re.DOTALL)
_BLOCK_BYTES = 2**16  # the first nearly always holds it


def stored_by_earlier_solvers(results: Path, tasks: Collection[Task]) -> dict[str, Task]:
    """By the id of each such task, its twin. Of several twins, the latest solver's is taken."""
    twins: dict[str, Task] = {}
    for folder in (RUNS, SEARCHES):
        stored = {f"{folder}/{path.name}" for path in (results / folder).glob("[!.]*.*")}
        missing = [
            task for task in tasks if task.file.startswith(folder) and task.file not in stored
        ]
        others = stored - {task.file for task in tasks} if missing else set()
        for solver in _solvers_of([results / file for file in others]):
            for task in missing:
                if solver != task.solver and (twin := task.by_solver(solver)).file in stored:
                    twins[task.id] = twin
            if not (missing := [task for task in missing if task.id not in twins]):
                break
    return twins


def _solvers_of(files: list[Path]) -> Iterator[str]:
    """Each once, from that of the newest file to that of the oldest."""
    seen = set()
    for path in sorted(filter(Path.is_file, files), key=lambda path: -path.stat().st_mtime):
        with path.open("rb") as file:
            found = _VERSION.search(file.read(_BLOCK_BYTES)) or _VERSION.search(path.read_bytes())
        if found and (solver := found[1].decode()) not in seen:
            seen.add(solver)
            yield solver
