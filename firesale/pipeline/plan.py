"""Everything the workflow needs to know before its first job. It reads results but writes none."""

import math
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from firesale.analysis.question import Question
from firesale.labels import points_of
from firesale.model.parameters import IDLE_ALPHA
from firesale.pipeline import paper
from firesale.pipeline.config import Config, Frontier, Sweep, axis_size, axis_values, load_config
from firesale.pipeline.receipts import audit_receipts, stored_sizes
from firesale.pipeline.tasks import JOB_MB, JOB_MINUTES, Task, make_batches, make_task
from firesale.storage.layout import RESULTS


@dataclass(frozen=True)
class Points:
    """The points of a sweep or frontier, running through the last axis fastest."""

    axes: dict[str, list[Any]]
    shared: dict[str, Any]
    tasks: list[Task]

    def recipe(self) -> dict[str, Any]:
        return {
            "axes": self.axes,
            "shared": self.shared,
            "files": [task.file for task in self.tasks],
        }

    def memory_mb(self, attempt: int) -> int:
        """To gather the cube, which holds every point's series about three times over."""
        return attempt * (JOB_MB + math.ceil(3e-6 * sum(task.series_bytes for task in self.tasks)))

    def minutes(self, attempt: int) -> int:
        return attempt * (JOB_MINUTES + len(self.tasks) // 500)


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        _check_size(config)
        self.scenarios = {
            name: make_task(f"scenarios.{name}", config.parameters | own)
            for name, own in config.scenarios.items()
        }
        self.sweeps = {
            name: self._points(f"sweeps.{name}", own) for name, own in config.sweeps.items()
        }
        self.frontiers = {
            name: self._points(f"frontiers.{name}", own) for name, own in config.frontiers.items()
        }
        fixed = paper.FIGURES | {"convergence": paper.REFINEMENTS, "simulation": paper.SIMULATIONS}
        self.studies = {
            name: {role: make_task(f"{name} ({role})", values) for role, values in cases.items()}
            for name, cases in (fixed.items() if config.paper_figures else ())
        }
        groups = [
            [
                *self.scenarios.values(),
                *(task for study in self.studies.values() for task in study.values()),
            ],
            *(points.tasks for points in (*self.sweeps.values(), *self.frontiers.values())),
        ]
        self.batches = {batch.name: batch for batch in make_batches(groups, config.batch_size)}
        self.tasks = {task.file: task for batch in self.batches.values() for task in batch.tasks}
        sizes = stored_sizes()
        self.receipts, damaged = audit_receipts(self.batches.values(), sizes)
        self.missing = [
            task for file, task in self.tasks.items() if file not in sizes or file in damaged
        ]
        self._receipt_of = {
            task.file: self.receipts[name]
            for name, batch in self.batches.items()
            for task in batch.tasks
        }

    def _points(self, where: str, own: Sweep | Frontier) -> Points:
        question, key, given = (
            (own, "along", own.along) if isinstance(own, Frontier) else (None, "axes", own.axes)
        )
        try:
            axes = {name: axis_values(name, axis) for name, axis in given.items()}
            _check_axes(axes, own.parameters, self.config.parameters, question)
        except ValueError as error:
            raise ValueError(f"{where}.{key}: {error}") from None
        shared = self.config.parameters | own.parameters
        shared = {name: value for name, value in shared.items() if name not in axes}
        tasks = []
        for point in points_of(axes):
            label = ", ".join(f"{name}={value:.12g}" for name, value in point.items())
            tasks.append(make_task(f"{where} at {label}", shared | point, question))
        return Points(axes, shared, tasks)

    def receipts_for(self, tasks: Iterable[Task]) -> list[str]:
        return sorted({self._receipt_of[task.file] for task in tasks})

    def orders(self, batch: str) -> list[dict[str, Any]]:
        """A batch's tasks as plain data, for its job."""
        return [asdict(task) for task in self.batches[batch].tasks]

    def frontiers_for(self, sweep: str) -> list[str]:
        """Cascade frontiers of one of the sweep's axes. The figure draws those that fit it."""
        return [
            name
            for name, frontier in self.config.frontiers.items()
            if frontier.parameter in self.sweeps[sweep].axes and frontier.target is None
        ]

    def notice(self) -> str:
        def count(tasks: Iterable[Task]) -> str:
            kinds = [task.question is None for task in tasks]
            return f"{sum(kinds)} runs and {len(kinds) - sum(kinds)} onset searches"

        if not self.tasks:
            return "firesale: the config names no scenarios, sweeps or frontiers"
        needed = sum(task.disk_bytes for task in self.missing)
        free = shutil.disk_usage(RESULTS if RESULTS.exists() else Path()).free
        text = f"firesale: {count(self.tasks.values())} in all. "
        if not self.missing:
            return text + "All are stored."
        text += f"To solve: {count(self.missing)}, about {math.ceil(needed / 1e6)} MB of disk."
        if needed > free:
            text += f" ONLY {free // 10**6} MB ARE FREE: lower snapshots, or make room."
        return text


def make_plan(files: Sequence[Path], overrides: Iterable[str] = ()) -> Plan:
    """Raises a ValueError that names the key, if anything in the config is wrong."""
    return Plan(load_config(files, overrides))


def _check_size(config: Config) -> None:
    """Count before anything is expanded, so that a slip in a step is refused at once."""
    axes = {f"sweeps.{name}": own.axes for name, own in config.sweeps.items()}
    axes |= {f"frontiers.{name}": own.along for name, own in config.frontiers.items()}
    sizes = {name: math.prod(map(axis_size, own.values())) for name, own in axes.items()}
    total = sum(sizes.values()) + len(config.scenarios)
    if total > config.max_runs:
        largest = max(sizes, key=lambda name: sizes[name], default="scenarios")
        raise ValueError(
            f"{largest}: the config has {total} points in all, past the limit "
            f"max_runs={config.max_runs}; use fewer points or raise that limit"
        )


def _check_axes(
    axes: dict[str, Any], own: dict[str, Any], shared: dict[str, Any], question: Question | None
) -> None:
    if both := next((name for name in axes if name in own), None):
        raise ValueError(f"{both} is an axis, and is also fixed under its parameters")
    if question and question.parameter in axes:
        raise ValueError(f"{question.parameter} is searched for, so it cannot be an axis too")
    given = {name for name, value in (shared | own | axes).items() if value is not None}
    if question:
        given.add(question.parameter)
    if "alpha" in axes and {"alpha_active", "alpha_liq"} <= given:
        raise ValueError(IDLE_ALPHA)
