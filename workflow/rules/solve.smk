# The expensive rules. On a cluster, each of their jobs is submitted, unless its kind is local.


rule solve_batch:
    """Solve a batch of runs or of onset searches, and store it under a hash of what it holds."""
    input:
        inputs_of("solve_batch"),
    output:
        f"{RESULTS}/{{folder,runs|searches}}/{{name}}.nc",
    log:
        f"{RESULTS}/logs/solve_batch/{{folder}}_{{name}}.log",
    wildcard_constraints:
        name=names_of("solve_batch"),
    priority: planned("solve_batch", "priority")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_size("solve_batch", "memory_mb"),
        runtime=by_size("solve_batch", "minutes"),
    params:
        python=python,
    shell:
        WORK


rule check_solver:
    """Hold runs against the closed form, or against simulated banks."""
    input:
        inputs_of("check_solver"),
    output:
        f"{RESULTS}/checks/{{name}}.nc",
        f"{RESULTS}/receipts/check_solver/{{name}}.json",
    log:
        f"{RESULTS}/logs/check_solver/{{name}}.log",
    wildcard_constraints:
        name=names_of("check_solver"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_size("check_solver", "memory_mb"),
        runtime=by_size("check_solver", "minutes"),
    params:
        python=python,
    shell:
        WORK


# One rule for each other kind of result in firesale/kinds.py, such as copy_scenario,
# simulate_system, recapitalise and measure_spillovers.
for kind in KINDS.values():
    if kind.rule not in ("", "gather_sweep", "gather_frontier"):

        rule:
            name:
                kind.rule
            input:
                inputs_of(kind.rule),
            output:
                [f"{RESULTS}/{kind.section}/{{name}}.{suffix}" for suffix in kind.suffixes],
                f"{RESULTS}/receipts/{kind.rule}/{{name}}.json",
            log:
                f"{RESULTS}/logs/{kind.rule}/{{name}}.log",
            wildcard_constraints:
                name=names_of(kind.rule),
            priority: planned(kind.rule, "priority")
            localrule: kind.is_local
            conda:
                ENVIRONMENT
            threads: kind.threads
            resources:
                mem_mb=by_size(kind.rule, "memory_mb"),
                runtime=by_size(kind.rule, "minutes"),
            params:
                python=python,
            shell:
                WORK
