"""A whole branch as a dataset: the points of a bifurcation diagram, and their stability."""

import dataclasses
import json
from typing import TYPE_CHECKING

import numpy as np

from firesale.equilibrium.branch import follow, past_the_fold
from firesale.equilibrium.line import Line, Probe
from firesale.model.declarations import TABLES
from firesale.onsets.parameter_line import ParameterLine
from firesale.onsets.result import Onset
from firesale.results.contents import attributes_of, dataset_of
from firesale.results.variables import coordinates, label_of_parameter, labelled

if TYPE_CHECKING:
    import xarray as xr

LONGEST_STEP = 0.15  # in size and in danger, at which a diagram looks smooth
FINER = 4  # than the search, since a fold turns back by only a few times its precision
DIRECTIONS = 12  # in which expectations are moved. With the fastest trading, 8 gains are large
NUDGE = 1e-4  # of the price's scale: far above the policy's rounding, and below its curvature


def traced(line: ParameterLine, onset: Onset) -> "xr.Dataset":
    trials, usual = line.trials, line.wanted
    line = dataclasses.replace(line, wanted=lambda value: usual(value) / FINER)
    branch = past_the_fold(line, follow(line, None, LONGEST_STEP), LONGEST_STEP)
    probes = [point.probe for point in branch.points]
    columns = {
        onset.name: [line.way * probe.value + 0.0 for probe in probes],
        "final_liquidated": [probe.response.liquidated for probe in probes],
        "spike": [probe.response.window.loss for probe in probes],
        "is_stable": [learning_gain(line, probe) < 1 for probe in probes],
    }
    variables = labelled(("step",), columns) | coordinates({"step": np.arange(len(probes))})
    p = trials.base
    values = p.given | {name: table.digest for name in TABLES if (table := getattr(p, name))}
    given = {name: values[name] for name in values.keys() - {onset.name, "bank_columns"}}
    variables[onset.name][2].update(label_of_parameter(onset.name, given))
    notes = {"parameter": onset.name, "onset": onset.value, "grid_error": onset.grid_error}
    notes |= {"cause": onset.cause, "unsafe_side": onset.unsafe_side, "target": onset.target}
    notes |= {
        "warnings": "\n".join(onset.warnings),
        "parameters": json.dumps(given, sort_keys=True),
    }
    return dataset_of(variables, attributes_of("branch", notes))


def learning_gain(line: Line, probe: Probe) -> float:
    """The share of a small error in expectations that comes back, for the error that fares best.

    Banks that move their expectations gradually towards what came about lose the error if this is
    below 1. It is the largest real part of an eigenvalue of the response, by Arnoldi's method.
    """
    game = line.game_at(probe.value)
    expected = probe.expectation.at(game.times)
    base = line.probe(game, expected, probe.value, None)
    nudge = NUDGE * game.layout.scales.price * np.sqrt(expected.size)
    basis: list[np.ndarray] = []
    projection = np.zeros((DIRECTIONS + 1, DIRECTIONS))
    direction = base.impact
    for n in range(DIRECTIONS + 1):
        for row, known in enumerate(basis):
            projection[row, n - 1] = (known * direction).sum()
            direction = direction - projection[row, n - 1] * known
        length = float(np.sqrt((direction * direction).sum()))
        if length < 1e-6 or n == DIRECTIONS:
            break
        projection[n, n - 1] = length * bool(n)
        basis.append(direction / length)
        nudged = line.probe(game, expected + nudge * basis[-1], probe.value, base)
        direction = (nudged.impact - base.impact) / nudge
    count = len(basis)
    return float(np.linalg.eigvals(projection[:count, :count]).real.max()) if count else 0.0
