# The expensive rules. On a cluster, each job of these is submitted.


rule solve_batch:
    """Solve the runs and onset searches of a batch that are not yet stored."""
    output:
        "results/batches/{batch}.{number}.json",
    log:
        "results/logs/solve_batch/{batch}.{number}.log",
    wildcard_constraints:
        batch="[0-9a-f]+",
        number="[0-9]+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=batch_memory,
        runtime=batch_minutes,
    params:
        orders=lambda wildcards: PLAN.orders(wildcards.batch),
    script:
        "../scripts/solve_batch.py"


rule simulate_banks:
    """Repeat a finite system of banks that follow a run's policy."""
    input:
        lambda wildcards: PLAN.receipts_for([PLAN.studies["simulation"][wildcards.name]]),
    output:
        "results/checks/simulation_{name}.nc",
    log:
        "results/logs/simulate_banks/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.studies.get("simulation", ())),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 600 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        run=lambda wildcards: PLAN.studies["simulation"][wildcards.name].file,
        code=CHECKING_CODE,
    script:
        "../scripts/simulate_banks.py"
