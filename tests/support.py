"""What several test modules share."""

import functools
import io
import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import firesale
from firesale.model.banks import solver_doubts
from firesale.pipeline.jobs import carry_out
from firesale.pipeline.orders import write_orders

ROOT = Path(__file__).parent.parent
REFERENCES = json.loads((ROOT / "tests" / "references.json").read_text())
SERIES = ("mu_bar", "mu_active", "mu_liq", "liquidated", "intensity", "inventory", "equity")
EBA = ROOT / "examples" / "stress_test" / "eba_2018.csv"
EBA_CASES = json.loads((ROOT / "tests" / "references_eba.json").read_text())["cases"]
STRESS = EBA_CASES["shock_8"]["parameters"]
CRITICAL = {"alpha": 1.25, "mean_x": 45}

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
    assert not solver_doubts(run.attrs["warnings"])
    return run


def final(run, name="liquidated"):
    return float(run[name][-1])


def active_mass(run):
    return (run.m.sum(("q", "x")) * (run.q[1] - run.q[0]) * (run.x[1] - run.x[0])).values


def snakemake_command(*arguments):
    return [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile"), *arguments]


def snakemake(folder, *arguments, cores=2, check=True):
    """Run the repository's workflow in `folder`, and return all that it printed."""
    command = snakemake_command("--cores", str(cores), *arguments)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    output = done.stdout + done.stderr
    assert (done.returncode == 0) == check, output
    return output


def product(plan, rule, name):
    return next(own for own in plan.products if (own.rule, own.name) == (rule, name))


def carry_out_plan(plan, rules=("solve_batch", "copy", "gather"), order=1):
    """Do the jobs that are due, of the rules that start with these words, without Snakemake."""
    with tempfile.TemporaryDirectory() as folder:
        write_orders(plan, Path(folder), str(plan.results), offer_all=False)
        jobs = [("solve_batch", batch.name) for batch in plan.batches[::order]]
        for rule, name in jobs + [(own.rule, own.name) for own in plan.pending]:
            if rule.startswith(rules):
                carry_out(f"{folder}/{rule}/{name}.json", io.StringIO())
