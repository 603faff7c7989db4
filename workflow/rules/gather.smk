# Collect stored runs and searches under the names that the config gives them.


rule gather_sweep:
    """Build a sweep's cube and table."""
    input:
        inputs_of("gather_sweep"),
    output:
        f"{RESULTS}/sweeps/{{name}}.nc",
        reported(f"{RESULTS}/sweeps/{{name}}.csv", "gather_sweep"),
        f"{RESULTS}/receipts/gather_sweep/{{name}}.json",
    log:
        f"{RESULTS}/logs/gather_sweep/{{name}}.log",
    wildcard_constraints:
        name=names_of("gather_sweep"),
    priority: planned("gather_sweep", "priority")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_size("gather_sweep", "memory_mb"),
        runtime=by_size("gather_sweep", "minutes"),
    params:
        python=python,
        caption=planned("gather_sweep", "caption"),
    shell:
        WORK


rule gather_frontier:
    """Build a frontier's dataset and table."""
    input:
        inputs_of("gather_frontier"),
    output:
        f"{RESULTS}/frontiers/{{name}}.nc",
        reported(f"{RESULTS}/frontiers/{{name}}.csv", "gather_frontier"),
        f"{RESULTS}/receipts/gather_frontier/{{name}}.json",
    log:
        f"{RESULTS}/logs/gather_frontier/{{name}}.log",
    wildcard_constraints:
        name=names_of("gather_frontier"),
    priority: planned("gather_frontier", "priority")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=python,
        caption=planned("gather_frontier", "caption"),
    shell:
        WORK
