"""What several test modules share."""

import contextlib
import functools
import io
import json
import math
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import firesale
from firesale.equilibrium.budget import Budget
from firesale.error_control.refinement import refine
from firesale.model.parameters import parse_parameters
from firesale.pipeline.work import run_job
from firesale.results.contents import Contents
from firesale.results.variables import OF_AN_ONSET, labelled

ROOT = Path(__file__).parent.parent
REFERENCES = json.loads((ROOT / "tests" / "references.json").read_text())
SERIES = ("mu_bar", "mu_active", "mu_liq", "liquidated", "intensity", "inventory", "equity")
EBA = ROOT / "examples" / "stress_test" / "eba_2018.csv"
EBA_CASES = json.loads((ROOT / "tests" / "references_eba.json").read_text())["cases"]
STRESS = EBA_CASES["shock_8"]["parameters"]
SOVEREIGNS = ROOT / "examples" / "sovereigns"
ASSET_REFERENCES = json.loads((ROOT / "tests" / "references_assets.json").read_text())
RULES = ASSET_REFERENCES["rules"]
CRITICAL = {"alpha": 1.25, "mean_x": 45}
NOISY = {"correlation": 0.5, "mean_x": 50, "max_trading_rate": 0.3}
QUICKLY_NOISY = NOISY | {"samples": 128, "resolution": 0.6}

# A run that warns fails the test that asked for it.
solved = functools.cache(lambda **parameters: firesale.solve(**parameters))


def solved_roughly(**parameters):
    """For grids that are coarse on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        return firesale.solve(**parameters)


def stressed(table=EBA, **changes):
    """A table's run, which may warn of the table but of nothing else."""
    run = solved_roughly(bank_table=table, **STRESS | changes)
    assert not run.attrs["solver_warnings"]
    return run


def three_banks():
    """With one asset. A shock of 8% puts A in breach, and its sales take B with it."""
    rows = [["A", 48, 1000, 200], ["B", 88, 2000, 220], ["C", 47, 1200, 50]]
    return pd.DataFrame(rows, columns=["bank", "equity", "other_assets", "holdings"])


def eight_banks():
    """A shock of 10% starts a cascade at `alpha=0.6`, and one of 50% fells all of them directly."""
    return pd.DataFrame(
        {
            "bank": list("ABCDEFGH"),
            "equity": [612, 388, 905, 297, 731, 455, 520, 349],
            "total_assets": [10450, 8120, 14370, 6630, 12890, 9310, 11240, 7480],
            "holdings": [1710, 1490, 1220, 1310, 2480, 870, 2050, 640],
        }
    )


def four_banks():
    """With three assets. C holds none of the first, and D nothing at all."""
    columns = ["bank", "equity", "other_assets", "bonds", "loans", "shares"]
    rows = [
        ["A", 60, 1000, 150, 50, 0],
        ["B", 110, 2100, 80, 200, 40],
        ["C", 38, 800, 0, 90, 70],
        ["D", 19, 530, 0, 0, 0],
    ]
    return pd.DataFrame(rows, columns=columns)


MARKETS = {
    "bonds": {"volatility": 0.05, "depth": 4000},
    "loans": {"volatility": 0.03, "depth": 3000, "shock_weight": 0},
    "shares": {"volatility": 0.09, "depth": 2500, "shock_weight": 0, "beta": 0.05},
}


def with_assets(table=None, assets=MARKETS, **changes):
    """Like `stressed`, and by default on the four banks."""
    table = four_banks() if table is None else table
    run = solved_roughly(bank_table=table, assets=assets, **RULES | {"shock": 0.08} | changes)
    assert not run.attrs["solver_warnings"]
    return run


def banks_with_terms():
    """A is weak and makes losses, and D holds nothing."""
    columns = ["bank", "lei", "equity", "other_assets", "holdings"]
    columns += ["ratio", "weight", "profit", "risk", "cost"]
    rows = [
        ["A", "007", 62, 1000, 200, 0.04, 0.02, -3, 0.004, 1.0],
        ["B", "012", 105, 2000, 220, 0.03, 0.05, 8, 0.003, 0.5],
        ["C", "1e3", 51, 1200, 90, 0.025, 0.03, 0, 0.006, 2.0],
        ["D", "X-4", 30, 500, 0, 0.05, 0.03, 2, 0.005, 1.0],
    ]
    return pd.DataFrame(rows, columns=columns)


TERM_COLUMNS = {"c": "ratio", "beta": "weight", "sigma_a": "risk", "kappa": "cost"}
TERM_COLUMNS |= {"net_income": "profit", "id": "lei"}
OWN_TERMS = {"bank_table": banks_with_terms(), "bank_columns": TERM_COLUMNS, "income": 0.001}
OWN_TERMS |= {"alpha": 0.5, "mu_ex": 0, "sigma_s": 0.05, "sigma_q": 0.005}
OWN_TERMS |= {"max_trading_rate": 0.1, "max_sale_rate": 0.5}
FALL = [{"t": 1, "price": -0.06}]
UNFORESEEN_TREE = {
    "anticipated": False,
    "price_paths": [
        {"path": "mild", "probability": 0.75, "t": 1, "price": -0.01},
        {"path": "adverse", "probability": 0.25, "t": 0.5, "price": -0.005},
        {"path": "adverse", "probability": 0.25, "t": 1, "price": -0.08},
    ],
}


def accounts_of(**parameters):
    """They may warn of the table, but of nothing else."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        books = firesale.accounts(**parameters)
    assert not books.attrs["solver_warnings"], books.attrs["warnings"]
    return books


@functools.cache
def accounts_on_a_tree():
    return accounts_of(**OWN_TERMS | UNFORESEEN_TREE, shock=0.01, extra_capital=0.001)


def first_passage(distance, drift, variance, t):
    """Probability that a Brownian motion with drift has lost `distance` by time t."""
    spread = np.sqrt(variance * t)
    reflected = np.exp(-2 * drift * distance / variance) * norm.cdf((drift * t - distance) / spread)
    return norm.cdf(-(distance + drift * t) / spread) + reflected


def crash_tree(probability=0.3, fall=-3.0, end=0.6):
    """The price stays put, or else starts to fall at t = 0.5."""
    return [
        {"path": "calm", "probability": 1 - probability, "t": 1, "price": 0},
        {"path": "crash", "probability": probability, "t": 0.5, "price": 0},
        {"path": "crash", "probability": probability, "t": end, "price": fall},
    ]


def final(run, name="liquidated"):
    return float(run[name][-1])


def active_mass(run):
    return (run.m.sum(("q", "x")) * (run.q[1] - run.q[0]) * (run.x[1] - run.x[0])).values


def finest_outcome(**parameters):
    """As the scheme leaves it, before anything is cut at 0 or rescaled for storing."""
    _, outcomes, _ = refine(parse_parameters(parameters), Budget(math.inf))
    return outcomes[-1]


def snakemake_command(*arguments, snakefile=ROOT / "Snakefile"):
    return [sys.executable, "-m", "snakemake", "-s", str(snakefile), *arguments]


def snakemake(folder, *arguments, cores=2, check=True, snakefile=ROOT / "Snakefile"):
    """Run a workflow in `folder`, and return all that it printed."""
    command = snakemake_command("--cores", str(cores), *arguments, snakefile=snakefile)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    output = done.stdout + done.stderr
    assert (done.returncode == 0) == check, output
    return output


def jobs_in(output):
    """The rules that Snakemake says it runs."""
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE)) - {"all"}


def run_stamps():
    return {path: path.stat().st_mtime_ns for path in Path("results/runs").glob("*.nc")}


def zero(path, start, end=None):
    """As a broken copy might leave it, with its size and its date."""
    content, before = bytearray(path.read_bytes()), path.stat()
    assert any(content[start:end])
    content[start:end] = bytes(len(content[start:end]))
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def solve_plan(plan, log=None):
    """Solve all that is not stored, without Snakemake."""
    with contextlib.redirect_stdout(log or io.StringIO()):
        for job in plan.of_rule("solve_batch"):
            if not Path(plan.results, job.outputs[0]).exists() or not job.is_current:
                run_job(job)
                job.is_current = True


def gather(plan, name="s"):
    """Solve, and return a sweep's cube as it is stored."""
    solve_plan(plan)
    run_job(plan.jobs["gather_sweep", name])
    return firesale.load(f"{plan.results}/sweeps/{name}.nc")


def gather_frontier(plan, name="f"):
    """Of a plan that has been solved."""
    run_job(plan.jobs["gather_frontier", name])
    return firesale.load(f"{plan.results}/frontiers/{name}.nc")


def names_of(plan, rule):
    return [job.name for job in plan.of_rule(rule)]


def missing_runs(plan):
    """Their labels."""
    runs = (task for task in plan.missing_tasks() if task.folder == "runs")
    return [task.label(n) for task in runs for n in range(len(task.ids))]


def without_onset(cube):
    return cube.drop_vars(OF_AN_ONSET, errors="ignore")


def design_of(plan, name="s"):
    return plan.jobs["gather_sweep", name].arguments["design"]


def search_at(onset, unsafe_side="above"):
    """The record of a search that has found this onset, or none if that is None."""
    numbers = dict.fromkeys(
        ("onset", "bracket_low", "bracket_high"), np.nan if onset is None else onset
    )
    texts = {"unsafe_side": unsafe_side, "cause": "", "throughout": "", "warnings": ""}
    return Contents(labelled((), numbers | {"grid_error": np.nan} | texts), {})


def stress_config(table="banks.csv"):
    parameters = STRESS | {"bank_table": table, "snapshots": 5}
    del parameters["shock"]
    return (
        f"parameters: {json.dumps(parameters)}\n"
        "scenarios: {base: {shock: 0.05}}\nsweeps: {s: {axes: {shock: [0, 0.05]}}}\n"
        "simulations: {finite: {scenario: base, banks: table, repetitions: 20}}\n"
    )
