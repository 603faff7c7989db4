"""Warm solves and onsets against the rivals, and the work-precision plot."""

import json
import math
from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

import firesale
from benchmarks import rivals
from benchmarks.scaling import one_iteration
from benchmarks.timing import ROOT, Row, race
from firesale.figures.style import BLUE, GREY, VERMILLION, legend_below, panels, save_figure

REFERENCES = json.loads((ROOT / "tests/references.json").read_text())
CASES = REFERENCES["equilibria"]
SHOWN = ("scenario_2", "critical")
RESOLUTIONS = {"monotone": (0.5, 0.7, 1, 1.5, 2.25), "paper": (0.5, 0.7, 1)}
PLOT = ROOT / "docs/figures/work_precision.png"


def measure() -> Iterator[Row]:
    sweeps = {"py-pde": rivals.py_pde(), "Devito": rivals.devito()}
    solves = {name: partial(firesale.solve, **CASES[name]["parameters"]) for name in SHOWN}
    iterate, points, _ = one_iteration()
    others = {"paper": partial(firesale.solve, scheme="paper"), "iteration": iterate}
    seconds = race(sweeps | solves | others, 15)
    unit = seconds["py-pde"]
    yield Row("one py-pde sweep", 1e3 * unit, "ms")
    yield Row("one Devito sweep", seconds["Devito"] / unit, "py-pde sweeps")
    yield Row("scenario 2, whole equilibrium", seconds["scenario_2"] / unit, "py-pde sweeps")
    yield Row("`critical`, whole equilibrium", seconds["critical"] / unit, "py-pde sweeps")
    yield Row("scenario 2 by `scheme=paper`", seconds["paper"] / unit, "py-pde sweeps")
    linear = seconds["Devito"] / (math.prod(rivals.SHAPE) * rivals.STEPS)
    yield Row(
        "one iteration, for each node and step",
        seconds["iteration"] / points / linear,
        "times Devito's",
    )

    onsets = {
        f"onset of α at E[X₀] = {x}": partial(firesale.onset, "alpha", mean_x=x)
        for x in (35, 50, 60, 75)
    }
    onsets |= {
        f"foreseen crash `{name}`": partial(firesale.solve, **case["parameters"])
        for name, case in REFERENCES["foreseen"].items()
    }
    onsets["100,000 simulated banks, with their twins"] = partial(
        firesale.simulate, firesale.solve()
    )
    searches = race(onsets | {"solve": solves["scenario_2"]}, 5)
    for name in onsets:
        yield Row(name, searches[name] / searches["solve"], "solves of scenario 2")

    curves = {
        (name, scheme): _work_and_error(name, scheme) for name in SHOWN for scheme in RESOLUTIONS
    }
    save_figure(lambda: _plot(curves, {name: seconds[name] for name in sweeps}), PLOT)


def _work_and_error(name: str, scheme: str) -> list[tuple[float, float]]:
    points = []
    for resolution in RESOLUTIONS[scheme]:
        solve = partial(
            firesale.solve, **CASES[name]["parameters"], scheme=scheme, resolution=resolution
        )
        run = solve()
        if run.status == "equilibrium":
            error = abs(float(run.liquidated[-1]) / CASES[name]["expected"]["liquidated"] - 1)
            points.append((race({"": solve}, 3 if scheme == "monotone" else 1)[""], error))
    return points


def _plot(
    curves: dict[tuple[str, str], list[tuple[float, float]]], sweeps: dict[str, float]
) -> Figure:
    figure, (row,) = panels(1, len(SHOWN), (4.2, 3.3), sharex=True, sharey=True)
    for axes, name in zip(row, SHOWN, strict=True):
        for scheme, colour, line in (("monotone", BLUE, "o-"), ("paper", VERMILLION, "s--")):
            axes.loglog(*zip(*curves[name, scheme], strict=True), line, color=colour, label=scheme)
        for (rival, seconds), dashes in zip(sweeps.items(), (":", "-."), strict=True):
            axes.axvline(seconds, color=GREY, ls=dashes, lw=1, label=f"one linear sweep in {rival}")
        axes.set(title=name, xlabel="seconds for a whole equilibrium, one core")
    row[0].set_ylabel("relative error of the liquidated share")
    legend_below(figure)
    return figure
