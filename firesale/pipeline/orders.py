"""The plan of one invocation on disk: an order for each job, and the rules' view of them.

A job reads only its own order. So it starts as quickly in a large sweep as in a small one, and
never sees a config that was edited after it was submitted.
"""

import contextlib
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firesale.pipeline.plan import Plan

SOLVE = "solve_batch"
MB_PER_POINT, POINTS_PER_MINUTE = 0.03, 500  # to gather a cube, with room to spare


def write_orders(plan: "Plan", folder: Path, prefix: str, offer_all: bool) -> None:
    """`prefix` is the results folder as the rules spell it.

    Snakemake is offered only the products that are due, so that neither its records nor the times
    of files have a say. `offer_all` is for its options that need to see all jobs.
    """
    from firesale.pipeline.tasks import JOB_MB, JOB_MINUTES

    def write(rule: str, name: str, order: dict[str, Any]) -> None:
        path = folder / rule / f"{name}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        order = {"rule": rule, "name": name, "results": results} | order
        path.write_text(json.dumps(order, default=copy_of))

    def copy_of(table: Any) -> str:
        """A table of banks is kept as it was read, once for all orders."""
        path = folder / f"{table.digest}.json"
        if not path.exists():
            path.write_text(json.dumps(table.as_lists()))
        return str(path)

    results = str(plan.results)
    done: dict[str, str] = {}
    for batch in plan.batches:
        resources = {"mem_mb": batch.memory_mb, "runtime": batch.minutes}
        write(SOLVE, batch.name, {"tasks": batch.tasks, "afresh": plan.afresh, **resources})
        done |= {task.id: str(folder / SOLVE / f"{batch.name}.done") for task in batch.tasks}
    offered: dict[str, list[str]] = {}
    for product in plan.products if offer_all else plan.pending:
        due, tasks = product in plan.pending, product.tasks
        parts = {role: part.files[0] for role, part in product.parts.items()}
        needs = sorted({done[task.id] for task in tasks if task.id in done})
        order = {
            "due": due,
            "needs": needs + [f"{prefix}/{file}" for file in parts.values()],
            "mem_mb": JOB_MB + round(MB_PER_POINT * len(tasks)),
            "runtime": 2 * JOB_MINUTES + len(tasks) // POINTS_PER_MINUTE,
            "files": product.files,
            "made_from": product.made_from,
            "settings": product.settings,
            "sources": [task.file for task in tasks],
            "parts": parts,
        }
        write(product.rule, product.name, order)
        offered.setdefault(product.rule, []).append(product.name)
    targets = [f"{prefix}/{product.files[0]}" for product in plan.products]
    folder.mkdir(parents=True, exist_ok=True)
    index = {"results": prefix, "offered": offered, "targets": targets}
    (folder / "index.json").write_text(json.dumps(index))


def outdate(plan: "Plan") -> None:
    """Snakemake runs a job whose order is newer than its output. See that it is, on any clock."""
    for product in plan.pending:
        for file in product.files:
            with contextlib.suppress(OSError):
                os.utime(plan.results / file, (1, 1))


class Orders:
    """What the rules ask. With `current_only`, a product that is due is an error."""

    def __init__(self, folder: Path, current_only: bool = False) -> None:
        self._folder, self._current_only = folder, current_only
        self._index = json.loads((folder / "index.json").read_text())
        self.results: str = _literal(self._index["results"])
        self.batches: str = _literal(str(folder / SOLVE))
        self.targets: list[str] = [_literal(file) for file in self._index["targets"]]

    def names(self, rule: str) -> str:
        """The names that `rule` is to make, as a wildcard constraint."""
        return "|".join(map(re.escape, self._index["offered"].get(rule, ()))) or "(?!)"

    def order(self, rule: str) -> Callable[[Any], str]:
        return lambda wildcards: str(self._folder / rule / f"{wildcards.name}.json")

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        """The batches and products that a job waits for, and its order if it is due."""

        def of(wildcards: Any) -> list[str]:
            order = self._read(rule, wildcards)
            if order["due"] and self._current_only:
                raise ValueError(f"{order['files'][0]} is not current: run the pipeline first")
            return order["needs"] + [self.order(rule)(wildcards)] * order["due"]

        return of

    def resource(self, rule: str, name: str) -> Callable[[Any, int], int]:
        """It grows with each attempt."""
        return lambda wildcards, attempt: attempt * self._read(rule, wildcards)[name]

    def _read(self, rule: str, wildcards: Any) -> Any:
        return json.loads(Path(self.order(rule)(wildcards)).read_text())


def _literal(path: str) -> str:
    """Snakemake takes braces for wildcards."""
    return path.replace("{", "{{").replace("}", "}}")
