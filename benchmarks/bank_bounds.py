"""Each bank's probability of failure in random stress tests, against a run on a finer grid.

The FDIC's table is not ours to ship. Name its CSV in FDIC_TABLE, or only the EBA's is used.
"""

import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import firesale
from benchmarks.models import stress_test
from benchmarks.tables import EXAMPLE
from benchmarks.timing import CORES, Row, use_cores
from firesale.equilibrium.budget import Budget
from firesale.error_control.refinement import refine
from firesale.model.parameters import parse_parameters
from firesale.model.tables import BankTable
from firesale.tables.balance_sheets import read_banks

FIRST_SEED, TESTS_PER_TABLE = 2000, 80  # no choice in the solver was made on these seeds
# The finer run has twice the resolution of the default one, but within this range.
FINER = (3, 5)
FINER_WORK = 2 * 10**10  # some minutes; a stress test that needs more is not compared
FDIC_COLUMNS = {"bank": "NAMEFULL", "equity": "EQ", "holdings": "SC", "total_assets": "ASSET"}


def compare(seed: int, table: BankTable) -> pd.DataFrame:
    """One row for each bank."""
    model = stress_test(seed, table) | {"snapshots": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        start = time.perf_counter()
        run = firesale.solve(**model)
        seconds = time.perf_counter() - start
    # Refinement alone, since `solve` would do it all again without price impact.
    grid = {"resolution": np.clip(2 * run.attrs["resolution"], *FINER), "max_grid_points": 10**10}
    _, levels, limit = refine(parse_parameters(model | grid), Budget(FINER_WORK))
    finer = np.nan if limit else levels[-1].failure_probability
    return pd.DataFrame(
        {
            "seed": seed,
            "probability": run.failure_probability.values,
            "bound": run.failure_probability_error.values,
            "gap": np.abs(run.failure_probability.values - finer),
            "warned": bool(run.attrs["solver_warnings"]),
            "seconds": seconds,
        }
    )


def measure() -> Iterator[Row]:
    tables = {"EBA": read_banks(EXAMPLE / "eba_2018.csv", {})}
    if file := os.environ.get("FDIC_TABLE"):
        tables["FDIC"] = read_banks(pd.read_csv(file).dropna(), FDIC_COLUMNS)
    use_cores(len(CORES))
    firesale.solve(**stress_test(1, tables["EBA"]))  # compiled before the workers start
    for n, (name, table) in enumerate(tables.items()):
        seeds = FIRST_SEED + n * TESTS_PER_TABLE + np.arange(TESTS_PER_TABLE)
        with ProcessPoolExecutor(len(CORES)) as workers:
            banks = pd.concat(workers.map(compare, seeds, [table] * len(seeds)))
        yield from _rows(name, banks)


def _rows(name: str, banks: pd.DataFrame) -> Iterator[Row]:
    tests, banks = banks.groupby("seed").first(), banks.dropna(subset="gap")
    unwarned, at_stake = banks[~banks.warned], banks[banks.probability.between(0.01, 0.99)]
    yield Row(f"{name}: stress tests", len(tests), "")
    yield Row(f"{name}: those that warn", tests.warned.sum(), "")
    yield Row(f"{name}: those not compared", tests.gap.isna().sum(), "")
    yield Row(f"{name}: those of them that warn", tests.warned[tests.gap.isna()].sum(), "")
    for which, rows in (("banks", banks), ("banks from 1% to 99%", at_stake)):
        missed = 100 * (1 - (rows.gap <= rows.bound).mean())
        yield Row(f"{name}: {which} whose gap passes their bound", missed, "%")
    yield Row(f"{name}: their median bound", (at_stake.bound / at_stake.gap).median(), "gaps")
    yield Row(f"{name}: largest excess of a gap", (banks.gap - banks.bound).max(), "")
    yield Row(f"{name}: largest gap without a warning", unwarned.gap.max(), "")
    yield Row(f"{name}: median time of a solve", tests.seconds.median(), "s")
    yield Row(f"{name}: longest time", tests.seconds.max(), "s")
