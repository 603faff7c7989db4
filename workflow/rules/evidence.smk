# Reasons to believe a result, or not. Their runs are solved in batches, like those of any sweep.


rule calibrate_history:
    """Estimate income and two volatilities from a history of balance sheets."""
    input:
        request=request_for("calibrate_history", PLAN.calibrations),
    output:
        calibration=f"{RESULTS}/calibrations/{{name}}.nc",
        config=f"{RESULTS}/calibrations/{{name}}.yaml",
        receipt=f"{RESULTS}/receipts/calibrate_history/{{name}}.json",
    log:
        f"{RESULTS}/logs/calibrate_history/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.calibrations),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        history=by_name(PLAN.calibrations.get),
    script:
        undated("../scripts/calibrate.py")


rule gather_sensitivity:
    """Find elasticities from the runs or searches at the ends of each parameter's range."""
    input:
        batches=batches_of(PLAN.sensitivities),
        request=request_for("gather_sensitivity", PLAN.sensitivities),
    output:
        sensitivity=f"{RESULTS}/sensitivities/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/gather_sensitivity/{{name}}.json",
    log:
        f"{RESULTS}/logs/gather_sensitivity/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.sensitivities),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.sensitivities),
        system=setting_of(PLAN.sensitivities, "system"),
        options=setting_of(PLAN.sensitivities, "options"),
    script:
        undated("../scripts/gather_sensitivity.py")


rule follow_rule:
    """Let banks sell by a fixed rule, and set the game's run beside that."""
    input:
        batches=batches_of(PLAN.rule_based),
        request=request_for("follow_rule", PLAN.rule_based),
    output:
        result=f"{RESULTS}/rule_based/{{name}}.nc",
        receipt=f"{RESULTS}/receipts/follow_rule/{{name}}.json",
    log:
        f"{RESULTS}/logs/follow_rule/{{name}}.log",
    wildcard_constraints:
        name=one_of(PLAN.rule_based),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=runs_of(PLAN.rule_based),
        system=setting_of(PLAN.rule_based, "system"),
        options=setting_of(PLAN.rule_based, "options"),
    script:
        undated("../scripts/follow_rule.py")
