# The expensive rules. On a cluster, each job of these is submitted.


rule solve_batch:
    """Solve some runs and onset searches. They are no outputs, which a failure would delete."""
    output:
        f"{ORDERS.batches}/{{name}}.done",
    log:
        f"{RESULTS}/logs/solve_batch/{{name}}.log",
    priority: 1  # so that short jobs fill the gaps at the end
    conda:
        "../../environment.yml"
    resources:
        mem_mb=ORDERS.resource("solve_batch", "mem_mb"),
        runtime=ORDERS.resource("solve_batch", "runtime"),
    params:
        order=ORDERS.order("solve_batch"),
    script:
        "../scripts/carry_out.py"


rule simulate_banks:
    """Repeat a finite system of banks that follow a run's policy."""
    input:
        ORDERS.inputs("simulate_banks"),
    output:
        f"{RESULTS}/checks/simulation_{{name}}.nc",
    log:
        f"{RESULTS}/logs/simulate_banks/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("simulate_banks"),
    conda:
        "../../environment.yml"
    resources:
        mem_mb=ORDERS.resource("simulate_banks", "mem_mb"),
        runtime=ORDERS.resource("simulate_banks", "runtime"),
    params:
        order=ORDERS.order("simulate_banks"),
    script:
        "../scripts/carry_out.py"


rule simulate_system:
    """Play one of the config's simulations."""
    input:
        ORDERS.inputs("simulate_system"),
    output:
        f"{RESULTS}/simulations/{{name}}.nc",
    log:
        f"{RESULTS}/logs/simulate_system/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("simulate_system"),
    conda:
        "../../environment.yml"
    resources:
        mem_mb=ORDERS.resource("simulate_system", "mem_mb"),
        runtime=ORDERS.resource("simulate_system", "runtime"),
    params:
        order=ORDERS.order("simulate_system"),
    script:
        "../scripts/carry_out.py"
