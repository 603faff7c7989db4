# Collect stored runs and searches under the names that the config gives them.


rule copy_scenario:
    """Give a scenario's run its name."""
    input:
        lambda wildcards: PLAN.receipts_for([PLAN.scenarios[wildcards.name]]),
    output:
        "results/scenarios/{name}.nc",
    log:
        "results/logs/copy_scenario/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.scenarios),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        run=lambda wildcards: PLAN.scenarios[wildcards.name].file,
    script:
        "../scripts/copy_scenario.py"


rule gather_sweep:
    """Build a sweep's cube and table."""
    input:
        lambda wildcards: PLAN.receipts_for(PLAN.sweeps[wildcards.name].tasks),
    output:
        cube="results/sweeps/{name}.nc",
        table=report(
            "results/sweeps/{name}.csv",
            caption="../report/sweep_table.rst",
            category="Sweeps",
            labels={"name": "{name}", "kind": "table"},
        ),
    log:
        "results/logs/gather_sweep/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.sweeps),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=sweep_memory,
        runtime=sweep_minutes,
    params:
        recipe=lambda wildcards: PLAN.sweeps[wildcards.name].recipe(),
        code=GATHERING_CODE,
    script:
        "../scripts/gather_sweep.py"


rule gather_frontier:
    """Build a frontier's dataset and table."""
    input:
        lambda wildcards: PLAN.receipts_for(PLAN.frontiers[wildcards.name].tasks),
    output:
        data="results/frontiers/{name}.nc",
        table=report(
            "results/frontiers/{name}.csv",
            caption="../report/frontier_table.rst",
            category="Frontiers",
            labels={"name": "{name}", "kind": "table"},
        ),
    log:
        "results/logs/gather_frontier/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.frontiers),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        recipe=lambda wildcards: PLAN.frontiers[wildcards.name].recipe(),
        parameter=lambda wildcards: PLAN.config.frontiers[wildcards.name].parameter,
        target=lambda wildcards: PLAN.config.frontiers[wildcards.name].target,
        code=GATHERING_CODE,
    script:
        "../scripts/gather_frontier.py"


rule compare_closed_form:
    """Measure both schemes against the unregulated closed form, on ever finer grids."""
    input:
        lambda wildcards: PLAN.receipts_for(PLAN.studies["convergence"].values()),
    output:
        "results/checks/convergence.nc",
    log:
        "results/logs/compare_closed_form.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=lambda wildcards: [task.file for task in PLAN.studies["convergence"].values()],
        code=CHECKING_CODE,
    script:
        "../scripts/compare_closed_form.py"
