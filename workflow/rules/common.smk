# The plan, and the functions with which a rule looks up its jobs there by their name.
#
# They take the plan as a default argument, since a Snakefile that includes the rules may go on to
# use the name PLAN for something else.

import re
import sys

from firesale.kinds import KINDS
from firesale.pipeline import invocation

PLAN = invocation.open_plan(workflow, config)
RESULTS = PLAN.results_dir
TARGETS = invocation.targets_of(workflow, PLAN)
ENVIRONMENT = invocation.environment_of(workflow)

# Every job reads from its spec what to do: see firesale/pipeline/job.py and work.py.
WORK = "{params.python:q} -P -m firesale.pipeline.launcher {input.spec:q} {threads} > {log:q}"


envvars:
    invocation.plan_variable(workflow),


onstart:
    lock_results()
    share_loading()


def share_loading(plan=PLAN):
    invocation.share_loading(workflow, plan)


def lock_results(plan=PLAN):
    invocation.lock_results(plan)


def python(wildcards, output):
    """Since it takes `output`, Snakemake runs no job again when the environment has moved."""
    return invocation.python_of(workflow)


def names_of(rule, plan=PLAN):
    """A wildcard constraint. Files of other names are left to other rules."""
    return "|".join(re.escape(job.name) for job in plan.of_rule(rule)) or "(?!)"


def inputs_of(rule, plan=PLAN):
    """The job's spec, which is new unless its files are current, and the results that it reads."""

    def inputs(wildcards):
        job = plan.jobs[rule, wildcards.name]
        spec = local(job.spec.as_posix())
        files = [f"{plan.results_dir}/{file}" for file in (*job.results, *job.batches)]
        if job.is_current and job.is_batch:
            files = [ancient(file) for file in files]
        return {"spec": ancient(spec) if job.is_current else spec, "results": files}

    return unpack(inputs)


def planned(rule, key, plan=PLAN):
    return lambda wildcards: getattr(plan.jobs[rule, wildcards.name], key)


def by_size(rule, resource, plan=PLAN):
    """Its own `memory_mb` or `minutes`, which grow with each attempt."""

    def estimate(wildcards, threads, attempt):
        own = [plan.jobs[rule, wildcards.name]]
        jobs = plan.of_rule(rule) if invocation.is_in_arrays(workflow) else own
        return attempt * max(getattr(job, resource)(threads) for job in jobs)

    return estimate


def reported(file, rule, plan=PLAN):
    """An output for `--report`, which would otherwise show a stale one."""

    def labels(wildcards):
        job = plan.jobs[rule, wildcards.name]
        if not job.is_current:
            sys.exit(f"firesale: {job.outputs[0]} is not current: run the pipeline first")
        return {"name": wildcards.name}

    category = planned(rule, "category", plan)
    return report(file, caption="../report/caption.rst", category=category, labels=labels)
