# The paper's figures, their companions and the checks, all from fixed parameters.


rule draw_paper:
    """Draw one of the paper's figures, or a companion."""
    input:
        batches=batches_of(PLAN.paper_figures),
        request=request_for("draw_paper", PLAN.paper_figures),
    output:
        png=report(
            f"{RESULTS}/figures/{{name}}.png",
            caption="../report/paper.rst",
            category="The paper and checks",
            labels={"name": "{name}"},
        ),
        pdf=f"{RESULTS}/figures/{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_paper/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_paper/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.paper_figures),
    priority: AT_ONCE
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.paper_figures),
        roles=setting_of(PLAN.paper_figures, "roles"),
        caption=setting_of(PLAN.paper_figures, "caption"),
    script:
        undated("../scripts/draw_paper.py")


rule compare_closed_form:
    """Measure both schemes against the unregulated closed form, on ever finer grids."""
    input:
        batches=batches_of(PLAN.convergence),
        request=request_for("compare_closed_form", PLAN.convergence),
    output:
        errors=f"{RESULTS}/checks/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/compare_closed_form/{{name}}.json",
    log:
        f"{RESULTS}/logs/compare_closed_form/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.convergence),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.convergence),
    script:
        undated("../scripts/compare_closed_form.py")


rule draw_convergence:
    """Draw both schemes' errors against the closed form."""
    input:
        errors=stored("checks/{name}.nc"),
        request=request_for("draw_convergence", PLAN.convergence),
    output:
        png=report(
            f"{RESULTS}/figures/{{name}}.png",
            caption="../report/convergence.rst",
            category="The paper and checks",
            labels={"name": "{name}"},
        ),
        pdf=f"{RESULTS}/figures/{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_convergence/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_convergence/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.convergence),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        undated("../scripts/draw_convergence.py")


rule simulate_banks:
    """Repeat a finite system of banks that follow a run's policy."""
    input:
        batches=batches_of(PLAN.simulation_checks),
        request=request_for("simulate_banks", PLAN.simulation_checks),
    output:
        simulation=f"{RESULTS}/checks/simulation_{{name}}.nc",
        receipt=f"{RESULTS}/receipts/simulate_banks/{{name}}.json",
    log:
        f"{RESULTS}/logs/simulate_banks/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.simulation_checks),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=for_each_attempt(gathering_memory_mb, PLAN.simulation_checks),
        runtime=for_each_attempt(gathering_minutes, PLAN.simulation_checks),
    params:
        runs=runs_of(PLAN.simulation_checks),
        options=setting_of(PLAN.simulation_checks, "options"),
    script:
        undated("../scripts/simulate.py")


rule draw_simulation:
    """Draw simulated banks against the runs whose policy they follow."""
    input:
        batches=batches_of(PLAN.simulation_figure),
        simulations=stored(simulated_cases),
        request=request_for("draw_simulation", PLAN.simulation_figure),
    output:
        png=report(
            f"{RESULTS}/figures/{{name}}.png",
            caption="../report/simulation.rst",
            category="The paper and checks",
            labels={"name": "{name}"},
        ),
        pdf=f"{RESULTS}/figures/{{name}}.pdf",
        receipt=f"{RESULTS}/receipts/draw_simulation/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_simulation/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.simulation_figure),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.simulation_figure),
        roles=setting_of(PLAN.simulation_figure, "roles"),
    script:
        undated("../scripts/draw_simulation.py")
