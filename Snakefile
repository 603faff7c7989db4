# Solve the scenarios, sweeps and frontiers of a config, and draw them.
#
# The config is checked and planned once, here. Each job then gets an order: a file that holds all
# that it needs. Only results that are missing, or were made from something else, get one.

from snakemake.utils import min_version

from firesale.pipeline.invocation import open_orders

min_version("9.27")

ORDERS = open_orders(workflow, config)
RESULTS = ORDERS.results


envvars:
    "FIRESALE_PLAN",


report: "workflow/report/workflow.rst"


rule all:
    """Everything that the config asks for."""
    default_target: True
    input:
        ORDERS.targets,


include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"
include: "workflow/rules/draw.smk"
