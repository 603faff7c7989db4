"""What a plan means for its results folder, in a few lines."""

import math
import shutil
from collections.abc import Collection
from pathlib import Path

from firesale.kinds import KINDS
from firesale.model.validation import counted, first_few
from firesale.pipeline.plan import Plan
from firesale.pipeline.tasks import Task, total_cost
from firesale.storage.layout import RUNS, hashed_files
from firesale.version import solver_version

COMPRESSED_SHARE = 0.4  # of a batch, as measured


def notice(plan: Plan) -> str:
    lines = [*_work(plan), *dict.fromkeys([*plan.tables_read, *plan.warnings])]
    results = Path(plan.results)
    patterns = [f"{kind.section}/*.nc" for kind in KINDS.values() if kind.section] + ["banks/*.csv"]
    present = {path.relative_to(results).as_posix() for x in patterns for path in results.glob(x)}
    if others := sorted(present - {file for job in plan.jobs.values() for file in job.outputs}):
        listed = first_few(others)
        lines.append(f"{plan.results} also holds what this config does not keep current: {listed}")
    if plan.damaged:
        lines.append(f"these are damaged, and count as missing: {first_few(plan.damaged)}")
    return "\n".join(f"firesale: {line}" for line in lines)


def _count(count: int, tasks: Collection[Task]) -> str:
    """Of so many runs and searches. A task has at most one search."""
    searches = sum(task.folder != RUNS for task in tasks)
    runs = counted(count - searches, "run")
    return f"{runs} and {counted(searches, 'onset search', 'onset searches')}"


def _work(plan: Plan) -> list[str]:
    lines = [_runs(plan)] if plan.tasks else []
    stored = hashed_files(Path(plan.results, RUNS))
    if lines and stored and not any(path.name.startswith(solver_version()) for path in stored):
        lines.append("the solver has changed since it stored its runs, so it starts afresh")
    for kind in KINDS.values():
        names = [each.name for each in plan.products if each.kind is kind and not each.job.runs]
        if names and kind.name != "accounts":
            jobs = ", each a job of many solves" * bool(kind.question)
            lines.append(f"{kind.section}{jobs}: {first_few(names)}")
    return lines or ["the config names no scenarios, sweeps or frontiers"]


def _runs(plan: Plan) -> str:
    text = f"{_count(len(plan.tasks), set(plan.tasks.values()))} in all. "
    if not (missing := plan.missing_tasks()):
        return text + "All are stored."
    needed = COMPRESSED_SHARE * total_cost(missing).result_bytes
    count = _count(sum(len(task.ids) for task in missing), missing)
    text += f"To solve: {count}, about {math.ceil(needed / 1e6)} MB of disk."
    folder = Path(plan.results).absolute()
    free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free
    if needed > free:
        text += f" ONLY {free // 10**6} MB ARE FREE: lower snapshots, or make room."
    return text
