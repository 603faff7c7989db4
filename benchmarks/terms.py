"""Terms by bank and accounts: time against the same table without terms, and memory."""

import json
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import firesale
from benchmarks.bank_bounds import FDIC_COLUMNS
from benchmarks.baseline import example
from benchmarks.tables import made_up
from benchmarks.timing import Row, in_units_of, python, race
from benchmarks.trees import SOLVE

RULES = example("stress_test", 0.0)
# Each bank's term is the parameter times a factor from this range. Net income is a share of size.
SPREADS = {"c": (0.8, 1.2), "beta": (0.6, 1.6), "sigma_a": (0.7, 1.5), "kappa": (0.5, 2)}
INCOME_SPREAD = 0.003


def unforeseen(fall: float) -> dict[str, Any]:
    return {"price_paths": [{"t": 1, "price": -fall}], "anticipated": False}


EUROPEAN = {
    "no stress": {},
    "an unforeseen fall of 6%": unforeseen(0.06),
    "an unforeseen fall of 12%": unforeseen(0.12),
    "a shock of 8%": {"shock": 0.08},
    "a foreseen fall of 6% with short sales": unforeseen(0.06)
    | {"anticipated": True, "max_sale_rate": "inf"},
}
AMERICAN = {"a shock of 10%": {"shock": 0.1}, "an unforeseen fall of 15%": unforeseen(0.15)}


def with_terms(system: dict[str, Any], names: tuple[str, ...], seed: int = 0) -> dict[str, Any]:
    """With made-up columns for net income, and in place of these parameters."""
    random, table = np.random.default_rng(seed), system["bank_table"]
    size = table.get("other_assets", table.get("total_assets"))
    columns = {name: system[name] * random.uniform(*SPREADS[name], len(table)) for name in names}
    columns["net_income"] = size * random.normal(0, INCOME_SPREAD, len(table))
    shared = {name: value for name, value in system.items() if name not in names}
    headers = {name: name for name in columns}
    return shared | {"bank_table": table.assign(**columns), "bank_columns": headers}


def measure() -> Iterator[Row]:
    for name, scenario in EUROPEAN.items():
        plain = RULES | scenario | {"bank_table": pd.read_csv(RULES["bank_table"])}
        own = with_terms(plain, tuple(SPREADS))
        work = {"plain": partial(firesale.solve, **plain), "own": partial(firesale.solve, **own)}
        seconds = race(work | {"accounts": partial(firesale.accounts, **own)}, 1)
        yield Row(f"48 banks with terms, {name}", seconds["own"] / seconds["plain"], "plain solves")
        yield Row("their accounts", seconds["accounts"] / seconds["own"], "of their solves")

    table = made_up(4335)
    if file := os.environ.get("FDIC_TABLE"):
        table = pd.read_csv(file).dropna().rename(columns={b: a for a, b in FDIC_COLUMNS.items()})
    for name, scenario in AMERICAN.items():
        plain = RULES | scenario | {"bank_table": table, "alpha": 0.4, "c": 0.05, "income": 0.008}
        own = with_terms(plain, ("c",))
        ratio, _ = in_units_of(partial(firesale.solve, **plain), partial(firesale.solve, **own))
        yield Row(f"{len(table):,} banks with own c and income, {name}", ratio, "plain solves")
        with tempfile.TemporaryDirectory() as scratch:
            own["bank_table"].to_csv(banks := Path(scratch, "banks.csv"), index=False)
            model = Path(scratch, "model.json")
            model.write_text(json.dumps(own | {"bank_table": str(banks)}))
            yield Row("their memory", python("-c", SOLVE, str(model)).megabytes, "MB")
