"""What a config asks for: products, each with all that it is made from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from firesale.analysis.question import Question
from firesale.labels import points_of
from firesale.model.parameters import IDLE_ALPHA
from firesale.pipeline import paper
from firesale.pipeline.config import Config, Frontier, Sweep, axis_size, axis_values
from firesale.pipeline.tasks import Task, make_task
from firesale.storage.layout import fingerprint
from firesale.version import FORMAT_VERSION, source_digest

# The parts of the package whose source is among what each kind of product is made from.
_CODE = {
    "copy": (),
    "gather": ("storage", "pipeline/jobs.py", "labels.py"),
    "compare": ("analysis", "pipeline/jobs.py"),
    "simulate": ("analysis", "pipeline/jobs.py"),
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
    figures = [
        *(_figure("scenario", "summary_", own.name, {"run": own}) for own in scenarios),
        *(_figure("sweep", "map_", own.name, _map_parts(own, frontiers)) for own in sweeps),
        *(_figure("frontier", "frontier_", own.name, {"frontier": own}) for own in frontiers),
    ]
    return [*scenarios, *studies, *sweeps, *frontiers, *figures]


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
        yield Product("copy_scenario", name, (f"scenarios/{name}.nc",), tasks=[task])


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
    question, key, given = (
        (own, "along", own.along) if isinstance(own, Frontier) else (None, "axes", own.axes)
    )
    try:
        axes = {axis: axis_values(axis, values) for axis, values in given.items()}
        _check_axes(axes, own.parameters, config.parameters, question)
    except ValueError as error:
        raise ValueError(f"{where}.{key}: {error}") from None
    shared = config.parameters | own.parameters
    shared = {name: value for name, value in sorted(shared.items()) if name not in axes}
    tasks = []
    for point in points_of(axes):
        label = ", ".join(f"{axis}={value:.12g}" for axis, value in point.items())
        tasks.append(make_task(f"{where} at {label}", shared | point, question))
    files = tuple(f"{kind}s/{name}.{suffix}" for suffix in ("nc", "csv"))
    settings = {"axes": list(axes.items()), "shared": shared, **more}
    return Product(f"gather_{kind}", name, files, settings, tasks)


def _map_parts(cube: Product, frontiers: Sequence[Product]) -> dict[str, Product]:
    """With the cascade frontiers of one of its axes. The figure draws those that fit it."""
    axes = dict(cube.settings["axes"])
    return {"cube": cube} | {
        f"frontier/{frontier.name}": frontier
        for frontier in sorted(frontiers, key=lambda frontier: frontier.name)
        if frontier.settings["parameter"] in axes and frontier.settings["target"] is None
    }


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
