"""Seeded random models under a common noise, each against other paths on a finer grid."""

import math
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import xarray as xr

import firesale
from benchmarks.models import ordinary_model, stress_test
from benchmarks.tables import EXAMPLE
from benchmarks.timing import CORES, Row, use_cores
from firesale.results.variables import error_names
from firesale.tables.balance_sheets import read_banks

SEEDS = range(4000, 4048)
FINER = (1.5, 2.25)  # times the default run's resolution, and the most
# The final values that are compared.
ESTIMATES = (
    "liquidated",
    "cascade_probability",
    "cascade_probability_alone",
    "price_impact",
    "inventory",
    "equity",
    "value",
    "liquidated_quantile",
    "failure_probability",
    "assets_sold",
)


def model_of(seed: int) -> dict[str, object]:
    """Every eighth has the example's 48 banks, and the others a Gaussian."""
    random = np.random.default_rng([seed, 2])
    if seed % 8:
        model = ordinary_model(seed)
        model["max_trading_rate"] = random.uniform(0.05, 0.3) * model["mean_q"] / model["horizon"]
    else:
        model = stress_test(seed, read_banks(EXAMPLE / "eba_2018.csv", {}))
    return model | {"correlation": random.uniform(0.1, 0.9), "snapshots": 0}


def _finals(run: xr.Dataset, name: str) -> list[np.ndarray]:
    """The estimate, its standard error and the bound on its grid error."""
    final = run.isel(t=-1)
    return [final[each].values.ravel() for each in (name, *error_names(name))]


def compare(seed: int) -> pd.DataFrame:
    """One row for each number."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        start = time.perf_counter()
        run = firesale.solve(**model_of(seed))
        seconds, resolution = time.perf_counter() - start, run.attrs["resolution"]
        finer = min(FINER[0] * resolution, max(FINER[1], 1.2 * resolution))
        other = firesale.solve(**model_of(seed), seed=seed, resolution=finer)
    frames = []
    for name in (name for name in ESTIMATES if name in run):
        (value, error, bound), (again, its_error, _) = _finals(run, name), _finals(other, name)
        columns = {"value": value, "gap": abs(value - again), "bound": bound}
        frames.append(pd.DataFrame(columns).assign(name=name, scatter=np.hypot(error, its_error)))
    return pd.concat(frames).assign(
        seed=seed,
        status=run.status.item(),
        other_status=other.status.item(),
        warned=bool(run.attrs["solver_warnings"]),
        resolution=resolution,
        seconds=seconds,
    )


def summary(numbers: pd.DataFrame) -> Iterator[Row]:
    models = numbers.groupby("seed").first()
    yield Row("models", len(models), "")
    yield Row("those that warn", models.warned.sum(), "")
    yield Row("those that do not settle", (models.status != "equilibrium").sum(), "")
    yield Row("median time of a solve", models.seconds.median(), "s")
    yield Row("longest time", models.seconds.max(), "s")
    solved = numbers[(numbers.status == "equilibrium") & (numbers.other_status == "equilibrium")]
    for name, rows in solved.dropna().groupby("name", sort=False):
        for count in (2, 3):
            covered = rows.gap <= rows.bound + count * rows.scatter + math.ulp(1)
            what = f"{len(rows)} of {name}: within the bound and {count} standard errors"
            yield Row(what, 100 * covered.mean(), "%")
    shares = solved[solved.name == "liquidated"]
    relative = 100 * shares.gap / np.maximum(shares.value, 1e-3)
    yield Row("median gap in liquidated, relative to it or to 0.001", relative.median(), "%")
    yield Row("largest", relative.max(), "%")
    chances = solved[solved.name == "cascade_probability"]
    yield Row("largest gap in cascade_probability", chances.gap.max(), "")


def measure() -> Iterator[Row]:
    use_cores(len(CORES))
    firesale.solve(**model_of(SEEDS[0]), samples=32)  # compiled before the workers start
    with ProcessPoolExecutor(len(CORES)) as workers:
        yield from summary(pd.concat(workers.map(compare, SEEDS)))
