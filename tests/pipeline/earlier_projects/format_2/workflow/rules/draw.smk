# Figures, each as PNG and PDF, and the explorer. None of these rules solves anything.


rule draw_scenario:
    """Draw a scenario over time."""
    input:
        ORDERS.inputs("draw_scenario"),
    output:
        report(
            f"{RESULTS}/figures/summary_{{name}}.png",
            caption="../report/scenario.rst",
            category="Scenarios",
            labels={"name": "{name}"},
        ),
        f"{RESULTS}/figures/summary_{{name}}.pdf",
    log:
        f"{RESULTS}/logs/draw_scenario/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("draw_scenario"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("draw_scenario"),
    script:
        "../scripts/carry_out.py"


rule draw_banks:
    """Rank the banks of a scenario's table by their risk."""
    input:
        ORDERS.inputs("draw_banks"),
    output:
        report(
            f"{RESULTS}/figures/banks_{{name}}.png",
            caption="../report/banks.rst",
            category="Scenarios",
            labels={"name": "{name}, by bank"},
        ),
        f"{RESULTS}/figures/banks_{{name}}.pdf",
    log:
        f"{RESULTS}/logs/draw_banks/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("draw_banks"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("draw_banks"),
    script:
        "../scripts/carry_out.py"


rule draw_losses:
    """Draw a simulation's distribution of losses."""
    input:
        ORDERS.inputs("draw_losses"),
    output:
        report(
            f"{RESULTS}/figures/losses_{{name}}.png",
            caption="../report/losses.rst",
            category="Simulations",
            labels={"name": "{name}"},
        ),
        f"{RESULTS}/figures/losses_{{name}}.pdf",
    log:
        f"{RESULTS}/logs/draw_losses/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("draw_losses"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("draw_losses"),
    script:
        "../scripts/carry_out.py"


rule draw_sweep:
    """Map a sweep, with the frontiers that belong to it."""
    input:
        ORDERS.inputs("draw_sweep"),
    output:
        report(
            f"{RESULTS}/figures/map_{{name}}.png",
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"name": "{name}", "kind": "figure"},
        ),
        f"{RESULTS}/figures/map_{{name}}.pdf",
    log:
        f"{RESULTS}/logs/draw_sweep/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("draw_sweep"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("draw_sweep"),
    script:
        "../scripts/carry_out.py"


rule draw_frontier:
    """Draw a frontier."""
    input:
        ORDERS.inputs("draw_frontier"),
    output:
        report(
            f"{RESULTS}/figures/frontier_{{name}}.png",
            caption="../report/frontier.rst",
            category="Frontiers",
            labels={"name": "{name}", "kind": "figure"},
        ),
        f"{RESULTS}/figures/frontier_{{name}}.pdf",
    log:
        f"{RESULTS}/logs/draw_frontier/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("draw_frontier"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("draw_frontier"),
    script:
        "../scripts/carry_out.py"


rule draw_paper:
    """Draw one of the paper's figures, a companion or a check, from fixed parameters."""
    input:
        ORDERS.inputs("draw_paper"),
    output:
        report(
            f"{RESULTS}/figures/{{name}}.png",
            caption="../report/paper.rst",
            category="The paper and checks",
            labels={"name": "{name}"},
        ),
        f"{RESULTS}/figures/{{name}}.pdf",
    log:
        f"{RESULTS}/logs/draw_paper/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("draw_paper"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("draw_paper"),
    script:
        "../scripts/carry_out.py"


rule write_explorer:
    """Write the page on which all sweeps can be explored."""
    input:
        ORDERS.inputs("write_explorer"),
    output:
        f"{RESULTS}/{{name}}.html",
    log:
        f"{RESULTS}/logs/write_explorer/{{name}}.log",
    wildcard_constraints:
        name=ORDERS.names("write_explorer"),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        order=ORDERS.order("write_explorer"),
    script:
        "../scripts/carry_out.py"
