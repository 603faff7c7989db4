# Figures, each as PNG and PDF. None of these rules solves anything.


rule draw_scenario:
    """Draw a scenario over time."""
    input:
        "results/scenarios/{name}.nc",
    output:
        report(
            "results/figures/summary_{name}.png",
            caption="../report/scenario.rst",
            category="Scenarios",
            labels={"name": "{name}"},
        ),
        "results/figures/summary_{name}.pdf",
    log:
        "results/logs/draw_scenario/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.scenarios),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        kind="scenario",
        files=lambda wildcards, input: {"run": str(input[0])},
        code=DRAWING_CODE,
    script:
        "../scripts/draw.py"


rule draw_sweep:
    """Map a sweep, with the frontiers that belong to it."""
    input:
        lambda wildcards: list(sweep_files(wildcards).values()),
    output:
        report(
            "results/figures/map_{name}.png",
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"name": "{name}", "kind": "figure"},
        ),
        "results/figures/map_{name}.pdf",
    log:
        "results/logs/draw_sweep/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.sweeps),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        kind="sweep",
        files=sweep_files,
        code=DRAWING_CODE,
    script:
        "../scripts/draw.py"


rule draw_frontier:
    """Draw a frontier."""
    input:
        "results/frontiers/{name}.nc",
    output:
        report(
            "results/figures/frontier_{name}.png",
            caption="../report/frontier.rst",
            category="Frontiers",
            labels={"name": "{name}", "kind": "figure"},
        ),
        "results/figures/frontier_{name}.pdf",
    log:
        "results/logs/draw_frontier/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.frontiers),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        kind="frontier",
        files=lambda wildcards, input: {"frontier": str(input[0])},
        code=DRAWING_CODE,
    script:
        "../scripts/draw.py"


rule draw_paper:
    """Draw one of the paper's figures, a companion or a check, from fixed parameters."""
    input:
        paper_inputs,
    output:
        report(
            "results/figures/{name}.png",
            caption="../report/paper.rst",
            category="The paper and checks",
            labels={"name": "{name}"},
        ),
        "results/figures/{name}.pdf",
    log:
        "results/logs/draw_paper/{name}.log",
    wildcard_constraints:
        name=one_of(PLAN.studies),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        kind="paper",
        files=paper_files,
        code=DRAWING_CODE,
    script:
        "../scripts/draw.py"
