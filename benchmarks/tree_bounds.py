"""Seeded random trees of price paths, each against a run on a finer grid."""

import math
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import firesale
from benchmarks.models import ordinary_model, random_tree, stress_test
from benchmarks.tables import EXAMPLE
from benchmarks.timing import CORES, Row, use_cores
from firesale.equilibrium.budget import Budget
from firesale.error_control.refinement import refine
from firesale.tables.balance_sheets import read_banks
from firesale.tables.inputs import read_parameters

SEEDS = range(1000, 1080)  # no choice in the solver was made on these
# The finer run has twice the resolution of the default one, but within this range.
FINER = (3, 5)
FINER_WORK = 10**10  # some minutes; a tree that needs more is not compared


def model_of(seed: int) -> dict[str, object]:
    """Every fourth has the example's 48 banks, and the others a Gaussian."""
    if seed % 4:
        model = ordinary_model(seed)
    else:
        model = stress_test(seed, read_banks(EXAMPLE / "eba_2018.csv", {}))
    noise = model["sigma_s"] * math.sqrt(model["horizon"])
    return model | {"price_paths": random_tree(seed, model["horizon"], noise), "snapshots": 0}


def compare(seed: int) -> pd.DataFrame:
    """One row for each path."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        start = time.perf_counter()
        run = firesale.solve(**model_of(seed))
        seconds = time.perf_counter() - start
    grid = {"resolution": np.clip(2 * run.attrs["resolution"], *FINER), "max_grid_points": 10**10}
    _, levels, limit = refine(read_parameters(model_of(seed) | grid), Budget(FINER_WORK))
    finer = levels[-1].response.liquidated_by_path * (np.nan if limit else 1)
    gaps = run.path_liquidated.values[:, -1] - finer
    return pd.DataFrame(
        {
            "seed": seed,
            "status": run.status.item(),
            "share": finer,
            "bound": run.path_grid_error.values,
            "gap": np.abs(gaps),
            "mean_share": float(run.liquidated[-1]),
            "mean_bound": float(run.grid_error),
            "mean_gap": abs(gaps @ run.path_probability.values),
            "warned": bool(run.attrs["solver_warnings"]),
            "seconds": seconds,
        }
    )


def measure() -> Iterator[Row]:
    use_cores(len(CORES))
    firesale.solve()  # compiled before the workers start
    with ProcessPoolExecutor(len(CORES)) as workers:
        paths = pd.concat(workers.map(compare, SEEDS))
    trees = paths.groupby("seed").first()
    yield Row("trees", len(trees), "")
    yield Row("those with a cascade", (trees.status == "cascade").sum(), "")
    yield Row("those that warn", trees.warned.sum(), "")
    yield Row("others that are not compared", trees.gap[~trees.warned].isna().sum(), "")
    yield Row("median time of a solve", trees.seconds.median(), "s")
    yield Row("longest time", trees.seconds.max(), "s")
    means = trees.assign(share=trees.mean_share, bound=trees.mean_bound, gap=trees.mean_gap)
    for which, rows in (("means", means), ("paths", paths)):
        rows = rows[~rows.warned].dropna(subset="gap")
        relative = 100 * rows.gap / np.maximum(rows.share, 1e-3)
        yield Row(f"{which} without a warning", len(rows), "")
        yield Row("those whose bound covers the gap", 100 * (rows.gap <= rows.bound).mean(), "%")
        yield Row("median gap, relative to the share or to 0.001", relative.median(), "%")
        yield Row("largest gap", relative.max(), "%")
