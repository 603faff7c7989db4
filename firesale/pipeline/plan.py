"""What a config asks for, as jobs: one for each result, and batches for the runs not yet stored."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from firesale.banks.questions import AccountsQuestion
from firesale.kinds import (
    ACCOUNTS,
    CALIBRATION,
    CUBE,
    FRONTIER,
    KINDS,
    RUN,
    SIMULATION,
    Kind,
)
from firesale.model.parameters import Parameters
from firesale.model.validation import unknown_name, validate
from firesale.pipeline import paper
from firesale.pipeline.config import Config, Frontier, warnings_about
from firesale.pipeline.job import SOLVE, Job
from firesale.pipeline.tasks import Task, make_batches, make_task, stored_batches
from firesale.results.inputs import input_warnings, tables_read
from firesale.results.status import texts_of
from firesale.simulation.settings import SimulationSettings
from firesale.storage.files import refuse_replacing
from firesale.storage.layout import batch_file, fingerprint
from firesale.sweeps.costs import Cost, SystemQuestion
from firesale.sweeps.design import describe_point, recorded
from firesale.sweeps.schema import Sweep, check_design, grid_design
from firesale.tables.histories import read_history
from firesale.tables.inputs import with_tables_read

# Batches have priorities from 2 down to 1. Maps are drawn at once, and the rest fills gaps.
AT_ONCE, LONG = 3, 2
LONG_SECONDS = 10  # an answer that takes longer starts among the first
# To gather a cube: as measured for a point, and the copies of its summary that are held at once.
SECONDS_PER_GATHERED_BYTE, GATHERED_COPIES = 5e-8, 3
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

    @property
    def kind(self) -> Kind:
        return KINDS[self.kind_name]

    @property
    def file(self) -> str:
        return self.job.outputs[0]

    @property
    def is_picard(self) -> bool:
        return bool(self.p and self.p.is_picard)


class Plan:
    """Raises a ValueError that names the key, if any is wrong."""

    def __init__(self, config: Config, results: str | None = None) -> None:
        self.results_dir = config.results_dir  # as rules spell it
        self.results = str(results or config.results_dir)  # on disk, with a module's prefix
        self.tasks: dict[str, Task] = {}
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

    def protect_inputs(self, inputs: Iterable[str] = (), outputs: Iterable[str] = ()) -> None:
        """Refuse to write over any. A project may add the files of its own rules."""
        own = [Path(self.results, file) for job in self.jobs.values() for file in job.outputs]
        own += [*Path(self.results).glob("logs/*/*.log"), *Path(self.results).glob("receipts/*/*")]
        refuse_replacing([*self._inputs, *map(Path, inputs)], [*own, *map(Path, outputs)])

    def _add(self, job: Job, tasks: Iterable[Task] = ()) -> Job:
        job.runs = [self.tasks.setdefault(task.id, task).id for task in tasks]
        self.jobs[job.rule, job.name] = job
        return job

    def _add_products(self, config: Config) -> None:
        for name, parameters in config.scenarios.items():
            system = make_task(f"scenarios.{name}", config.parameters | parameters)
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
            self._add_calibration(name, asked.history, asked.bank_columns)
        config.check_size(
            {each.file[:-3].replace("/", "."): len(each.job.runs) for each in self.products}
        )

    def _add_product(
        self, kind: Kind, job: Job, tasks: list[Task], p: Parameters | None, is_by_bank: bool
    ) -> None:
        job.outputs = [f"{kind.section}/{job.name}.{suffix}" for suffix in kind.suffixes]
        job.category = kind.category
        self.products.append(Product(kind.name, job.name, p, self._add(job, tasks), is_by_bank))
        if p and (p.bank_table or p.price_paths):
            self.tables_read += [_paragraph(name, lines) for name, lines in tables_read(p).items()]
            self.warnings += texts_of(input_warnings(p))

    def _add_answer(self, kind: Kind, name: str, system: Task, question: SystemQuestion) -> None:
        job, tasks = _answering(kind, kind.rule, name, system, question)
        p = system.start()
        self._add_product(kind, job, tasks, p, question.is_by_bank(p))

    def _add_points(self, kind: Kind, name: str, config: Config, asked: Sweep | Frontier) -> None:
        tasks, arguments = _points(config, f"{kind.section}.{name}", asked)
        size, p = sum(task.cost.summary_bytes for task in tasks), tasks[0].start()
        cost = Cost(SECONDS_PER_GATHERED_BYTE * size, GATHERED_COPIES * size)
        job = Job(kind.rule, name, [], kind.rule, arguments, cost=cost, priority=AT_ONCE)
        job.caption = f"{kind.title} ``{name}``: {TABLE_CAPTIONS[kind.name]}"
        self._add_product(kind, job, tasks, p, bool(kind.table_prefix and p.bank_table))

    def _add_calibration(self, name: str, history: Any, columns: Any) -> None:
        try:
            panel = read_history(history, columns)
        except ValueError as error:
            raise ValueError(f"calibrations.{name}.{error}") from None
        self.tables_read.append(_paragraph("history", panel.lines_read()))
        self.warnings += [f"history: {text}" for text in panel.reading.warnings]
        job = Job(CALIBRATION.rule, name, [], "calibrate", {"history": panel})
        self._add_product(CALIBRATION, job, [], None, is_by_bank=False)

    def _show(self, product: Product) -> None:
        """Add its figures, and its table of banks."""
        kind, (_, name, p, made, is_by_bank) = product.kind, product
        for drawing in (each for each in kind.drawings if p and each.applies(p)):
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
        """Those at which cascades begin that may fit its figure, which draws those that do.

        Only a map of Picard iteration waits for its edges, which are drawn beside the onset.
        """
        asked = product.job.arguments
        if product.kind == CUBE:
            free = list(asked["design"].values)
        else:
            free = [asked["parameter"]] if product.kind == FRONTIER and product.is_picard else []
        return [
            each
            for each in sorted(self._of_kind(FRONTIER), key=lambda each: each.name)
            if each.job.arguments["parameter"] in free
            and not (each.job.arguments["target"] or each.job.arguments["probability"])
            and (product.is_picard or not each.is_picard)
            and each is not product
        ]

    def _of_kind(self, kind: Kind) -> list[Product]:
        return [product for product in self.products if product.kind is kind]

    def _add_overviews(self) -> None:
        if sweeps := self._of_kind(CUBE):
            frontiers = {each.file for sweep in sweeps for each in self.frontiers_beside(sweep)}
            files = [*(sweep.file for sweep in sweeps), *sorted(frontiers)]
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
        products = [each for each in self.products if len(each.job.runs) == 1]
        for sweep in self._of_kind(CUBE):
            products += [sweep, *self.frontiers_beside(sweep)]
        products += self.products
        products.sort(key=lambda each: each.is_picard * (2 if each.kind == FRONTIER else 1))
        return ([self.tasks[name] for name in each.job.runs] for each in products)

    def _add_batches(self, groups: list[list[Task]], size: int | None) -> None:
        """Find each task's batch among those that are stored, or else in a new one."""
        batch_of: dict[str, str] = {}
        stored = dict(stored_batches(Path(self.results)))
        self.damaged = [file for file, ids in stored.items() if not ids]
        for file, ids in stored.items():
            batch_of = dict.fromkeys(self.tasks.keys() & ids, file) | batch_of
        missing = [[task for task in group if task.id not in batch_of] for group in groups]
        # A stored batch has its job too, if the config still says how to solve all of it.
        batches = [*make_batches(missing, size)]
        batches += [
            [self.tasks[name] for name in stored[file]]
            for file in sorted(set(batch_of.values()))
            if self.tasks.keys() >= set(stored[file])
        ]
        others, self.jobs = self.jobs, {}
        for place, tasks in enumerate(batches):
            job = self._add(_solving(tasks, LONG - place / len(batches)))
            job.is_current = bool(stored.get(job.outputs[0]))
            batch_of = dict.fromkeys((task.id for task in tasks), job.outputs[0]) | batch_of
        self.jobs |= others
        self._settle(batch_of, {file for file, ids in stored.items() if ids})

    def _settle(self, batch_of: dict[str, str], stored: set[str]) -> None:
        """Give each job its digest, which covers those of the jobs before it."""
        digests: dict[str, str] = {}
        for job in self.jobs.values():
            job.folder, job.code = self.results, job.code_now()
            job.batch_of = {name: batch_of[name] for name in job.runs}
            if job.rule == SOLVE:
                job.digest = job.name
                continue
            read = [job.runs, [digests[file] for file in job.results]]
            named = [job.folder, job.batch_of] if job.rule == CUBE.rule else []  # in `run_file`
            job.digest = fingerprint([job.outputs, job.work, job.arguments, job.code, read, named])
            digests |= dict.fromkeys(job.outputs, job.digest)
            job.is_current = stored >= set(job.batches) and job.has_receipt()


class _Scenario(SystemQuestion):
    def points(self, p: Parameters) -> list[dict[str, Any]]:
        return [{}]


def _paragraph(table: str, lines: list[str]) -> str:
    return f"{table}: " + "\n  ".join(lines)


def _system_of(config: Config, where: str, asked: Any) -> Task:
    if asked.scenario is not None and asked.scenario not in config.scenarios:
        raise ValueError(f"{where}.scenario: {unknown_name(asked.scenario, config.scenarios)}")
    scenario = config.scenarios[asked.scenario] if asked.scenario else {}
    task = make_task(where, config.parameters | scenario | asked.parameters)
    try:
        asked.check(task.start())
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    return task


def _answering(
    kind: Kind, rule: str, name: str, system: Task, question: SystemQuestion
) -> tuple[Job, list[Task]]:
    """The job, and the runs or searches that it reads."""
    p, label = system.start(), system.label
    tasks = [
        make_task(
            f"{label} at {describe_point(point)}" if point else label,
            system.parameters | point,
            question.search(p),
        )
        for point in question.points(p)
    ]
    options = {key: value for key, value in question if key not in ("scenario", "parameters")}
    arguments = {"kind": kind.name, "system": system.parameters, "options": options}
    cost = question.cost(p, system.cost)
    priority = LONG if cost.seconds > LONG_SECONDS and kind.threads == 1 else 0
    return Job(rule, name, [], "answer", arguments, cost=cost, priority=priority), tasks


def _points(
    config: Config, where: str, asked: Sweep | Frontier
) -> tuple[list[Task], dict[str, Any]]:
    """Of a sweep or a frontier, running through the last axis fastest, and how to gather them."""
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
    tasks = [
        make_task(f"{where} at {describe_point(point)}", shared | point, question)
        for point in design.points()
    ]
    arguments: dict[str, Any] = {"design": design, "shared": recorded(shared, design)}
    if question:
        arguments |= question.model_dump(include={"parameter", "target", "probability"})
    return tasks, arguments


def _solving(tasks: list[Task], priority: float) -> Job:
    file = batch_file(tasks[0].folder, (task.id for task in tasks))
    costs = [task.cost for task in tasks]
    # All results are held until the end, and are then compressed into a copy.
    memory = max(cost.memory_bytes for cost in costs) + 2 * sum(c.result_bytes for c in costs)
    cost = Cost(sum(cost.seconds for cost in costs), memory)
    return Job(
        SOLVE, Path(file).stem, [file], SOLVE, {"tasks": tasks}, cost=cost, priority=priority
    )


def _figure(name: str, work: str, category: str, caption: str = "", **arguments: Any) -> Job:
    files = [f"figures/{name}.{suffix}" for suffix in ("png", "pdf")]
    return Job("draw_figure", name, files, work, arguments, category=category, caption=caption)


def _fixed(name: str, cases: paper.Cases) -> list[Task]:
    return [make_task(f"{name} ({role})", values) for role, values in cases.items()]
