"""Stress tests: the example's 48 banks, and made-up tables of many."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import firesale
from benchmarks.baseline import example
from benchmarks.timing import ROOT, Row, race

EXAMPLE = ROOT / "examples/stress_test"


def made_up(count: int) -> pd.DataFrame:
    """Like the banks of the United States: sizes far apart, and a few with holdings far out."""
    random = np.random.default_rng(0)
    size, held = random.lognormal(0, 2, count), random.lognormal(np.log(0.2), 1.1, count)
    equity = random.lognormal(np.log(0.11), 0.25, count) * (1 + held)
    return pd.DataFrame({"other_assets": size, "holdings": held * size, "equity": equity * size})


def measure() -> Iterator[Row]:
    model = example("stress_test", 0.08)
    solves = {"48 banks": partial(firesale.solve, **model)}
    with tempfile.TemporaryDirectory() as scratch:

        def from_a_new_file(text: str) -> None:
            (file := Path(scratch, "banks.csv")).write_text(text)
            firesale.solve(**model | {"bank_table": file, "alpha": 0.2})

        for count in (4_000, 100_000):
            solves[f"{count:,} banks, with reading"] = partial(
                from_a_new_file, made_up(count).to_csv()
            )
        seconds = race(solves | {"unit": firesale.solve}, 3)
        for name in solves:
            yield Row(name, seconds[name] / seconds["unit"], "solves of scenario 2")
        tracemalloc.start()
        solves["4,000 banks, with reading"]()
        yield Row("memory for the 4,000", tracemalloc.get_traced_memory()[1] / 1e6, "MB")
        tracemalloc.stop()
