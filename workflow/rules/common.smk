# The plan, and the functions with which rules look things up in it.
#
# They take the plan as a default argument, since a Snakefile that includes the rules may go on to
# use the name PLAN for something else.

import os
import re

from firesale.pipeline.config_sources import environment_of
from firesale.pipeline.interpreter import call_by_name_if_needed
from firesale.pipeline.invocation import open_plan, plan_variable
from firesale.pipeline.requests import Requests

call_by_name_if_needed()

PLAN = open_plan(workflow, config)
REQUESTS = Requests(workflow, PLAN)
RESULTS = PLAN.results_dir
ENVIRONMENT = environment_of(workflow)
# Batches have priorities from 1 to 2. Maps are drawn as soon as they can be, and the rest fills gaps.
AT_ONCE, LONG = 3, 2


envvars:
    plan_variable(workflow),


def one_of(names):
    """A wildcard constraint. Files of other names are left to other rules."""
    return "|".join(map(re.escape, names)) or "(?!)"


def undated(script):
    """Snakemake's copy of a script, so old that a new install alone makes no job run again."""
    copy = str(workflow.source_path(script))
    os.utime(copy, (1, 1))
    return copy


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


def by_name(function):
    """A param that only receipts watch. Snakemake keeps no record of one that takes `output`."""
    return lambda wildcards, output=None: function(wildcards.name)


def runs_of(products, folder=PLAN.results):
    """The files of its runs or searches. They are params, since no rule has them as outputs."""
    return by_name(lambda name: [f"{folder}/{task.file}" for task in products[name].tasks])


def setting_of(products, key):
    return by_name(lambda name: products[name].settings[key])


def onsets_on_map(name, plan=PLAN):
    return [f"frontiers/{frontier}.nc" for frontier in plan.frontiers_on_map(name)]


def onsets_on_any_map(name, plan=PLAN):
    return sorted({file for sweep in plan.sweeps for file in onsets_on_map(sweep, plan)})


def onsets_beside_edge(name, plan=PLAN):
    """The edge of Picard iteration is drawn beside the model's onset."""
    frontier = plan.frontiers[name]
    searched = [frontier.settings["parameter"]] if frontier.is_picard else []
    return [f"frontiers/{other}.nc" for other in plan.onsets_in(searched) if other != name]


def simulated_cases(name, plan=PLAN):
    return [f"checks/simulation_{case}.nc" for case in plan.simulation_checks]


def tasks_of(batches):
    return by_name(lambda name: batches[name].tasks)


def in_order_of(batches):
    """A priority that falls from 2 to 1."""
    places = {name: place for place, name in enumerate(batches)}
    return lambda wildcards: 2 - places[wildcards.name] / len(places)


def solves_afresh(wildcards, output, plan=PLAN):
    """After --forceall or --forcerun solve_batch. It needs `output`, so nothing watches it."""
    return plan.afresh


def for_each_attempt(estimate, products):
    """A resource that grows with each attempt, from an estimate for the job's tasks."""
    return lambda wildcards, attempt: attempt * estimate(products[wildcards.name].tasks)
