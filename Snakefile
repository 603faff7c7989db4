# Solve the scenarios, sweeps and frontiers of a config file, and draw them.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/plan.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"
include: "workflow/rules/draw.smk"


report: "workflow/report/workflow.rst"


rule all:
    """Everything that the config asks for."""
    default_target: True
    input:
        PLAN.receipts.values(),
        expand(rules.copy_scenario.output, name=PLAN.scenarios),
        expand(rules.gather_sweep.output, name=PLAN.sweeps),
        expand(rules.gather_frontier.output, name=PLAN.frontiers),
        expand(rules.draw_scenario.output, name=PLAN.scenarios),
        expand(rules.draw_sweep.output, name=PLAN.sweeps),
        expand(rules.draw_frontier.output, name=PLAN.frontiers),
        expand(rules.draw_paper.output, name=PLAN.studies),
