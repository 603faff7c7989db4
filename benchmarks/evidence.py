"""Sensitivity and the rule-based model against a plain solve, and the back-test from cold."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import firesale
from benchmarks.baseline import example
from benchmarks.capital import in_plain_solves
from benchmarks.timing import Row, python, use_cores


def measure() -> Iterator[Row]:
    system = example("stress_test", 0.05)
    for what, work in (
        ("the rule alone", partial(firesale.rule_based, compare=False)),
        ("the rule and the game", firesale.rule_based),
        ("sensitivity of the losses to the usual parameters", firesale.sensitivity),
        ("that of the onset to kappa", partial(firesale.sensitivity, "kappa", onset="shock")),
    ):
        yield Row(f"48 banks, {what}", in_plain_solves(work, system)[0], "solves")

    use_cores(2)
    with tempfile.TemporaryDirectory() as scratch:
        run = partial(python, "-m", folder=Path(scratch), NUMBA_CACHE_DIR=f"{scratch}/cache")
        run("firesale", "init", "--backtest-example")
        cost = run("snakemake", "--cores", "2")
    yield Row("the back-test, with compiling", cost.seconds, "s")
    yield Row("its largest job", cost.megabytes, "MB")
