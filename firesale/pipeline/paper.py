"""The runs behind the paper's figures and their companions. No config file can change them."""

from typing import Any

Cases = dict[str, dict[str, Any]]

SCENARIOS: Cases = {
    "scenario_1": {"mu_ex": 1.6},
    "scenario_2": {},
    "scenario_3": {"mean_x": 70},
    "scenario_4": {"alpha_active": 0.8, "alpha_liq": 0.2},
    "critical": {"alpha": 1.25, "mean_x": 45},
    "critical_capital": {"alpha": 1.25, "mean_x": 55},
    "critical_resolution": {"alpha_active": 1.0, "alpha_liq": 0.25, "mean_x": 45},
}
CASCADE = {"alpha": 1.5, "mean_x": 45}


def _with_and_without(scenario: str, **settings: Any) -> Cases:
    parameters = SCENARIOS[scenario] | settings
    return {"regulated": parameters, "unregulated": parameters | {"regulated": False}}


def _on_the_scales_of(scenario: str, other: str) -> Cases:
    others = {f"other {role}": case for role, case in _with_and_without(other).items()}
    return _with_and_without(scenario) | others


def _remedies() -> Cases:
    doses: dict[str, list[float]] = {
        "mean_x": [45 + n for n in range(16)],
        "alpha_liq": [n / 10 for n in range(16)],
        "unwind_time": [0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2],
    }
    return {
        f"{name}={dose}": CASCADE | {name: dose, "snapshots": 0}
        for name, values in doses.items()
        for dose in values
    }


def _reading() -> Cases:
    return {
        f"{scheme} {number}": SCENARIOS[f"scenario_{number}"]
        | {"mu_ex": -5.6, "scheme": scheme, "snapshots": 0}
        for scheme in ("paper", "monotone")
        for number in (2, 3, 4)
    }


def _foresight() -> Cases:
    late = {"alpha": 2, "mean_x": 48, "snapshots": 0}
    limits = (0.3, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.4, 0.5)  # the first is drawn whole
    return {
        f"{role} {limit}": late | {"max_trading_rate": limit, "foresight": role == "foreseen"}
        for limit in limits
        for role in ("surprise", "foreseen")
    }


# Each figure's caption, and its runs by their role in it. Fields are drawn from finer grids.
FIGURES: dict[str, tuple[str, Cases]] = {
    "figure_1": (
        "Trading rate and value against equity at q = 7, in scenario 1. Near the boundary banks "
        "sell, although prices trend upwards.",
        _with_and_without("scenario_1", resolution=2),
    ),
    "figure_2": (
        "Trading rate and value against inventory at x = 32, in scenario 1.",
        _with_and_without("scenario_1", resolution=2),
    ),
    "figure_3": (
        "Density of banks at the start and at the horizon in scenario 2, with the acceptance "
        "region in green.",
        _with_and_without("scenario_2", resolution=3, snapshots=2),
    ),
    "figure_4": (
        "Scenario 2 over time, against the unregulated case. With the stated parameters there is "
        "no spike of liquidations.",
        _on_the_scales_of("scenario_2", "scenario_3"),
    ),
    "figure_5": (
        "Scenario 3, with ten more units of capital than scenario 2, on the scales of figure 4.",
        _on_the_scales_of("scenario_3", "scenario_2"),
    ),
    "figure_6": (
        "Liquidation intensity in scenario 4, against scenario 2.",
        {"before": SCENARIOS["scenario_2"], "after": SCENARIOS["scenario_4"]},
    ),
    "critical_crisis": (
        "Companion to figure 4. Nearer the boundary, the spike that the paper describes does "
        "appear.",
        _on_the_scales_of("critical", "critical_capital"),
    ),
    "critical_capital": (
        "Companion to figure 5: the critical scenario with ten more units of capital.",
        _on_the_scales_of("critical_capital", "critical"),
    ),
    "critical_resolution": (
        "Companion to figure 6: the critical scenario with its impacts scaled as in scenario 4.",
        {"before": SCENARIOS["critical"], "after": SCENARIOS["critical_resolution"]},
    ),
    "steeper_trend": (
        "Scenarios 2 to 4 with the trend −5.6 in place of the paper's −1.6. This reading fits the "
        "paper's account of them, and is no claim about what its authors ran.",
        _reading(),
    ),
    "remedies": (
        "Failures in a cascading system under more capital, less impact of liquidations, and "
        "slower unwinding.",
        _remedies(),
    ),
    "foresight": (
        "The crash that surprises banks against the one that they foresee: its path, the selling "
        "before it, and its time against the limit on trading.",
        _foresight(),
    ),
}
REFINEMENTS: Cases = {
    f"{scheme} {resolution}": {
        "regulated": False,
        "mu_ex": 1.6,
        "gamma": 3,
        "snapshots": 2,
        "scheme": scheme,
        "resolution": resolution,
        "tolerance": 1e-7,
    }
    for scheme, resolutions in (("monotone", (0.5, 0.7, 1, 1.4, 2)), ("paper", (0.36, 0.5, 0.7, 1)))
    for resolution in resolutions
}
SIMULATIONS: Cases = {"scenario_2": {}, "critical": SCENARIOS["critical"], "cascade": CASCADE}
SYSTEMS = {"repetitions": 12, "banks": 40_000, "deviators": 4_000}

# The captions of the two checks.
CONVERGENCE = "Errors of both schemes against the unregulated closed form, under refinement."
SIMULATED = (
    "Finite systems of banks against the PDE, and what a bank gains by deviating from the policy. "
    "A cascade is no equilibrium, so there a gain is possible."
)
