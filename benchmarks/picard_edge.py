"""How far the edge of Picard iteration moves with the settings of the paper's scheme."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import firesale
from benchmarks.timing import CORES, Row, use_cores

CAPITALS = (40, 50, 60)
SETTINGS = (
    {"resolution": 0.7},
    {"resolution": 1.4},
    {"tolerance": 1e-3},
    {"tolerance": 1e-7},
    {"max_iterations": 50},
    {"max_iterations": 400},
)
RTOL = 0.0025


def edge_of(parameters: dict[str, float]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        return firesale.onset("alpha", rtol=RTOL, scheme="paper", **parameters).value


def measure() -> Iterator[Row]:
    use_cores(len(CORES))
    with ProcessPoolExecutor(len(CORES)) as workers:
        for capital in CAPITALS:
            place = {"mean_x": capital}
            usual, *others = workers.map(edge_of, [place | each for each in ({}, *SETTINGS)])
            onset = firesale.onset("alpha", rtol=RTOL, **place).value
            yield Row(f"onset at E[X₀] = {capital}", onset, "")
            yield Row("the edge lies above it by", 100 * (usual / onset - 1), "%")
            for setting, edge in zip(SETTINGS, others, strict=True):
                ((name, value),) = setting.items()
                yield Row(f"`{name}={value:g}` moves it by", 100 * (edge / usual - 1), "%")
