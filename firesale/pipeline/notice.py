"""What a plan means for its results folder, in a few lines."""

import math
import shutil
from collections.abc import Collection
from pathlib import Path

from firesale.config.keys import SECTIONS
from firesale.model.validation import counted, first_few
from firesale.pipeline.plan import Plan
from firesale.pipeline.tasks import Task


def missing_tasks(plan: Plan) -> list[Task]:
    return [
        task
        for task in plan.tasks.values()
        if plan.afresh or not Path(plan.results, task.file).exists()
    ]


def notice(plan: Plan) -> str:
    lines = [*_work(plan), *dict.fromkeys([*plan.tables_read, *plan.warnings])]
    others = [
        f"{section}/{path.name}"
        for section in ("accounts", *SECTIONS)
        for path in sorted(Path(plan.results, section).glob("*.nc"))
        if path.stem not in getattr(plan, section)
    ]
    tables, asked = sorted(Path(plan.results, "banks").glob("*.csv")), plan.results_by_bank()
    others += [f"banks/{path.name}" for path in tables if path.stem not in asked]
    if others:
        listed = first_few(others)
        lines.append(f"{plan.results} also holds what this config does not keep current: {listed}")
    return "\n".join(f"firesale: {line}" for line in lines)


def _count(tasks: Collection[Task]) -> str:
    searches = sum(task.question is not None for task in tasks)
    runs = counted(len(tasks) - searches, "run")
    return f"{runs} and {counted(searches, 'onset search', 'onset searches')}"


def _work(plan: Plan) -> list[str]:
    lines = [_runs(plan), *_of_earlier_solvers(plan)] if plan.tasks else []
    for section in ("rescues", "spillovers"):
        if names := list(getattr(plan, section)):
            lines.append(f"{section}, each a job of many solves: {first_few(names)}")
    if plan.calibrations:
        lines.append(f"calibrations: {first_few(list(plan.calibrations))}")
    return lines or ["the config names no scenarios, sweeps or frontiers"]


def _of_earlier_solvers(plan: Plan) -> list[str]:
    kept = [task for task in plan.tasks.values() if task.is_kept]
    if not (tasks := kept or plan.outdated):
        return []
    change = f"the solver has changed since it stored {_count(tasks)}"
    if kept:
        return [f"{change}, which keep_runs keeps. The variable `solver` says who made each point."]
    return [f"{change}, so it starts afresh. To keep them, set `keep_runs: true` in the config."]


def _runs(plan: Plan) -> str:
    text = f"{_count(plan.tasks.values())} in all. "
    if not (missing := missing_tasks(plan)):
        return text + "All are stored."
    needed = sum(task.cost.disk_bytes for task in missing)
    text += f"To solve: {_count(missing)}, about {math.ceil(needed / 1e6)} MB of disk."
    folder = Path(plan.results).absolute()
    free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free
    if needed > free:
        text += f" ONLY {free // 10**6} MB ARE FREE: lower snapshots, or make room."
    return text
