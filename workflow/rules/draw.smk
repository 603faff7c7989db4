# Figures, each as PNG and PDF, and the explorer. None of these rules solves anything.

STRESS_TESTS = [name for name, scenario in PLAN.scenarios.items() if scenario.has_table]
WITH_ASSETS = [name for name, scenario in PLAN.scenarios.items() if scenario.has_assets]
NOISY = [name for name, scenario in PLAN.scenarios.items() if scenario.has_noise]
TREES = [
    name for name, scenario in PLAN.scenarios.items() if scenario.has_paths and name not in NOISY
]
CUBES = {"explorer": [f"sweeps/{name}.nc" for name in PLAN.sweeps]} if PLAN.sweeps else {}


rule draw_scenario:
    """Draw a scenario over time."""
    input:
        run=stored("scenarios/{name}.nc"),
        request=request_for("draw_scenario", PLAN.scenarios),
    output:
        png=report(
            f"{RESULTS}/figures/summary_{{name}}.png",
            caption="../report/scenario.rst",
            category="Scenarios",
            labels={"name": "{name}"},
        ),
        pdf=f"{RESULTS}/figures/summary_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_scenario/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_scenario/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.scenarios),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_scenario.py")


rule draw_banks:
    """Rank the banks of a scenario's table by their risk."""
    input:
        run=stored("scenarios/{name}.nc"),
        request=request_for("draw_banks", STRESS_TESTS),
    output:
        png=report(
            f"{RESULTS}/figures/banks_{{name}}.png",
            caption="../report/banks.rst",
            category="Scenarios",
            labels={"name": "{name}, by bank"},
        ),
        pdf=f"{RESULTS}/figures/banks_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_banks/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_banks/{{name}}.log",
    wildcard_constraints:
        name=one_of(STRESS_TESTS),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_banks.py")


rule draw_accounts:
    """Draw a scenario's losses by cause and by bank, and its capital ratios."""
    input:
        accounts=stored("accounts/{name}.nc"),
        request=request_for("draw_accounts", PLAN.accounts),
    output:
        png=report(
            f"{RESULTS}/figures/accounts_{{name}}.png",
            caption="../report/accounts.rst",
            category="Scenarios",
            labels={"name": "{name}, accounts"},
        ),
        pdf=f"{RESULTS}/figures/accounts_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_accounts/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_accounts/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.accounts),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_accounts.py")


rule draw_assets:
    """Split the fall of each asset of a scenario, and show whom it reaches."""
    input:
        run=stored("scenarios/{name}.nc"),
        request=request_for("draw_assets", WITH_ASSETS),
    output:
        png=report(
            f"{RESULTS}/figures/assets_{{name}}.png",
            caption="../report/assets.rst",
            category="Scenarios",
            labels={"name": "{name}, by asset"},
        ),
        pdf=f"{RESULTS}/figures/assets_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_assets/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_assets/{{name}}.log",
    wildcard_constraints:
        name=one_of(WITH_ASSETS),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_assets.py")


rule draw_paths:
    """Draw the prices and the losses on each price path of a scenario."""
    input:
        run=stored("scenarios/{name}.nc"),
        request=request_for("draw_paths", TREES),
    output:
        png=report(
            f"{RESULTS}/figures/paths_{{name}}.png",
            caption="../report/paths.rst",
            category="Scenarios",
            labels={"name": "{name}, by path"},
        ),
        pdf=f"{RESULTS}/figures/paths_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_paths/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_paths/{{name}}.log",
    wildcard_constraints:
        name=one_of(TREES),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_paths.py")


rule draw_fan:
    """Draw how widely a scenario's losses range under a common noise."""
    input:
        run=stored("scenarios/{name}.nc"),
        request=request_for("draw_fan", NOISY),
    output:
        png=report(
            f"{RESULTS}/figures/fan_{{name}}.png",
            caption="../report/fan.rst",
            category="Scenarios",
            labels={"name": "{name}, under common noise"},
        ),
        pdf=f"{RESULTS}/figures/fan_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_fan/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_fan/{{name}}.log",
    wildcard_constraints:
        name=one_of(NOISY),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_fan.py")


rule draw_losses:
    """Draw a simulation's distribution of losses."""
    input:
        simulation=stored("simulations/{name}.nc"),
        request=request_for("draw_losses", PLAN.simulations),
    output:
        png=report(
            f"{RESULTS}/figures/losses_{{name}}.png",
            caption="../report/losses.rst",
            category="Simulations",
            labels={"name": "{name}"},
        ),
        pdf=f"{RESULTS}/figures/losses_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_losses/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_losses/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.simulations),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_losses.py")


rule draw_rescue:
    """Show who gets how much in a rescue, and its curve of losses."""
    input:
        rescue=stored("rescues/{name}.nc"),
        request=request_for("draw_rescue", PLAN.rescues),
    output:
        png=report(
            f"{RESULTS}/figures/rescue_{{name}}.png",
            caption="../report/rescue.rst",
            category="Capital",
            labels={"name": "{name}", "kind": "rescue"},
        ),
        pdf=f"{RESULTS}/figures/rescue_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_rescue/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_rescue/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.rescues),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_rescue.py")


rule draw_spillovers:
    """Set each bank's spillover against its own risk."""
    input:
        spillovers=stored("spillovers/{name}.nc"),
        request=request_for("draw_spillovers", PLAN.spillovers),
    output:
        png=report(
            f"{RESULTS}/figures/spillovers_{{name}}.png",
            caption="../report/spillovers.rst",
            category="Capital",
            labels={"name": "{name}", "kind": "spillovers"},
        ),
        pdf=f"{RESULTS}/figures/spillovers_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_spillovers/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_spillovers/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.spillovers),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_spillovers.py")


rule draw_sensitivity:
    """Rank the parameters by their effect."""
    input:
        sensitivity=stored("sensitivities/{name}.nc"),
        request=request_for("draw_sensitivity", PLAN.sensitivities),
    output:
        png=report(
            f"{RESULTS}/figures/sensitivity_{{name}}.png",
            caption="../report/sensitivity.rst",
            category="Evidence",
            labels={"name": "{name}", "kind": "sensitivity"},
        ),
        pdf=f"{RESULTS}/figures/sensitivity_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_sensitivity/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_sensitivity/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.sensitivities),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_sensitivity.py")


rule draw_rule:
    """Show what looking ahead changes, bank by bank."""
    input:
        result=stored("rule_based/{name}.nc"),
        request=request_for("draw_rule", PLAN.rule_based),
    output:
        png=report(
            f"{RESULTS}/figures/rule_based_{{name}}.png",
            caption="../report/rule.rst",
            category="Evidence",
            labels={"name": "{name}", "kind": "rule-based"},
        ),
        pdf=f"{RESULTS}/figures/rule_based_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_rule/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_rule/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.rule_based),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_rule.py")


rule draw_sweep:
    """Map a sweep, with the frontiers that belong to it."""
    input:
        cube=stored("sweeps/{name}.nc"),
        frontiers=stored(onsets_on_map),
        request=request_for("draw_sweep", PLAN.sweeps),
    output:
        png=report(
            f"{RESULTS}/figures/map_{{name}}.png",
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"name": "{name}", "kind": "figure"},
        ),
        pdf=f"{RESULTS}/figures/map_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_sweep/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_sweep/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.sweeps),
    priority: AT_ONCE
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_sweep.py")


rule draw_frontier:
    """Draw a frontier."""
    input:
        frontier=stored("frontiers/{name}.nc"),
        onsets=stored(onsets_beside_edge),
        request=request_for("draw_frontier", PLAN.frontiers),
    output:
        png=report(
            f"{RESULTS}/figures/frontier_{{name}}.png",
            caption="../report/frontier.rst",
            category="Frontiers",
            labels={"name": "{name}", "kind": "figure"},
        ),
        pdf=f"{RESULTS}/figures/frontier_{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_frontier/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_frontier/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.frontiers),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_frontier.py")


rule write_explorer:
    """Write the page on which all sweeps can be explored."""
    input:
        cubes=stored(CUBES.get),
        frontiers=stored(onsets_on_any_map),
        request=request_for("write_explorer", CUBES),
    output:
        page=f"{RESULTS}/{{name}}.html",
        receipt=f"{RESULTS}/receipts/write_explorer/{{name}}.json",
    log:
        f"{RESULTS}/logs/write_explorer/{{name}}.log",
    wildcard_constraints:
        name=one_of(CUBES),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/write_explorer.py")
