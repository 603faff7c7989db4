# The plan, and the functions with which rules look things up in it.
#
# They take the plan as a default argument, since a Snakefile that includes the rules may go on to
# use the name PLAN for something else.

import re

from firesale.pipeline.interpreter import call_by_name_if_needed
from firesale.pipeline.invocation import open_plan, plan_variable
from firesale.pipeline.requests import Requests

call_by_name_if_needed()

PLAN = open_plan(workflow, config)
REQUESTS = Requests(workflow, PLAN)
RESULTS = PLAN.results_dir


envvars:
    plan_variable(workflow),


def one_of(names):
    """A wildcard constraint. Files of other names are left to other rules."""
    return "|".join(map(re.escape, names)) or "(?!)"


def request_for(rule, names, requests=REQUESTS):
    """The input that is new exactly if a job's files are stale. It also adds them to TARGETS."""
    requests.register(rule, names)

    def request(wildcards):
        file, is_stale = requests.request(rule, wildcards.name)
        return local(file) if is_stale else ancient(local(file))

    return request


def stored(files, requests=REQUESTS, folder=RESULTS):
    """Results as inputs, whose dates do not count if a copy has muddled them.

    `files` lie within the results folder: a pattern, or a function of the job's name.
    """

    def located(file):
        path = f"{folder}/{file}"
        return ancient(path) if requests.is_misdated(path) else path

    def inputs(wildcards):
        found = files(wildcards.name) if callable(files) else files.format(name=wildcards.name)
        return located(found) if isinstance(found, str) else [located(file) for file in found]

    return inputs


def batches_of(products, plan=PLAN):
    """The batches that solve a product's runs."""
    return stored(lambda name: [f"batches/{batch}.nc" for batch in plan.batches_of(products[name])])


def runs_of(products, folder=PLAN.results):
    """The files of its runs or searches. They are params, since no rule has them as outputs."""
    return lambda wildcards: [f"{folder}/{task.file}" for task in products[wildcards.name].tasks]


def setting_of(products, key):
    return lambda wildcards: products[wildcards.name].settings[key]


def onsets_on_map(name, plan=PLAN):
    axes = plan.sweeps[name].settings["design"].values
    return [f"frontiers/{frontier}.nc" for frontier in plan.onsets_in(axes)]


def onsets_beside_edge(name, plan=PLAN):
    """The edge of Picard iteration is drawn beside the model's onset."""
    settings = plan.frontiers[name].settings
    searched = [settings["parameter"]] if settings["shared"].get("scheme") == "paper" else []
    return [f"frontiers/{other}.nc" for other in plan.onsets_in(searched) if other != name]


def simulated_cases(name, plan=PLAN):
    return [f"checks/simulation_{case}.nc" for case in plan.simulation_checks]


def tasks_of(batches):
    return lambda wildcards: batches[wildcards.name].tasks


def solves_afresh(wildcards, output, plan=PLAN):
    """After --forceall or --forcerun solve_batch. With `output`, a change of it is no trigger."""
    return plan.afresh


def for_each_attempt(estimate, products):
    """A resource that grows with each attempt, from an estimate for the job's tasks."""
    return lambda wildcards, attempt: attempt * estimate(products[wildcards.name].tasks)
