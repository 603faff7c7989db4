"""Several assets: time against one asset in the same table, and against the number of banks."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import firesale
from benchmarks.group_bounds import random_system
from benchmarks.timing import ROOT, Row, in_units_of, python, race
from benchmarks.trees import SOLVE
from firesale.tables.inputs import read_parameters

EXAMPLE = ROOT / "examples/sovereigns"
REFERENCES = json.loads((ROOT / "tests/references_assets.json").read_text())
# Made up, in the table's thousands of dollars.
US_MARKETS = {
    "treasuries": {"daily_volume": 5e8, "volatility": 0.04, "shock_weight": 0.5},
    "agencies": {"daily_volume": 1e7, "volatility": 0.035, "shock_weight": 0.5},
    "municipal": {"daily_volume": 1e7, "volatility": 0.06},
    "mortgage_backed": {"daily_volume": 3e7, "volatility": 0.05},
    "other_securities": {"daily_volume": 2e7, "volatility": 0.08, "shock_weight": 1.5},
}


def as_one_asset(system: dict[str, Any]) -> dict[str, Any]:
    """With the volatility, the shock and the price impact of all banks' holdings together."""
    p = read_parameters(system)
    table, terms = p.bank_table, p.asset_terms
    columns = {"equity": table.equity, "holdings": table.holdings, "other_assets": table.size}
    return system | {
        "bank_table": pd.DataFrame(columns),
        "assets": None,
        "sigma_s": terms.system_mix @ terms.volatility,
        "shock": terms.system_mix @ terms.shock,
        "alpha": p.alpha * terms.system_mix @ terms.thinness,
    }


def seconds_for(system: dict[str, Any]) -> float:
    start = time.perf_counter()
    firesale.solve(**system)
    return time.perf_counter() - start


def measure() -> Iterator[Row]:
    markets = pd.read_csv(EXAMPLE / "markets_2015.csv")
    for name, case in REFERENCES["cases"].items():
        system = REFERENCES["rules"] | case["parameters"]
        system["bank_table"] = EXAMPLE / "sovereigns_2015.csv"
        system["assets"] = markets.assign(shock_weight=case["shock_weights"])
        systems = {"several": system, "one": as_one_asset(system)}
        seconds = race({key: partial(firesale.solve, **each) for key, each in systems.items()}, 5)
        yield Row(f"51 banks, `{name}`", seconds["several"] / seconds["one"], "one-asset solves")

    if file := os.environ.get("US_SECURITIES_TABLE"):
        system = REFERENCES["rules"] | {"bank_table": pd.read_csv(file), "assets": US_MARKETS}
    else:
        system = random_system(0, 7788, 5)
    table = system["bank_table"]
    for shock in (0.05, 0.15):
        system["shock"] = shock
        plain = partial(firesale.solve, **as_one_asset(system))
        ratio, whole = in_units_of(plain, partial(seconds_for, system))
        yield Row(f"{len(table):,} banks, shock {shock:g}", ratio, "one-asset solves")
    for every in (2, 4, 8):
        part = seconds_for(system | {"bank_table": table[::every]})
        yield Row(f"1/{every} of those banks", part / whole, "of that time")
    with tempfile.TemporaryDirectory() as scratch:
        table.to_csv(banks := Path(scratch, "banks.csv"), index=False)
        model = Path(scratch, "model.json")
        model.write_text(json.dumps(system | {"bank_table": str(banks)}))
        yield Row("memory for all of them", python("-c", SOLVE, str(model)).megabytes, "MB")
