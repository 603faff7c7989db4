"""Do the bounds hold with terms by bank? Random stress tests, against a finer grid each."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import firesale
from benchmarks.group_bounds import random_system
from benchmarks.models import stress_test
from benchmarks.terms import SPREADS, unforeseen, with_terms
from benchmarks.timing import CORES, Row, use_cores
from firesale.model import groups
from firesale.results.accounts import LOSSES, imbalance
from firesale.tables.balance_sheets import read_banks

FIRST_SEED = 5000
# The number of tables and of banks in each. So many banks share their grids.
TABLES = {"a grid each": (24, 24), "shared grids": (12, 200)}


def random_terms(seed: int, banks: int) -> dict[str, Any]:
    """Half have an unforeseen path, and most a limit on sales."""
    table = random_system(seed, banks, assets=1)["bank_table"].rename(
        columns={"asset_0": "holdings"}
    )
    system, random = stress_test(seed, read_banks(table, {})), np.random.default_rng([seed, 1])
    system |= {"bank_table": table, "income": random.uniform(-0.005, 0.005)}
    system |= {"max_sale_rate": random.uniform(0.2, 2) if seed % 3 else "inf"}
    if seed % 2:
        system |= unforeseen(system.pop("shock")) | {"horizon": 1}
    return with_terms(system, tuple(SPREADS), seed)


def compare(seed: int, banks: int) -> pd.DataFrame:
    """One row for each bank, with the system's numbers repeated, or a single one if it warns."""
    system = random_terms(seed, banks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        books = firesale.accounts(**system)
        if books.attrs["solver_warnings"]:  # it claims nothing, and a finer run would take long
            return pd.DataFrame({"seed": [seed], "warns": True})
        grid = {"resolution": 1.5 * books.attrs["resolution"], "max_grid_points": 10**10}
        with mock.patch.object(groups, "USUAL_GROUPS", banks):
            finer = firesale.accounts(**system | grid)
    losses = (books[list(LOSSES)] - finer[list(LOSSES)]).to_dataarray()
    found = {
        "share": (abs(books.liquidated - finer.liquidated)[-1], books.grid_error),
        "probability": (
            abs(books.failure_probability - finer.failure_probability),
            books.failure_probability_error,
        ),
        "total loss": (abs(losses.sum("bank")).max(), books.system_accounts_error),
        "bank's loss": (abs(losses).max("variable"), books.accounts_error),
    }
    scales = {"share": finer.liquidated[-1], "probability": 1, "bank's loss": books.bank_equity}
    scales["total loss"] = abs(finer[list(LOSSES)].to_dataarray()).sum()
    columns = {"imbalance": abs(imbalance(books.bank_equity, books) / books.bank_equity).values}
    for name, (gap, bound) in found.items():
        columns |= {name: (gap / scales[name]).values, f"{name} covered": (gap <= bound).values}
    return pd.DataFrame(columns | {"seed": seed, "warns": False})


def measure() -> Iterator[Row]:
    use_cores(len(CORES))
    firesale.accounts(**random_terms(1, 4))  # compiled before the workers start
    for n, (kind, (tables, banks)) in enumerate(TABLES.items()):
        seeds = FIRST_SEED + 100 * n + np.arange(tables)
        with ProcessPoolExecutor(len(CORES)) as workers:
            rows = pd.concat(workers.map(compare, seeds.tolist(), [banks] * tables))
        yield Row(f"{kind}: of {tables} tables, those that warn", rows.warns.sum(), "")
        rows = rows[~rows.warns]
        yield Row(f"{kind}: largest imbalance", rows.imbalance.max(), "of equity")
        for name in ("share", "probability", "total loss", "bank's loss"):
            yield Row(f"{kind}: {name} within its bound", 100 * rows[f"{name} covered"].mean(), "%")
            yield Row(f"{kind}: largest gap in {name}", rows[name].max(), "")
