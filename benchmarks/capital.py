"""Rescues and spillovers: time against one plain solve of the same table."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib.externals.loky import get_reusable_executor

import firesale
from benchmarks.bank_bounds import FDIC_COLUMNS
from benchmarks.baseline import example
from benchmarks.tables import made_up
from benchmarks.timing import Row, in_units_of, python, use_cores

RESCUE = """
import json, sys, warnings, firesale
warnings.simplefilter("ignore")
firesale.recapitalise(**json.loads(sys.argv[1]))
"""


def in_plain_solves(work: Callable[..., Any], system: dict[str, Any]) -> tuple[float, Any]:
    return in_units_of(partial(firesale.solve, **system), partial(work, **system))


def rescue_row(name: str, system: dict[str, Any], **aim: float) -> Row:
    ratio, rescue = in_plain_solves(partial(firesale.recapitalise, **aim), system)
    ((kind, value),) = aim.items()
    costs = f"{rescue.capital_added.sum():,.0f} against {rescue.uniform_cost:,.0f}"
    return Row(f"{name}, shock {system['shock']:g}, {kind} {value:g}: {costs}", ratio, "solves")


def measure() -> Iterator[Row]:
    system = example("stress_test", 0.0)
    for shock, target in ((0.08, 0.05), (0.14, 0.1), (0.02, 0.005), (0.12, 0.9)):
        yield rescue_row("48 banks", system | {"shock": shock}, target=target)
    yield rescue_row("48 banks", system | {"shock": 0.08}, budget=20_000)

    large = system | {"alpha": 1}
    if file := os.environ.get("FDIC_TABLE"):
        table, large["bank_columns"] = pd.read_csv(file).dropna(), FDIC_COLUMNS
    else:
        table = made_up(4335)
    with tempfile.TemporaryDirectory() as scratch:
        large["bank_table"] = str(Path(scratch, "banks.csv"))
        table.to_csv(large["bank_table"], index=False)
        for shock, target in ((0.1, 0.005), (0.25, 0.03)):
            yield rescue_row(f"{len(table):,} banks", large | {"shock": shock}, target=target)
        last = json.dumps(large | {"shock": shock, "target": target})
        yield Row("memory for that", python("-c", RESCUE, last).megabytes, "MB")

    use_cores(2)
    for shock in (0.02, 0.08, 0.11):
        ratio, _ = in_plain_solves(firesale.spillovers, system | {"shock": shock})
        get_reusable_executor().shutdown()  # so that each has to start its workers
        yield Row(f"spillovers of 48 banks on 2 cores, shock {shock:g}", ratio, "solves")
