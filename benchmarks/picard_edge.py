"""How far the edge of Picard iteration moves with its settings, on both schemes."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import firesale
from benchmarks.timing import CORES, Row, use_cores

SYSTEMS = ({"mean_x": 40}, {"mean_x": 50}, {"mean_x": 60}, {"mu_ex": -5.6})
SCHEMES = {
    "the paper's scheme": {"scheme": "paper"},
    "ours": {"fixed_point": "picard", "resolution": 1},
}
SETTINGS = (
    {},
    {"resolution": 0.7},
    {"resolution": 1.4},
    {"max_iterations": 50},
    {"max_iterations": 400},
    {"tolerance": 1e-3},
)
RTOL = 0.0025


def edge_of(parameters: dict[str, float]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        return firesale.onset("alpha", rtol=RTOL, **parameters).value


def measure() -> Iterator[Row]:
    use_cores(len(CORES))
    with ProcessPoolExecutor(len(CORES)) as workers:
        for system in SYSTEMS:
            onset = firesale.onset("alpha", rtol=RTOL, **system).value
            yield Row(f"onset with {system}", onset, "")
            for name, scheme in SCHEMES.items():
                edges = workers.map(edge_of, [system | scheme | each for each in SETTINGS])
                for setting, edge in zip(SETTINGS, edges, strict=True):
                    yield Row(f"edge on {name} with {setting}", 100 * (edge / onset - 1), "% above")
