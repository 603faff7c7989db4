"""What a config asks for: its products, the runs that they need, and batches to solve them in.

A plan follows from the config alone, whatever is stored, unless the config says `keep_runs`.
"""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from firesale.capital.questions import table_of
from firesale.config.keys import (
    SECTIONS,
    Config,
    Frontier,
    Rescue,
    RuleBased,
    Sensitivity,
    Simulation,
    Spillovers,
    warnings_about,
)
from firesale.model.parameters import Parameters
from firesale.model.validation import unknown_name
from firesale.pipeline import paper
from firesale.pipeline.earlier_projects import make_plan as make_plan  # they import it here
from firesale.pipeline.earlier_solvers import stored_by_earlier_solvers
from firesale.pipeline.tasks import SOLVES_PER_RESCUE, Task, make_batches, make_task, with_accounts
from firesale.results.inputs import input_warnings
from firesale.results.status import texts_of
from firesale.results.understood import tables_read
from firesale.storage.overwriting import refuse_replacing
from firesale.sweeps.design import describe_point, recorded
from firesale.sweeps.schema import Sweep, check_design, grid_design
from firesale.tables.histories import Panel, read_history
from firesale.tables.inputs import with_tables_read

_BESIDE_NETCDF = {"sweeps": ["csv"], "frontiers": ["csv"], "calibrations": ["yaml"]}
# No table or config has such a name, so it does not matter which of them this plan writes.
_NEVER_INPUTS = (
    *("explorer.html", "figures/*.png", "figures/*.pdf", "checks/*.nc"),
    *("logs/*/*.log", "receipts/*/*.json"),
)


class Product(NamedTuple):
    """A named result, other than a run or a search."""

    tasks: list[Task]
    settings: dict[str, Any]

    @property
    def has_table(self) -> bool:
        return bool(self.tasks[0].parameters.get("bank_table"))

    @property
    def has_assets(self) -> bool:
        return bool(self.tasks[0].parameters.get("assets"))

    @property
    def has_paths(self) -> bool:
        return bool(self.tasks[0].parameters.get("price_paths"))

    @property
    def has_noise(self) -> bool:
        return bool(self.tasks[0].parameters.get("correlation"))

    @property
    def is_picard(self) -> bool:
        return self.tasks[0].parameters.get("scheme") == "paper"


class Plan:
    """Raises a ValueError that names the key, if any is wrong. Each section is keyed by name."""

    def __init__(self, config: Config, results: str | None = None) -> None:
        self.results_dir = config.results_dir  # as rules spell it
        self.results = str(results or config.results_dir)  # on disk, with a module's prefix
        self.afresh = False  # whether stored runs are to be solved again
        self.scenarios = {
            name: Product([make_task(f"scenarios.{name}", config.parameters | parameters)], {})
            for name, parameters in config.scenarios.items()
        }
        self.accounts = {
            name: _accounts(scenario.tasks[0])
            for name, scenario in self.scenarios.items()
            if scenario.has_table and not scenario.has_noise
        }
        self.simulations = {name: _simulation(config, name) for name in config.simulations}
        self.rescues = {name: _rescue(config, name) for name in config.rescues}
        self.spillovers = {name: _spillovers(config, name) for name in config.spillovers}
        self.rule_based = {name: _rule_based(config, name) for name in config.rule_based}
        self.sensitivities = {name: _sensitivity(config, name) for name in config.sensitivities}
        self.calibrations = {name: _history(config, name) for name in config.calibrations}
        self.sweeps = {name: _points(config, name, sweep) for name, sweep in config.sweeps.items()}
        self.frontiers = {
            name: _points(config, name, frontier) for name, frontier in config.frontiers.items()
        }
        self.paper_figures: dict[str, Product] = {}
        self.convergence: dict[str, Product] = {}
        self.simulation_checks: dict[str, Product] = {}
        self.simulation_figure: dict[str, Product] = {}
        if config.paper_figures:
            self._add_the_paper()
        self._inputs = config.inputs
        self.protect_inputs()

        self._settle_solvers(config.keep_runs)
        groups = self._groups()
        self.batches = {batch.name: batch for batch in make_batches(groups, config.batch_size)}
        self.tasks = {task.id: task for task in _tasks_of(self.batches)}
        self._batch_of = {
            task.id: name for name, batch in self.batches.items() for task in batch.tasks
        }
        self.warnings = [*warnings_about(config)]
        self.tables_read = [
            f"sweeps.{name}.points: {sweep.points.origin}"
            for name, sweep in config.sweeps.items()
            if sweep.points and sweep.points.origin
        ]
        for panel in self.calibrations.values():
            self.tables_read.append(_paragraph("history", panel.lines_read()))
            self.warnings += [f"history: {text}" for text in panel.reading.warnings]
        for section in (getattr(self, name) for name in SECTIONS if name != "calibrations"):
            for product in section.values():
                if product.has_table or product.has_paths:
                    self._note_tables(product.tasks[0].start())

    def _solved_in_batches(self) -> list[Product]:
        sections = (self.scenarios, self.simulations, self.sweeps, self.frontiers)
        evidence = (self.rule_based, self.sensitivities)
        fixed = (self.paper_figures, self.convergence, self.simulation_checks)
        everything = (*sections, *evidence, *fixed, self.simulation_figure)
        return [product for section in everything for product in section.values()]

    def _settle_solvers(self, keep_runs: bool) -> None:
        """What an earlier solver has stored is kept, or else `outdated`."""
        products = self._solved_in_batches()
        tasks = {task.id: task for product in products for task in product.tasks}
        twins = stored_by_earlier_solvers(Path(self.results), tasks.values())
        self.outdated = [] if keep_runs else list(twins.values())
        for product in products if keep_runs else ():
            product.tasks[:] = [twins.get(task.id, task) for task in product.tasks]

    def _groups(self) -> list[list[Task]]:
        """Tasks that may share a batch, in the order in which they are to be solved.

        The paper's come first, and then each map with its frontiers. The paper's scheme is slow,
        and its edges are slowest, so they come last.
        """
        products = [*self.scenarios.values(), *self.simulations.values()]
        products += self.rule_based.values()
        for name, sweep in self.sweeps.items():
            products += [sweep, *(self.frontiers[each] for each in self.frontiers_on_map(name))]
        products += [*self.frontiers.values(), *self.sensitivities.values()]
        products.sort(key=lambda each: each.is_picard * (2 if each.tasks[0].question else 1))
        fixed = _tasks_of(self.paper_figures, self.convergence, self.simulation_checks)
        return [fixed, *(product.tasks for product in products)]

    def _note_tables(self, p: Parameters) -> None:
        self.tables_read += [_paragraph(name, lines) for name, lines in tables_read(p).items()]
        self.warnings += texts_of(input_warnings(p))

    def _add_the_paper(self) -> None:
        for name, (caption, cases) in paper.FIGURES.items():
            self.paper_figures[name] = _fixed(name, cases, caption=caption)
        self.convergence["convergence"] = _fixed("convergence", paper.REFINEMENTS)
        for case, values in paper.SIMULATIONS.items():
            self.simulation_checks[case] = _fixed(
                "simulation", {case: values}, options=paper.SYSTEMS
            )
        self.simulation_figure["simulation"] = _fixed("simulation", paper.SIMULATIONS)

    def batches_of(self, product: Product) -> list[str]:
        return sorted({self._batch_of[task.id] for task in product.tasks})

    def protect_inputs(self, inputs: Iterable[str] = (), outputs: Iterable[str] = ()) -> None:
        """Refuse to write over any. A project may add the files of its own rules."""
        refuse_replacing(
            [*self._inputs, *map(Path, inputs)], [*self.replaceable_files(), *map(Path, outputs)]
        )

    def replaceable_files(self) -> Iterator[Path]:
        """All that the rules may write, but for the files that are named by a hash."""
        folder = Path(self.results)
        for section in ("accounts", *SECTIONS):
            suffixes = ("nc", *_BESIDE_NETCDF.get(section, ()))
            names = itertools.product(getattr(self, section), suffixes)
            yield from (folder / section / f"{name}.{suffix}" for name, suffix in names)
        yield from (folder / "banks" / f"{name}.csv" for name in self.results_by_bank())
        yield from [folder / "workbook.xlsx"] if self.results_in_workbook() else ()
        yield from (file for pattern in _NEVER_INPUTS for file in folder.glob(pattern))

    def results_by_bank(self) -> dict[str, str]:
        """The name of each CSV of banks, and the result that it shows."""
        found = [("scenario", name) for name, run in self.scenarios.items() if run.has_table]
        found += [("sweep", name) for name, sweep in self.sweeps.items() if sweep.has_table]
        found += [
            ("simulation", name)
            for name, simulation in self.simulations.items()
            if simulation.settings["options"]["banks"] == "table"
        ]
        found += [("rescue", name) for name in self.rescues]
        found += [("spillover", name) for name in self.spillovers]
        files = {f"{kind}_{name}": f"{kind}s/{name}.nc" for kind, name in found}
        for section in ("accounts", "rule_based"):
            files |= {
                f"{section}_{name}": f"{section}/{name}.nc" for name in getattr(self, section)
            }
        return files | {
            f"sensitivity_{name}": f"sensitivities/{name}.nc"
            for name, each in self.sensitivities.items()
            if each.has_table and not each.tasks[0].question
        }

    def results_in_workbook(self) -> list[str]:
        """The evidence, and all that are of a table. A scenario's accounts stand for its run."""
        files = [
            f"{'accounts' if name in self.accounts else 'scenarios'}/{name}.nc"
            for name, scenario in self.scenarios.items()
            if scenario.has_table
        ]
        for section in ("rescues", "spillovers", "simulations", "sweeps", "frontiers"):
            products = getattr(self, section).items()
            files += [f"{section}/{name}.nc" for name, each in products if each.has_table]
        for section in ("rule_based", "sensitivities", "calibrations"):
            files += [f"{section}/{name}.nc" for name in getattr(self, section)]
        return files

    def frontiers_on_map(self, name: str) -> list[str]:
        """Those that may fit a sweep. Only a map of the paper's scheme waits for Picard's edge."""
        sweep = self.sweeps[name]
        names = self.onsets_in(sweep.settings["design"].values)
        return [each for each in names if sweep.is_picard or not self.frontiers[each].is_picard]

    def onsets_in(self, parameters: Iterable[str]) -> list[str]:
        """The frontiers of any of these at which cascades begin. A figure draws those that fit."""
        return sorted(
            name
            for name, frontier in self.frontiers.items()
            if frontier.settings["parameter"] in parameters
            and frontier.settings["target"] is None
            and frontier.settings["probability"] is None
        )


def _paragraph(table: str, lines: list[str]) -> str:
    return f"{table}: " + "\n  ".join(lines)


def _tasks_of(*sections: dict[str, Any]) -> list[Task]:
    return [task for section in sections for entry in section.values() for task in entry.tasks]


def _system_of(
    config: Config, where: str, asked: Simulation | Rescue | Spillovers | RuleBased | Sensitivity
) -> Task:
    if asked.scenario is not None and asked.scenario not in config.scenarios:
        raise ValueError(f"{where}.scenario: {unknown_name(asked.scenario, config.scenarios)}")
    scenario = config.scenarios[asked.scenario] if asked.scenario else {}
    task = make_task(where, config.parameters | scenario | asked.parameters)
    try:
        asked.check(task.start())
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    return task


def _simulation(config: Config, name: str) -> Product:
    asked = config.simulations[name]
    return Product([_system_of(config, f"simulations.{name}", asked)], {"options": asked.options()})


def _accounts(task: Task) -> Product:
    return Product([with_accounts(task)], {"system": task.parameters})


def _rescue(config: Config, name: str) -> Product:
    asked = config.rescues[name]
    task = _system_of(config, f"rescues.{name}", asked)
    settings = {"system": task.parameters, "options": asked.options()}
    return Product([task.repeated(SOLVES_PER_RESCUE * (1 + asked.curve))], settings)


def _spillovers(config: Config, name: str) -> Product:
    asked = config.spillovers[name]
    task = _system_of(config, f"spillovers.{name}", asked)
    settings = {"system": task.parameters, "options": asked.options()}
    return Product([task.repeated(asked.rows(table_of(task.start())).size)], settings)


def _rule_based(config: Config, name: str) -> Product:
    asked = config.rule_based[name]
    task = _system_of(config, f"rule_based.{name}", asked)
    return Product([task], {"system": task.parameters, "options": asked.options()})


def _sensitivity(config: Config, name: str) -> Product:
    asked, where = config.sensitivities[name], f"sensitivities.{name}"
    base = _system_of(config, where, asked)
    tasks = [
        make_task(f"{where} at {describe_point(point)}", base.parameters | point, asked.onset)
        for point in asked.design(base.start()).points()
    ]
    return Product(tasks, {"system": base.parameters, "options": asked.options()})


def _history(config: Config, name: str) -> Panel:
    asked = config.calibrations[name]
    try:
        return read_history(asked.history, asked.bank_columns)
    except ValueError as error:
        raise ValueError(f"calibrations.{name}.{error}") from None


def _points(config: Config, name: str, asked: Sweep | Frontier) -> Product:
    """Of a sweep or a frontier, running through the last axis fastest."""
    question = asked if isinstance(asked, Frontier) else None
    where = f"frontiers.{name}" if question else f"sweeps.{name}"
    searched = question.parameter if question else None
    try:
        design = asked.design() if isinstance(asked, Sweep) else grid_design(asked.along)
        check_design(design, asked.parameters, config.parameters, searched)
    except ValueError as error:
        key = asked.key if isinstance(asked, Sweep) else "along"
        raise ValueError(f"{where}.{key}: {error}") from None
    try:
        shared = with_tables_read(config.parameters | asked.parameters)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    tasks = [
        make_task(f"{where} at {describe_point(point)}", shared | point, question)
        for point in design.points()
    ]
    settings: dict[str, Any] = {"design": design, "shared": recorded(shared, design)}
    if question:
        settings |= {
            "parameter": searched,
            "target": question.target,
            "probability": question.probability,
        }
    return Product(tasks, settings)


def _fixed(name: str, cases: paper.Cases, **settings: Any) -> Product:
    tasks = [make_task(f"{name} ({role})", values) for role, values in cases.items()]
    return Product(tasks, {"roles": list(cases), **settings})
