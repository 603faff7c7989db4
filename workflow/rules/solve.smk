# The expensive rules. On a cluster, each job of these is submitted.

from firesale.pipeline.resources import (
    batch_memory_mb,
    batch_minutes,
    gathering_memory_mb,
    gathering_minutes,
)


# The runs are not outputs, since Snakemake would delete them all if one point failed.
rule solve_batch:
    """Solve a batch of runs and onset searches, and summarise the runs."""
    input:
        in_use=REQUESTS.runs_in_use,
        request=request_for("solve_batch", PLAN.batches),
    output:
        summaries=f"{RESULTS}/batches/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/solve_batch/{{name}}.json",
    log:
        f"{RESULTS}/logs/solve_batch/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.batches),
    priority: in_order_of(PLAN.batches)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=for_each_attempt(batch_memory_mb, PLAN.batches),
        runtime=for_each_attempt(batch_minutes, PLAN.batches),
    params:
        tasks=tasks_of(PLAN.batches),
        runs=runs_of(PLAN.batches),
        afresh=solves_afresh,
    script:
        undated("../scripts/solve_batch.py")


rule simulate_system:
    """Simulate finite systems of banks, as the config asks."""
    input:
        batches=batches_of(PLAN.simulations),
        request=request_for("simulate_system", PLAN.simulations),
    output:
        simulation=f"{RESULTS}/simulations/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/simulate_system/{{name}}.json",
    log:
        f"{RESULTS}/logs/simulate_system/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.simulations),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=for_each_attempt(gathering_memory_mb, PLAN.simulations),
        runtime=for_each_attempt(gathering_minutes, PLAN.simulations),
    params:
        runs=runs_of(PLAN.simulations),
        options=setting_of(PLAN.simulations, "options"),
    script:
        undated("../scripts/simulate.py")
