"""What a config asks for: products, each with all that it is made from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from firesale.analysis.question import SimulationSettings
from firesale.model.parameters import parse_parameters, with_table_read
from firesale.model.validation import unknown_name
from firesale.pipeline import paper
from firesale.pipeline.config import Config, Frontier
from firesale.pipeline.tasks import Task, make_task
from firesale.storage.layout import bank_csv, fingerprint
from firesale.sweeps.design import describe_point, recorded
from firesale.sweeps.schema import Sweep, check_design, grid_design, grid_size
from firesale.version import FORMAT_VERSION, source_digest

# The parts of the package whose source is among what each kind of product is made from.
_CODE = {
    "copy": ("storage/tables.py",),
    "gather": (
        "storage",
        "pipeline/jobs.py",
        "pipeline/handover.py",
        "labels.py",
        "sweeps/design.py",
    ),
    "compare": ("analysis", "pipeline/jobs.py"),
    "simulate": ("analysis", "pipeline/jobs.py"),
    "write": ("explorer", "pipeline/jobs.py"),
    "draw": ("figures", "summary.py"),
}


@dataclass(frozen=True, eq=False)
class Product:
    """What one job of `rule` writes, other than runs and searches."""

    rule: str
    name: str
    files: tuple[str, ...]  # within the results folder; the first holds the seal
    settings: Mapping[str, Any] = field(default_factory=dict)
    tasks: Sequence[Task] = ()
    parts: Mapping[str, "Product"] = field(default_factory=dict)  # other products, by their role

    @property
    def has_banks(self) -> bool:
        return bank_csv(self.files[0]) in self.files

    @cached_property
    def made_from(self) -> str:
        code = source_digest(*_CODE[self.rule.partition("_")[0]])
        parts = [[role, part.made_from] for role, part in self.parts.items()]
        tasks = [task.id for task in self.tasks]
        return fingerprint(
            [self.rule, self.name, self.settings, tasks, parts, code, FORMAT_VERSION]
        )


def products_of(config: Config, results: str) -> list[Product]:
    """Each comes after its parts. Raises a ValueError that names the key, if any is wrong."""
    _check_size(config)
    scenarios = list(_scenarios(config))
    studies = list(_studies()) if config.paper_figures else []
    sweeps = [
        _gathered("sweep", name, config, own, results=results)
        for name, own in config.sweeps.items()
    ]
    frontiers = [
        _gathered("frontier", name, config, own, parameter=own.parameter, target=own.target)
        for name, own in config.frontiers.items()
    ]
    simulations = [_simulation(name, config) for name in config.simulations]
    figures = [
        *(_figure("banks", "banks_", own.name, {"run": own}) for own in scenarios if own.has_banks),
        *(_figure("losses", "losses_", own.name, {"simulation": own}) for own in simulations),
        *(_figure("scenario", "summary_", own.name, {"run": own}) for own in scenarios),
        *(_map(own, frontiers) for own in sweeps),
        *(_frontier_figure(own, frontiers) for own in frontiers),
    ]
    cubes = {own.name: own for own in sweeps}
    pages = [
        Product("write_explorer", "explorer", ("explorer.html",), {"results": results}, parts=cubes)
    ] * bool(cubes)
    return [*scenarios, *studies, *simulations, *sweeps, *frontiers, *figures, *pages]


def _figure(
    kind: str,
    prefix: str,
    name: str,
    parts: Mapping[str, Product],
    runs: Mapping[str, Task] | None = None,
) -> Product:
    files = tuple(f"figures/{prefix}{name}.{suffix}" for suffix in ("png", "pdf"))
    runs = runs or {}
    return Product(f"draw_{kind}", name, files, {"roles": list(runs)}, list(runs.values()), parts)


def _scenarios(config: Config) -> Iterator[Product]:
    for name, own in config.scenarios.items():
        task = make_task(f"scenarios.{name}", config.parameters | own)
        files = (f"scenarios/{name}.nc", *_bank_csv(f"scenarios/{name}", task))
        yield Product("copy_scenario", name, files, tasks=[task])


def _bank_csv(stem: str, task: Task) -> list[str]:
    by_bank = task.parameters.get("bank_table") and not task.question
    return [bank_csv(f"{stem}.nc")] if by_bank else []


def _simulation(name: str, config: Config) -> Product:
    where, own = f"simulations.{name}", config.simulations[name]
    if own.scenario is not None and own.scenario not in config.scenarios:
        raise ValueError(f"{where}.scenario: {unknown_name(own.scenario, config.scenarios)}")
    base = config.scenarios[own.scenario] if own.scenario else {}
    task = make_task(where, config.parameters | base | own.parameters)
    try:
        own.check(parse_parameters(task.parameters))
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    settings = {key: getattr(own, key) for key in SimulationSettings.model_fields}
    table = _bank_csv(f"simulations/{name}", task) if own.banks == "table" else []
    return Product("simulate_system", name, (f"simulations/{name}.nc", *table), settings, [task])


def _studies() -> Iterator[Product]:
    def runs(study: str, cases: paper.Cases) -> dict[str, Task]:
        return {role: make_task(f"{study} ({role})", values) for role, values in cases.items()}

    for name, cases in paper.FIGURES.items():
        yield _figure("paper", "", name, {}, runs(name, cases))
    refined = list(runs("convergence", paper.REFINEMENTS).values())
    errors = Product("compare_closed_form", "convergence", ("checks/convergence.nc",), {}, refined)
    yield from (errors, _figure("paper", "", "convergence", {"errors": errors}))
    played = runs("simulation", paper.SIMULATIONS)
    banks = {
        f"banks/{case}": Product(
            "simulate_banks", case, (f"checks/simulation_{case}.nc",), paper.SYSTEMS, [run]
        )
        for case, run in played.items()
    }
    yield from banks.values()
    yield _figure(
        "paper", "", "simulation", banks, {f"run/{case}": played[case] for case in played}
    )


def _gathered(kind: str, name: str, config: Config, own: Sweep | Frontier, **more: Any) -> Product:
    """The points of a sweep or frontier, running through the last axis fastest."""
    where = f"{kind}s.{name}"
    question = own if isinstance(own, Frontier) else None
    try:
        design = grid_design(own.along) if isinstance(own, Frontier) else own.design()
        check_design(design, own.parameters, config.parameters, more.get("parameter"))
    except ValueError as error:
        key = "along" if isinstance(own, Frontier) else own.key
        raise ValueError(f"{where}.{key}: {error}") from None
    try:
        shared = with_table_read(config.parameters | own.parameters)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    tasks = [
        make_task(f"{where} at {describe_point(point)}", shared | point, question)
        for point in design.points()
    ]
    files = (f"{kind}s/{name}.nc", f"{kind}s/{name}.csv", *_bank_csv(f"{kind}s/{name}", tasks[0]))
    settings = {"design": design, "shared": recorded(shared, design), **more}
    return Product(f"gather_{kind}", name, files, settings, tasks)


def _onsets(frontiers: Sequence[Product], names: Iterable[str]) -> dict[str, Product]:
    """The frontiers without a target, of any of these parameters. A figure draws those that fit."""
    return {
        f"frontier/{frontier.name}": frontier
        for frontier in sorted(frontiers, key=lambda frontier: frontier.name)
        if frontier.settings["parameter"] in names and frontier.settings["target"] is None
    }


def _map(cube: Product, frontiers: Sequence[Product]) -> Product:
    onsets = _onsets(frontiers, cube.settings["design"].values)
    return _figure("sweep", "map_", cube.name, {"cube": cube} | onsets)


def _frontier_figure(own: Product, frontiers: Sequence[Product]) -> Product:
    """The edge of Picard iteration is drawn beside the model's onset."""
    is_edge = own.settings["shared"].get("scheme") == "paper"
    onsets = _onsets(frontiers, [own.settings["parameter"]] * is_edge)
    return _figure("frontier", "frontier_", own.name, {"frontier": own} | onsets)


def _check_size(config: Config) -> None:
    """Count before anything is expanded, so that a slip in a step is refused at once."""
    sizes = {f"sweeps.{name}": own.size for name, own in config.sweeps.items()}
    sizes |= {f"frontiers.{name}": grid_size(own.along) for name, own in config.frontiers.items()}
    total = sum(sizes.values()) + len(config.scenarios)
    if total > config.max_runs:
        largest = max(sizes, key=lambda name: sizes[name], default="scenarios")
        raise ValueError(
            f"{largest}: the config has {total} points in all, past the limit "
            f"max_runs={config.max_runs}; use fewer points or raise that limit"
        )
