# Collect stored runs and searches under the names that the config gives them.

from firesale.pipeline.job_files import UsersText

BY_BANK = PLAN.results_by_bank()
WORKBOOK = {"workbook": PLAN.results_in_workbook()} if PLAN.results_in_workbook() else {}


rule copy_scenario:
    """Give a scenario's run its name."""
    input:
        batches=batches_of(PLAN.scenarios),
        request=request_for("copy_scenario", PLAN.scenarios),
    output:
        run=f"{RESULTS}/scenarios/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/copy_scenario/{{name}}.json",
    log:
        f"{RESULTS}/logs/copy_scenario/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.scenarios),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.scenarios),
    script:
        undated("../scripts/copy_scenario.py")


rule gather_sweep:
    """Build a sweep's cube and table."""
    input:
        batches=batches_of(PLAN.sweeps),
        request=request_for("gather_sweep", PLAN.sweeps),
    output:
        cube=f"{RESULTS}/sweeps/{{name}}.nc",
        table=report(
            f"{RESULTS}/sweeps/{{name}}.csv",
            caption="../report/sweep_table.rst",
            category="Sweeps",
            labels={"name": "{name}", "kind": "table"},
        ),
        receipt=f"{RESULTS}/receipts/gather_sweep/{{name}}.json",
    log:
        f"{RESULTS}/logs/gather_sweep/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.sweeps),
    priority: AT_ONCE
    conda:
        ENVIRONMENT
    resources:
        mem_mb=for_each_attempt(gathering_memory_mb, PLAN.sweeps),
        runtime=for_each_attempt(gathering_minutes, PLAN.sweeps),
    params:
        runs=runs_of(PLAN.sweeps),
        design=setting_of(PLAN.sweeps, "design"),
        shared=setting_of(PLAN.sweeps, "shared"),
    script:
        undated("../scripts/gather_sweep.py")


rule gather_frontier:
    """Build a frontier's dataset and table."""
    input:
        batches=batches_of(PLAN.frontiers),
        request=request_for("gather_frontier", PLAN.frontiers),
    output:
        frontier=f"{RESULTS}/frontiers/{{name}}.nc",
        table=report(
            f"{RESULTS}/frontiers/{{name}}.csv",
            caption="../report/frontier_table.rst",
            category="Frontiers",
            labels={"name": "{name}", "kind": "table"},
        ),
        receipt=f"{RESULTS}/receipts/gather_frontier/{{name}}.json",
    log:
        f"{RESULTS}/logs/gather_frontier/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.frontiers),
    priority: AT_ONCE
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.frontiers),
        design=setting_of(PLAN.frontiers, "design"),
        shared=setting_of(PLAN.frontiers, "shared"),
        parameter=setting_of(PLAN.frontiers, "parameter"),
        target=setting_of(PLAN.frontiers, "target"),
        probability=setting_of(PLAN.frontiers, "probability"),
    script:
        undated("../scripts/gather_frontier.py")


rule tabulate_banks:
    """List each bank's results for a spreadsheet."""
    input:
        result=stored(BY_BANK.get),
        request=request_for("tabulate_banks", BY_BANK),
    output:
        table=f"{RESULTS}/banks/{{name}}.csv",
        receipt=f"{RESULTS}/receipts/tabulate_banks/{{name}}.json",
    log:
        f"{RESULTS}/logs/tabulate_banks/{{name}}.log",
    wildcard_constraints:
        name=one_of(BY_BANK),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/tabulate_banks.py")


rule write_workbook:
    """Put all that was found of a table of banks into one workbook."""
    input:
        results=stored(WORKBOOK.get),
        request=request_for("write_workbook", WORKBOOK),
    output:
        workbook=report(
            f"{RESULTS}/{{name}}.xlsx",
            caption="../report/workbook.rst",
            category="Scenarios",
            labels={"name": "workbook"},
        ),
        receipt=f"{RESULTS}/receipts/write_workbook/{{name}}.json",
    log:
        f"{RESULTS}/logs/write_workbook/{{name}}.log",
    wildcard_constraints:
        name=one_of(WORKBOOK),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        read=by_name(lambda name, plan=PLAN: UsersText(plan.tables_read)),
    script:
        undated("../scripts/write_workbook.py")
