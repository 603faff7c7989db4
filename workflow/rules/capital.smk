# Where capital goes, and where to put it. Each job makes several solves, and stores none of them as a run.

from firesale.pipeline.resources import (
    SPILLOVER_THREADS,
    batch_memory_mb,
    batch_minutes,
    spillover_memory_mb,
)


rule keep_accounts:
    """Find each bank's losses by cause in a scenario, and its capital ratio."""
    input:
        request=request_for("keep_accounts", PLAN.accounts),
    output:
        accounts=f"{RESULTS}/accounts/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/keep_accounts/{{name}}.json",
    log:
        f"{RESULTS}/logs/keep_accounts/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.accounts),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=for_each_attempt(batch_memory_mb, PLAN.accounts),
        runtime=for_each_attempt(batch_minutes, PLAN.accounts),
    params:
        system=setting_of(PLAN.accounts, "system"),
    script:
        undated("../scripts/keep_accounts.py")


rule recapitalise:
    """Find the cheapest rescue for a target, or the best split of a budget."""
    input:
        request=request_for("recapitalise", PLAN.rescues),
    output:
        rescue=f"{RESULTS}/rescues/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/recapitalise/{{name}}.json",
    log:
        f"{RESULTS}/logs/recapitalise/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.rescues),
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        mem_mb=for_each_attempt(batch_memory_mb, PLAN.rescues),
        runtime=for_each_attempt(batch_minutes, PLAN.rescues),
    params:
        system=setting_of(PLAN.rescues, "system"),
        options=setting_of(PLAN.rescues, "options"),
    script:
        undated("../scripts/recapitalise.py")


rule measure_spillovers:
    """Let each bank fail in turn, and measure what that does to the others."""
    input:
        request=request_for("measure_spillovers", PLAN.spillovers),
    output:
        spillovers=f"{RESULTS}/spillovers/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/measure_spillovers/{{name}}.json",
    log:
        f"{RESULTS}/logs/measure_spillovers/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.spillovers),
    conda:
        ENVIRONMENT
    threads: SPILLOVER_THREADS
    resources:
        mem_mb=for_each_attempt(spillover_memory_mb, PLAN.spillovers),
        runtime=for_each_attempt(batch_minutes, PLAN.spillovers),
    params:
        system=setting_of(PLAN.spillovers, "system"),
        options=setting_of(PLAN.spillovers, "options"),
    script:
        undated("../scripts/measure_spillovers.py")
