# Check the whole config, and look up what each rule needs in the resulting plan.

import re
import sys
from pathlib import Path

from firesale.pipeline.interpreter import call_by_name_if_needed
from firesale.pipeline.plan import make_plan
from firesale.version import source_digest

# There is no `configfile:` directive: it would merge the default sweeps into a user's own file.
# firesale reads the files and overrides itself, to catch what Snakemake's reader lets through.
DEFAULT_CONFIG = Path("config.yaml")
if not DEFAULT_CONFIG.exists():
    DEFAULT_CONFIG = Path(workflow.basedir) / DEFAULT_CONFIG
try:
    PLAN = make_plan(
        workflow.overwrite_configfiles or [DEFAULT_CONFIG], workflow.config_settings.config_args
    )
except ValueError as error:
    sys.exit(f"firesale: the config is not valid.\n{error}")
if workflow.is_main_process:
    print(PLAN.notice(), file=sys.stderr)

call_by_name_if_needed()

ENVIRONMENT = str(Path(workflow.basedir) / "environment.yml")
# As a rule's parameter, a digest reruns the rule when that part of the package changes.
GATHERING_CODE = source_digest("storage", "pipeline/jobs.py", "labels.py")
CHECKING_CODE = source_digest("analysis", "pipeline/jobs.py", "pipeline/paper.py")
DRAWING_CODE = source_digest("figures", "summary.py")


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def batch_memory(wildcards, attempt):
    return PLAN.batches[wildcards.batch].memory_mb(attempt)


def batch_minutes(wildcards, attempt):
    return PLAN.batches[wildcards.batch].minutes(attempt)


def sweep_memory(wildcards, attempt):
    return PLAN.sweeps[wildcards.name].memory_mb(attempt)


def sweep_minutes(wildcards, attempt):
    return PLAN.sweeps[wildcards.name].minutes(attempt)


def sweep_files(wildcards):
    frontiers = PLAN.frontiers_for(wildcards.name)
    return {"cube": f"results/sweeps/{wildcards.name}.nc"} | {
        f"frontier/{name}": f"results/frontiers/{name}.nc" for name in frontiers
    }


def paper_files(wildcards):
    runs = {role: task.file for role, task in PLAN.studies[wildcards.name].items()}
    if wildcards.name == "convergence":
        return {"errors": "results/checks/convergence.nc"}
    if wildcards.name == "simulation":
        return {f"run/{case}": file for case, file in runs.items()} | {
            f"banks/{case}": f"results/checks/simulation_{case}.nc" for case in runs
        }
    return runs


def paper_inputs(wildcards):
    """Runs are not Snakemake's files: their batches' receipts stand for them."""
    checks = [file for file in paper_files(wildcards).values() if file not in PLAN.tasks]
    return checks + PLAN.receipts_for(PLAN.studies[wildcards.name].values())
