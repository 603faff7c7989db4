"""A config against what is stored: what is still to be made. Planning writes nothing."""

import math
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from firesale.pipeline.config import Config, remarks_on
from firesale.pipeline.products import Product, products_of
from firesale.pipeline.tasks import Task, cost_of, make_batches
from firesale.storage.seals import is_current


class Plan:
    """`results` is the folder. With `afresh`, nothing stored counts. `slots` jobs run at once."""

    def __init__(
        self, config: Config, results: Path | None = None, afresh: bool = False, slots: int = 1
    ) -> None:
        self.config, self.results = config, results or Path(config.results_dir)
        self.afresh = afresh
        self.products = products_of(config, self.results.as_posix())
        self.tasks = {task.id: task for product in self.products for task in product.tasks}
        self.costs = {
            name: cost_of(task)
            for name, task in self.tasks.items()
            if afresh or not is_current([f"{self.results}/{task.file}"], name)
        }
        self.pending = [product for product in self.products if afresh or self._is_due(product)]
        # Sweeps and frontiers get batches of their own, so that each can be asked for alone.
        gathered = [own for own in self.products if own.rule.startswith("gather")]
        single = [task for own in self.products if own not in gathered for task in own.tasks]
        groups = [single, *(list(own.tasks) for own in gathered)]
        self.batches = list(make_batches(groups, self.costs, config.batch_size, slots))

    @property
    def missing(self) -> list[Task]:
        return [self.tasks[name] for name in self.costs]

    def _is_due(self, product: Product) -> bool:
        """It is stale, or it refers to a run that is gone."""
        return any(task.id in self.costs for task in product.tasks) or not is_current(
            [self.results / file for file in product.files], product.made_from
        )

    def notice(self) -> str:
        tables = {task.parameters.get("bank_table") for task in self.tasks.values()}
        remarks = [remark for table in tables if table for remark in table.remarks]
        lines = [self._work(), *remarks_on(self.config), *remarks]
        ours = {file for product in self.products for file in product.files}
        others = sorted(
            name
            for kind in ("scenarios", "sweeps", "frontiers", "simulations")
            for path in (self.results / kind).glob("*.nc")
            if (name := f"{kind}/{path.name}") not in ours
        )
        if others:
            listed = ", ".join(others[:5]) + ", ..." * (len(others) > 5)
            lines.append(
                f"{self.results} also holds what this config does not keep current: {listed}"
            )
        return "\n".join(f"firesale: {line}" for line in lines)

    def _work(self) -> str:
        def count(tasks: Iterable[Task]) -> str:
            kinds = [task.question is None for task in tasks]
            return f"{sum(kinds)} runs and {len(kinds) - sum(kinds)} onset searches"

        if not self.tasks:
            return "the config names no scenarios, sweeps or frontiers"
        text = f"{count(self.tasks.values())} in all. "
        if not self.costs:
            return text + "All are stored."
        needed = sum(cost.disk_bytes for cost in self.costs.values())
        folder = self.results.absolute()
        free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists()))
        text += f"To solve: {count(self.missing)}, about {math.ceil(needed / 1e6)} MB of disk."
        if needed > free.free:
            text += f" ONLY {free.free // 10**6} MB ARE FREE: lower snapshots, or make room."
        return text


def make_plan(*_: object) -> NoReturn:
    """Workflows that `firesale init` laid out with format 1 call this, and print its message."""
    raise ValueError(
        "This folder's workflow is from an earlier firesale. Run `firesale init --update .` in it, "
        "which keeps the config, the profiles and the results."
    )
