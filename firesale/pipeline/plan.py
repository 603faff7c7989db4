"""What a config asks for, as jobs: one for each result, and batches for the runs not yet stored."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from firesale.banks.questions import AccountsQuestion
from firesale.costs import Cost, SystemQuestion
from firesale.kinds import (
    ACCOUNTS,
    CALIBRATION,
    CUBE,
    FRONTIER,
    KINDS,
    ONSET_OF_A_CUBE,
    RUN,
    SIMULATION,
    Kind,
)
from firesale.model.parameters import NO_SCENARIO, Parameters
from firesale.model.validation import unknown_name, validate
from firesale.pipeline import paper
from firesale.pipeline.config import Calibration, Config, Frontier, warnings_about
from firesale.pipeline.job import SOLVE, Job
from firesale.pipeline.tasks import (
    BATCH_BYTES,
    Task,
    claim,
    grid_tasks,
    make_batches,
    make_task,
    stored_batches,
    total_cost,
)
from firesale.results.inputs import input_warnings, tables_read
from firesale.results.status import texts_of
from firesale.simulation.settings import SimulationSettings
from firesale.storage.files import refuse_replacing
from firesale.storage.layout import batch_file, fingerprint
from firesale.sweeps.design import recorded
from firesale.sweeps.schema import Sweep, check_design, grid_design
from firesale.tables.inputs import with_tables_read

# Batches have priorities from 2 down to 1. Maps are drawn at once, and the rest fills gaps.
AT_ONCE, LONG = 3, 2
LONG_SECONDS = 10  # an answer that takes longer starts among the first
# To gather a cube, as measured. It holds one batch, and each point's single numbers and texts.
SECONDS_PER_GATHERED_BYTE, GATHERED_BYTES_PER_POINT = 5e-8, 5000
PAPER_CATEGORY = "The paper and checks"
TABLE_CAPTIONS = {
    "cube": "a row for each point, with its status, its main numbers, its warnings and its run.",
    "frontier": "the critical value at each point, with its bracket. Where the onset is empty, "
    "``throughout`` says whether all that was searched is safe or unsafe.",
}


class Product(NamedTuple):
    """A result that the config names."""

    kind_name: str
    name: str
    p: Parameters | None  # of its system, or of its first point
    job: Job
    is_by_bank: bool
    tasks: list[Task]

    @property
    def kind(self) -> Kind:
        return KINDS[self.kind_name]

    @property
    def file(self) -> str:
        return self.job.outputs[0]

    @property
    def is_picard(self) -> bool:
        return bool(self.p and self.p.is_picard)

    @property
    def searched(self) -> str | None:
        """The parameter of its onset, if it has one at which cascades begin or Picard fails."""
        asked = self.job.arguments
        if self.kind is CUBE:
            return asked["design"].columns[0][0] if asked["with_onset"] else None
        is_onset = self.kind is FRONTIER and not (asked["target"] or asked["probability"])
        return asked["parameter"] if is_onset else None


class Plan:
    """Raises a ValueError that names the key, if any is wrong."""

    def __init__(self, config: Config, results: str | None = None) -> None:
        self.results_dir = config.results_dir  # as rules spell it
        self.results = str(results or config.results_dir)  # on disk, with a module's prefix
        self.tasks: dict[str, Task] = {}  # by the id of each run or search
        self.jobs: dict[tuple[str, str], Job] = {}  # by rule and name, each after those it needs
        self.products: list[Product] = []
        self.warnings = [*warnings_about(config)]
        self.tables_read: list[str] = []
        self._inputs = config.inputs

        self._add_products(config)
        for product in self.products:
            self._show(product)
        self._add_overviews()
        of_paper = self._add_the_paper() if config.paper_figures else []
        self._add_batches([of_paper, *self._in_order_of_solving()], config.batch_size)
        self.protect_inputs()

    def of_rule(self, rule: str) -> list[Job]:
        return [job for job in self.jobs.values() if job.rule == rule]

    def missing_tasks(self) -> list[Task]:
        jobs = (job for job in self.of_rule(SOLVE) if not job.is_current)
        return [task for job in jobs for task in job.arguments["tasks"]]

    def for_jobs(self) -> "Plan":
        """Without its points, which the specs have. A submitted job needs no more."""
        light = copy.copy(self)
        light.tasks, light.products = {}, []
        light.jobs = {
            key: replace(job, arguments={}, runs=[], run_files=[]) for key, job in self.jobs.items()
        }
        return light

    def protect_inputs(self, inputs: Iterable[str] = (), outputs: Iterable[str] = ()) -> None:
        """Refuse to write over any. A project may add the files of its own rules."""
        own = [Path(self.results, file) for job in self.jobs.values() for file in job.outputs]
        own += [*Path(self.results).glob("logs/*/*.log"), *Path(self.results).glob("receipts/*/*")]
        refuse_replacing([*self._inputs, *map(Path, inputs)], [*own, *map(Path, outputs)])

    def _add(self, job: Job, tasks: Sequence[Task] = ()) -> Job:
        """It reads these tasks in their order, unless its `runs` give another."""
        for task in tasks:
            self.tasks.update(dict.fromkeys(task.ids, task))
        job.runs = job.runs or [name for task in tasks for name in task.ids]
        self.jobs[job.rule, job.name] = job
        return job

    def _add_products(self, config: Config) -> None:
        for name, parameters in config.scenarios.items():
            system = make_task(f"scenarios.{name}", config.parameters | parameters, {})
            self._add_answer(RUN, name, system, _Scenario())
            if (p := system.start()).bank_table and not p.correlation:
                self._add_answer(ACCOUNTS, name, system, AccountsQuestion())
        for kind in (kind for kind in KINDS.values() if kind.question):
            for name, asked in getattr(config, kind.section).items():
                where = f"{kind.section}.{name}"
                self._add_answer(kind, name, _system_of(config, where, asked), asked)
        for name, sweep in config.sweeps.items():
            if sweep.points and sweep.points.origin:
                self.tables_read.append(f"sweeps.{name}.points: {sweep.points.origin}")
            self._add_points(CUBE, name, config, sweep)
        for name, frontier in config.frontiers.items():
            self._add_points(FRONTIER, name, config, frontier)
        for name, asked in config.calibrations.items():
            self._add_calibration(name, asked)
        sizes = {
            f"{each.kind.section}.{each.name}": sum(len(x.ids) for x in each.tasks if not x.reads)
            for each in self.products
        }
        config.check_size(sizes)

    def _add_product(
        self, kind: Kind, job: Job, tasks: list[Task], p: Parameters | None, is_by_bank: bool
    ) -> None:
        job.outputs = [f"{kind.section}/{job.name}.{suffix}" for suffix in kind.suffixes]
        job.category = kind.category
        self.products.append(
            Product(kind.name, job.name, p, self._add(job, tasks), is_by_bank, tasks)
        )
        if p and (p.bank_table or p.price_paths):
            self.tables_read += [_paragraph(name, lines) for name, lines in tables_read(p).items()]
            self.warnings += texts_of(input_warnings(p))

    def _add_answer(self, kind: Kind, name: str, system: Task, question: SystemQuestion) -> None:
        job, tasks = _answering(kind, kind.rule, name, system, question)
        p = system.start()
        self._add_product(kind, job, tasks, p, question.is_by_bank(p))

    def _add_points(self, kind: Kind, name: str, config: Config, asked: Sweep | Frontier) -> None:
        tasks, ids, arguments = _points(config, f"{kind.section}.{name}", asked)
        size, p = total_cost(tasks).summary_bytes, tasks[0].start()
        memory = min(size, BATCH_BYTES) + GATHERED_BYTES_PER_POINT * len(ids)
        cost = Cost(SECONDS_PER_GATHERED_BYTE * size, memory)
        job = Job(kind.rule, name, [], kind.rule, arguments, runs=ids, cost=cost, priority=AT_ONCE)
        job.caption = f"{kind.title} ``{name}``: {TABLE_CAPTIONS[kind.name]}"
        self._add_product(kind, job, tasks, p, bool(kind.table_prefix and p.bank_table))

    def _add_calibration(self, name: str, asked: Calibration) -> None:
        from firesale.banks.yearly_changes import read_changes  # others need not wait for pandas

        try:
            changes = read_changes(asked.history, asked.bank_columns, asked.as_given)
        except ValueError as error:
            raise ValueError(f"calibrations.{name}.{error}") from None
        self.tables_read.append(_paragraph("history", changes.lines_read()))
        self.warnings += [f"history: {text}" for text in changes.reading.warnings]
        job = Job(CALIBRATION.rule, name, [], "calibrate", {"history": changes})
        self._add_product(CALIBRATION, job, [], None, is_by_bank=False)

    def _show(self, product: Product) -> None:
        """Add its figures, and its table of banks."""
        kind, (_, name, p, made, is_by_bank, _) = product.kind, product
        drawings = [each for each in kind.drawings if p and each.applies(p)]
        # A map shows an onset over one axis well enough, but Picard's edge lies too near it.
        if kind is CUBE and product.searched:
            axes = sum(size > 1 for size in made.arguments["design"].shape[1:])
            drawings += [ONSET_OF_A_CUBE] if axes > 1 or (axes and product.is_picard) else []
        for drawing in drawings:
            job = _figure(f"{drawing.prefix}_{name}", "draw_result", kind.category)
            job.caption = f"{kind.title} ``{name}``: {drawing.caption}"
            job.results = [product.file, *(each.file for each in self.frontiers_beside(product))]
            job.arguments = {"function": drawing.function or kind.draw}
            job.arguments["with_frontiers"] = kind in (CUBE, FRONTIER)
            job.priority = made.priority if kind == CUBE else 0
            self._add(job)
        if is_by_bank and kind.table_prefix:
            table = f"{kind.table_prefix}_{name}"
            rule = "tabulate_banks"
            self._add(Job(rule, table, [f"banks/{table}.csv"], rule, results=[product.file]))

    def frontiers_beside(self, product: Product) -> list[Product]:
        """The other onsets that may fit its figure, which draws those that do.

        Only a figure of Picard iteration waits for edges, and for the onsets of other sweeps.
        """
        if product.kind == CUBE:
            free = list(product.job.arguments["design"].values)
        else:
            free = [product.searched] if product.searched and product.is_picard else []
        return [
            each
            for each in sorted(self.products, key=lambda each: each.name)
            if each.searched in free
            and (product.is_picard or not (each.is_picard or each.kind is CUBE))
            and each is not product
        ]

    def _of_kind(self, kind: Kind) -> list[Product]:
        return [product for product in self.products if product.kind is kind]

    def _add_overviews(self) -> None:
        if sweeps := self._of_kind(CUBE):
            frontiers = {each.file for sweep in sweeps for each in self.frontiers_beside(sweep)}
            files = list(dict.fromkeys([*(sweep.file for sweep in sweeps), *sorted(frontiers)]))
            rule = "write_explorer"
            self._add(
                Job(rule, "explorer", ["explorer.html"], rule, {"sweeps": len(sweeps)}, files)
            )
        # The evidence, and all that are of a table. A scenario's accounts stand for its run.
        with_accounts = [each.name for each in self._of_kind(ACCOUNTS)]
        listed = [
            each
            for each in self.products
            if each.kind.sheets
            and (each.kind.category == "Evidence" or (each.p and each.p.bank_table))
            and not (each.kind == RUN and each.name in with_accounts)
        ]
        titles = [kind.title for kind in KINDS.values()]
        if files := [
            each.file for each in sorted(listed, key=lambda x: titles.index(x.kind.title))
        ]:
            rule, arguments = "write_workbook", {"read": self.tables_read}
            job = self._add(Job(rule, "workbook", ["workbook.xlsx"], rule, arguments, files))
            job.category = RUN.category
            job.caption = "All results for the table, with what was read and the warnings."

    def _add_the_paper(self) -> list[Task]:
        """Return the runs that its figures and the checks need."""
        jobs = []
        for name, (caption, cases) in paper.FIGURES.items():
            job = _figure(name, "draw_paper", PAPER_CATEGORY, caption, roles=list(cases))
            job.priority = AT_ONCE
            jobs.append(self._add(job, _fixed(name, cases)))
        job = Job("check_solver", "convergence", ["checks/convergence.nc"], "compare_closed_form")
        jobs.append(self._add(job, _fixed("convergence", paper.REFINEMENTS)))
        function = "figures.paper:convergence"
        drawn = _figure(
            job.name, "draw_result", PAPER_CATEGORY, paper.CONVERGENCE, function=function
        )
        self._add(drawn).results = job.outputs

        systems, roles = _fixed("simulation", paper.SIMULATIONS), list(paper.SIMULATIONS)
        drawn = _figure("simulation", "draw_paper", PAPER_CATEGORY, paper.SIMULATED, roles=roles)
        question = validate(SimulationSettings, paper.SYSTEMS)
        for case, system in zip(roles, systems, strict=True):
            job, tasks = _answering(
                SIMULATION, "check_solver", f"simulation_{case}", system, question
            )
            job.outputs = [f"checks/{job.name}.nc"]
            drawn.results += self._add(job, tasks).outputs
        jobs.append(self._add(drawn, systems))
        return [self.tasks[name] for job in jobs for name in job.runs]

    def _in_order_of_solving(self) -> Iterator[list[Task]]:
        """Tasks that may share a batch. Each map comes with its frontiers.

        Picard iteration is slow, and its edges are slowest, so they come last.
        """
        products = [each for each in self.products if each.kind is RUN or len(each.job.runs) == 1]
        for sweep in self._of_kind(CUBE):
            products += [sweep, *self.frontiers_beside(sweep)]
        products += self.products
        products.sort(key=lambda each: each.is_picard * (2 if each.kind == FRONTIER else 1))
        return (each.tasks for each in products)

    def _add_batches(self, groups: list[list[Task]], size: int | None) -> None:
        """Find each task's batch among those that are stored, or else in a new one."""
        batch_of: dict[str, str] = {}
        stored, kept = set(), []
        self.damaged = []
        for file, ids in stored_batches(Path(self.results)):
            stored |= {file} if ids else set()
            self.damaged += [] if ids else [file]
            fresh = [name for name in ids if name in self.tasks and name not in batch_of]
            batch_of.update(dict.fromkeys(fresh, file))
            # A stored batch has its job too, if the config still says how to solve all of it.
            if fresh and all(name in self.tasks for name in ids):
                kept.append([*claim(dict.fromkeys(map(self.tasks.__getitem__, ids)), set(ids))])
        missing = self.tasks.keys() - batch_of.keys()
        batches = [each for group in groups for each in make_batches(claim(group, missing), size)]
        others, self.jobs = self.jobs, {}
        for place, tasks in enumerate(batches + kept):
            job = self._add(_solving(tasks, LONG - place / len(batches + kept)))
            job.is_current = job.outputs[0] in stored
            if not job.is_current:
                batch_of.update((name, job.outputs[0]) for task in tasks for name in task.ids)
        self.jobs |= others
        self._settle(batch_of, stored)

    def _settle(self, batch_of: dict[str, str], stored: set[str]) -> None:
        """Give each job its digest, which covers those of the jobs before it."""
        digests: dict[str, str] = {}
        for job in self.jobs.values():
            job.folder, job.code = self.results, job.code_now()
            job.run_files = [batch_of[name] for name in job.runs]
            job.batches = sorted(set(job.run_files))
            if job.is_batch:
                job.digest = job.name
                continue
            read = [job.runs, [digests[file] for file in job.results]]
            named = [job.folder, job.run_files] if job.rule == CUBE.rule else []  # in `run_file`
            job.digest = fingerprint([job.outputs, job.work, job.arguments, job.code, read, named])
            digests |= dict.fromkeys(job.outputs, job.digest)
            job.is_current = stored >= set(job.batches) and job.has_receipt()


class _Scenario(SystemQuestion):
    def points(self, p: Parameters) -> list[dict[str, Any]]:
        return [{}, NO_SCENARIO] if p.has_baseline else [{}]


def _paragraph(table: str, lines: list[str]) -> str:
    return f"{table}: " + "\n  ".join(lines)


def _system_of(config: Config, where: str, asked: Any) -> Task:
    if asked.scenario is not None and asked.scenario not in config.scenarios:
        raise ValueError(f"{where}.scenario: {unknown_name(asked.scenario, config.scenarios)}")
    scenario = config.scenarios[asked.scenario] if asked.scenario else {}
    task = make_task(where, config.parameters | scenario | asked.parameters, {})
    try:
        asked.check(task.start())
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    return task


def _answering(
    kind: Kind, rule: str, name: str, system: Task, question: SystemQuestion
) -> tuple[Job, list[Task]]:
    """The job, and the runs or searches that it reads."""
    p = system.start()
    checked = system.shared | {"as_given": True}  # and the points are ours, so they are no slips
    tasks = [
        make_task(system.where, checked, point, question.search(p)) for point in question.points(p)
    ]
    options = {key: value for key, value in question if key not in ("scenario", "parameters")}
    arguments: dict[str, Any] = {"kind": kind.name, "system": system.shared, "options": options}
    # With parameters of its own, a question is no longer of the scenario that it starts from.
    named = None if getattr(question, "parameters", None) else getattr(question, "scenario", None)
    arguments["scenario"] = name if kind in (RUN, ACCOUNTS) else named
    cost = question.cost(p, system.cost)
    priority = LONG if cost.seconds > LONG_SECONDS and kind.threads == 1 else 0
    return Job(rule, name, [], "answer", arguments, cost=cost, priority=priority), tasks


def _points(
    config: Config, where: str, asked: Sweep | Frontier
) -> tuple[list[Task], list[str], dict[str, Any]]:
    """The tasks of a sweep or a frontier, their ids in order, and how to gather them."""
    question = asked if isinstance(asked, Frontier) else None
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
    arguments: dict[str, Any] = {"design": design, "shared": recorded(shared, design)}
    if isinstance(asked, Frontier):
        arguments |= asked.model_dump(include={"parameter", "target", "probability"})
    else:
        arguments["with_onset"] = asked.finds_onset(shared)
        if asked.axes:
            return *grid_tasks(where, shared, design, arguments["with_onset"]), arguments
    tasks = [make_task(where, shared, point, question) for point in design.points()]
    return tasks, [task.ids[0] for task in tasks], arguments


def _solving(tasks: list[Task], priority: float) -> Job:
    file = batch_file(tasks[0].folder, (name for task in tasks for name in task.ids))
    total, reads = total_cost(tasks), [name for task in tasks for name in task.reads]
    # All results are held until the end, and are then compressed into a copy.
    cost = Cost(total.seconds, total.memory_bytes + 2 * total.result_bytes)
    name, arguments = Path(file).stem, {"tasks": tasks}
    return Job(SOLVE, name, [file], SOLVE, arguments, runs=reads, cost=cost, priority=priority)


def _figure(name: str, work: str, category: str, caption: str = "", **arguments: Any) -> Job:
    files = [f"figures/{name}.{suffix}" for suffix in ("png", "pdf")]
    return Job("draw_figure", name, files, work, arguments, category=category, caption=caption)


def _fixed(name: str, cases: paper.Cases) -> list[Task]:
    return [make_task(f"{name} ({role})", values, {}) for role, values in cases.items()]
