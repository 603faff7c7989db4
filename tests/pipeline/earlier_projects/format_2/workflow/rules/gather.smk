# Collect stored runs and searches under the names that the config gives them.


rule copy_scenario:
    """Give a scenario's run its name."""
    input:
        ORDERS.inputs("copy_scenario"),
    output:
        f"{RESULTS}/scenarios/{{name}}.nc",
    log:
        f"{RESULTS}/logs/copy_scenario/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("copy_scenario"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("copy_scenario"),
    script:
        "../scripts/carry_out.py"


rule gather_sweep:
    """Build a sweep's cube and table."""
    input:
        ORDERS.inputs("gather_sweep"),
    output:
        f"{RESULTS}/sweeps/{{name}}.nc",
        report(
            f"{RESULTS}/sweeps/{{name}}.csv",
            caption="../report/sweep_table.rst",
            category="Sweeps",
            labels={"name": "{name}", "kind": "table"},
        ),
    log:
        f"{RESULTS}/logs/gather_sweep/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("gather_sweep"),
    conda:
        "../../environment.yml"
    resources:
        mem_mb=ORDERS.resource("gather_sweep", "mem_mb"),
        runtime=ORDERS.resource("gather_sweep", "runtime"),
    params:
        order=ORDERS.order("gather_sweep"),
    script:
        "../scripts/carry_out.py"


rule gather_frontier:
    """Build a frontier's dataset and table."""
    input:
        ORDERS.inputs("gather_frontier"),
    output:
        f"{RESULTS}/frontiers/{{name}}.nc",
        report(
            f"{RESULTS}/frontiers/{{name}}.csv",
            caption="../report/frontier_table.rst",
            category="Frontiers",
            labels={"name": "{name}", "kind": "table"},
        ),
    log:
        f"{RESULTS}/logs/gather_frontier/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("gather_frontier"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("gather_frontier"),
    script:
        "../scripts/carry_out.py"


rule compare_closed_form:
    """Measure both schemes against the unregulated closed form, on ever finer grids."""
    input:
        ORDERS.inputs("compare_closed_form"),
    output:
        f"{RESULTS}/checks/{{name}}.nc",
    log:
        f"{RESULTS}/logs/compare_closed_form/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("compare_closed_form"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("compare_closed_form"),
    script:
        "../scripts/carry_out.py"
