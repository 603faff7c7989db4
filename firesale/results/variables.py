"""The long name and unit of every variable. Parameters and series bring theirs along."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firesale.model.declarations import DECLARED, parts_left_to_alpha
from firesale.model.series import SERIES
from firesale.model.tables import MARKET, TERMS
from firesale.results.accounts import AMOUNTS, RATIOS, STATIC

if TYPE_CHECKING:
    import xarray as xr

CURRENCY = "currency of the table"
BY_BANK = (
    "failure_probability",
    "failure_probability_alone",
    "assets_sold",
    "failure_probability_error",
)
BY_PATH = ("path_probability", "path_cascade_time", "path_cascade_size", "path_grid_error")
CHANCES = ("cascade_probability", "cascade_probability_alone")
# Wherever a mean over a common noise is shown, so are these.
BESIDE_A_MEAN = ("sampling_error", "cascade_probability", "cascade_probability_error")
PATH_SERIES = ("path_liquidated", "path_price_impact")
CALIBRATED = ("sigma_a", "sigma_q", "income")
# What the rule-based model's result holds of the game, at the horizon.
OF_THE_GAME = ("status", "is_equilibrium", "liquidated", "price_impact", *BY_BANK)
OF_A_NOISY_GAME = (*OF_THE_GAME, *BESIDE_A_MEAN)
# What a cube keeps of the search along its first axis, with the names in a frontier.
OF_AN_ONSET = {"onset": "onset", "onset_error": "grid_error"} | {
    f"onset_{name}": name for name in ("cause", "unsafe_side", "throughout", "warnings")
}


class Breakdown(NamedTuple):
    """What a run has along an axis that one of its tables brings."""

    axis: str
    given: tuple[str, ...]  # from the table, if it has them, and so the same in all runs of a sweep
    numbers: tuple[str, ...]
    series: tuple[str, ...]  # over time as well


_OF_BANKS = ("equity", "holdings", "size", *TERMS, "id")
# By the parameter that holds the table.
BREAKDOWNS = {
    "bank_table": Breakdown("bank", tuple(f"bank_{x}" for x in _OF_BANKS), BY_BANK, ()),
    "assets": Breakdown("asset", tuple(f"asset_{x}" for x in MARKET), (), ("asset_price_impact",)),
    "price_paths": Breakdown("path", (), BY_PATH, PATH_SERIES),
}
LABELS = {
    "t": ("time", "time"),
    "t_fraction": ("time as a share of the horizon", "1"),
    "snapshot": ("time at which the fields are kept", "time"),
    "q": ("inventory of a bank", "assets"),
    "x": ("equity of a bank", "money"),
    "iteration": ("number of the fixed-point iteration", "1"),
    "u": (
        "value function of a bank",
        "money",
    ),
    "m": ("density of active banks", "1 / (assets money)"),
    "nu": ("optimal trading rate", "assets / time"),
    "residual": ("change over one iteration, in the scheme's own measure", "1"),
    "status": ("equilibrium, cascade, not_converged or diverged", "1"),
    "picard_outcome": ("how Picard iteration ended: converged, slow, cycling or blown_up", "1"),
    "is_equilibrium": ("whether expectations and outcome agree, with or without a cascade", "1"),
    "direct_share": ("share of banks in breach at time 0, with the shock alone", "1"),
    "opening_share": ("share of banks lost at time 0, with the knock-on", "1"),
    "full_sale_impact": ("fall in price if all holdings were liquidated", "money / assets"),
    "cascade_time": ("start of the window that loses the most banks", "time"),
    "cascade_size": ("share of banks liquidated in that window", "1"),
    "cycle_earliest": ("earliest time of the crash where the iteration cycles", "time"),
    "cycle_latest": ("latest time of the crash where the iteration cycles, or the horizon", "time"),
    "value": ("mean payoff of banks at the prices that come about", "money"),
    "cut_share": ("share of the initial Gaussian that was cut off, as in the paper's scheme", "1"),
    "grid_error": ("bound on the discretisation error of the final liquidated share", "1"),
    "cascade_time_error": ("bound on the discretisation error of cascade_time", "time"),
    "capped_share": (
        "mean share of banks that trade at max_trading_rate, or at the solver's cap",
        "1",
    ),
    "mass_defect": ("largest gap between 1 and active plus liquidated mass", "1"),
    "min_density": ("most negative density, or 0", "1 / (assets money)"),
    "exploitability": ("mean gain of the best response to the prices that came about", "money"),
    # Along a branch
    "step": ("number of an equilibrium along the branch", "1"),
    "spike": ("largest share of banks liquidated within one window", "1"),
    "is_stable": ("whether banks that learn gradually come back to the equilibrium", "1"),
    # By price path
    "path": ("name of the price path", "1"),
    "path_probability": ("probability of the path", "1"),
    "path_liquidated": ("share of banks liquidated so far on the path", "1"),
    "path_price_impact": ("price move caused by banks so far on the path", "money / assets"),
    "path_cascade_time": ("start of the path's cascade", "time"),
    "path_cascade_size": ("share of banks liquidated in the window of that cascade", "1"),
    "path_grid_error": ("bound on the discretisation error of the final path_liquidated", "1"),
    "cascade_probability": ("probability of a cascade", "1"),
    "given_probability": ("probability of the path in price_paths", "1"),
    "date": ("number of a date along its path", "1"),
    "given_t": ("date in price_paths; NaN after the path's last", "time"),
    "given_price": ("move of the price by that date, without mu_ex", "money / assets"),
    "node": ("number of a place on the tree at which the policy is kept", "1"),
    "node_t": ("time of the node", "time"),
    "node_on_path": ("whether the path runs through the node", "1"),
    "node_nu": ("optimal trading rate at the node", "assets / time"),
    # Under a common noise
    "sampling_error": ("standard error of the final liquidated share", "1"),
    "cascade_probability_alone": ("probability of a cascade without any price impact", "1"),
    "cascade_probability_bound": ("upper bound on cascade_probability", "1"),
    "cascade_probability_alone_bound": ("upper bound on cascade_probability_alone", "1"),
    "feedback": ("share of a further price impact that comes about if banks expect it", "1"),
    "quantile": ("probability of a smaller loss", "1"),
    "liquidated_quantile": ("quantile of the share of banks liquidated so far", "1"),
    "example_noise": ("common noise on the sampled path that ends at the quantile", "time^0.5"),
    "example_liquidated": ("share of banks liquidated so far on that path", "1"),
    "example_price_impact": ("price move caused by banks so far on that path", "money / assets"),
    "draw": ("number of a sampled path of the common noise", "1"),
    "draw_weight": ("probability for which the sampled path stands", "1"),
    "draw_liquidated": ("share of banks liquidated by the horizon on the sampled path", "1"),
    "draw_cascade_time": ("start of the sampled path's cascade; NaN if it has none", "time"),
    "z": ("value of the common noise", "time^0.5"),
    "noise_nu": ("optimal trading rate, given the common noise", "assets / time"),
    # By bank
    "bank": ("name of the bank", "1"),
    "failure_probability": ("probability that the bank fails by the horizon", "1"),
    "failure_probability_error": ("bound on the error of failure_probability", "1"),
    "failure_probability_alone": ("probability that it would fail without any price impact", "1"),
    "assets_sold": ("expected net sales, forced ones included", CURRENCY),
    "bank_equity": ("equity of the bank in the table", CURRENCY),
    "bank_holdings": ("holdings of the bank in the table", CURRENCY),
    "bank_size": ("total assets less holdings", CURRENCY),
    "bank_id": ("id of the bank in the table", "1"),
    "bank_c": ("the bank's own c", "money"),
    "bank_beta": ("the bank's own beta", "money / assets"),
    "bank_sigma_a": ("the bank's own sigma_a", "money / time^0.5"),
    "bank_kappa": ("the bank's own kappa", "money time / assets^2"),
    "bank_net_income": ("net income of the bank in the table", "currency of the table / time"),
    # By asset
    "asset": ("name of the asset", "1"),
    "asset_price_impact": ("move of the asset's price caused by banks so far", "money / assets"),
    "asset_volatility": ("volatility of the asset's price", "money / (assets time^0.5)"),
    "asset_depth": ("sale that would take the price from 1 to 0", CURRENCY),
    "asset_shock_weight": ("fall of the asset's price for each unit of shock", "1"),
    "asset_beta": ("capital required for the asset; NaN if it is beta", "money / assets"),
    "bank_asset_holdings": ("holdings of the asset in the table", CURRENCY),
    "given_asset_price": ("the asset's own column of price_paths; NaN if none", "money / assets"),
    "group": ("number of a group of banks that share a policy", "1"),
    "bank_group": ("group to which the bank belongs", "1"),
    "group_beta": ("capital required for each unit of the group's mix", "money / assets"),
    "group_c": ("capital required for the group's non-traded asset", "money"),
    "q_index": ("place on a group's axis of inventory", "1"),
    "x_index": ("place on a group's axis of equity", "1"),
    "group_q": ("inventory of a bank of the group", "assets"),
    "group_x": ("equity of a bank of the group", "money"),
    "group_nu": ("optimal trading rate of the group at the node", "assets / time"),
    # Rescues
    "capital_added": ("capital added to the bank's equity at time 0", CURRENCY),
    "uniform_cost": ("cost of doing as well with the same ratio for all", CURRENCY),
    "failure_probability_before": ("probability that the bank fails without the rescue", "1"),
    "liquidated_before": ("share of banks liquidated by the horizon without the rescue", "1"),
    "baseline_liquidated_before": ("share liquidated without rescue, shock and price paths", "1"),
    "status_before": ("status without the rescue", "1"),
    "is_equilibrium_before": ("whether status_before is that of an equilibrium", "1"),
    "budget": ("capital added to all banks together", CURRENCY),
    "targeted_liquidated": ("share liquidated with the best split found of the budget", "1"),
    "targeted_status": ("status with the best split found of the budget", "1"),
    "targeted_is_equilibrium": ("whether targeted_status is that of an equilibrium", "1"),
    "uniform_liquidated": ("share liquidated with the budget in the same ratio for all", "1"),
    "uniform_status": ("status with the budget in the same ratio for all", "1"),
    "uniform_is_equilibrium": ("whether uniform_status is that of an equilibrium", "1"),
    # Accounts. `_of_accounts` adds their sums and their values on each path
    "income_earned": ("expected income until failure or the horizon", CURRENCY),
    "shock_loss": ("loss from the shock", CURRENCY),
    "scenario_loss": ("expected loss from mu_ex and the price path", CURRENCY),
    "fire_sale_loss": ("expected loss from price impact, the opening's included", CURRENCY),
    "trading_cost": ("expected cost of trading", CURRENCY),
    "equity_at_failure": ("expected equity at failure, a survivor counting as 0", CURRENCY),
    "static_loss": ("cost of shock, trend and path on the initial holdings, fail or not", CURRENCY),
    "shortfall": (
        "capital that would keep it at its requirement throughout, with those holdings and its "
        "income, and without noise or price impact",
        CURRENCY,
    ),
    "capital_ratio": ("mean of equity over size plus holdings, kept from failure on", "1"),
    "required_ratio": ("mean of the requirement over size plus holdings, likewise kept", "1"),
    "accounts_error": ("bound on the discretisation error of its income and each loss", CURRENCY),
    "system_accounts_error": ("bound on that error for the sums over all banks", CURRENCY),
    "baseline_failure_probability": ("probability of failure without shock and price paths", "1"),
    "baseline_failure_probability_error": ("bound on the error of that probability", "1"),
    "baseline_liquidated": ("share of banks liquidated without shock and price paths", "1"),
    "baseline_status": ("status without shock and price paths", "1"),
    "baseline_is_equilibrium": ("whether baseline_status is that of an equilibrium", "1"),
    # Spillovers
    "spillover": ("rise in the share liquidated of all other banks if it fails at time 0", "1"),
    "spillover_error": ("bound on the discretisation error of spillover", "1"),
    "starts_cascade": ("whether its failure at time 0 brings a cascade where there was none", "1"),
    "status_if_failed": ("status of the system if the bank fails at time 0", "1"),
    "is_equilibrium_if_failed": ("whether status_if_failed is that of an equilibrium", "1"),
    "bank_row": ("place of the bank in the table, from 0", "1"),
    # Sensitivities
    "parameter": ("name of the parameter that is varied", "1"),
    "level": ("low, base or high", "1"),
    "parameter_value": ("value of the parameter at the level, in its own units", "1"),
    "elasticity": ("change in the result's logarithm over that in the parameter's", "1"),
    "elasticity_error": ("bound on the numerical error of elasticity", "1"),
    "past_onset": ("whether the system is known to lie past the onset, or any target", "1"),
    "crosses_onset": (
        "whether the parameter's levels lie on both sides of the onset or target",
        "1",
    ),
    "level_failure_probability": ("failure_probability at the parameter's level", "1"),
    "lowest_failure_probability": ("least failure_probability in any run", "1"),
    "highest_failure_probability": ("greatest failure_probability in any run", "1"),
    "rank": ("place of the bank by failure_probability, with 1 for the riskiest", "1"),
    "first_rank": ("earliest rank that it may have in any run, given ties and errors", "1"),
    "last_rank": ("latest rank that it may have in any run, given ties and errors", "1"),
    # The rule-based model
    "failed": ("whether the bank fails under the rule, on any path that can occur", "1"),
    "rounds": ("rounds in which banks sell or fail, on the path with the most", "1"),
    # Closed form
    "dq": ("grid spacing in inventory", "assets"),
    "E": ("mean inventory", "assets"),
    "h0": ("constant term of u - x", "money"),
    "h1": ("coefficient of q in u - x", "money / assets"),
    "h2": ("coefficient of -q^2/2 in u - x", "money / assets^2"),
    # Simulation
    "repetition": ("independent repetition of the simulation", "1"),
    "deviation": ("rule followed in place of the policy", "1"),
    "final_liquidated_error": ("standard error of the mean of final_liquidated", "1"),
    "drawn_path": ("name of the price path that the repetition took", "1"),
    "gain": ("mean payoff of a deviation less that of the policy", "money"),
    "gain_error": ("standard error of the gain", "money"),
    "mean_gain": ("mean of the gain over the repetitions", "money"),
    "mean_gain_error": ("standard error of mean_gain", "money"),
    # Cubes
    "point": ("place of the point in the list or the sample", "1"),
    "label": ("name of the point", "1"),
    "final_liquidated": ("share of banks liquidated by the horizon", "1"),
    "final_inventory": ("mean inventory at the horizon", "assets"),
    "final_equity": ("mean equity at the horizon", "money"),
    "peak_intensity": ("largest liquidation intensity", "1 / time"),
    "peak_time": ("time of the largest liquidation intensity", "time"),
    "iterations": ("fixed-point iterations taken", "1"),
    "picard_residuals": ("residual of each Picard iteration; NaN after the last", "1"),
    "warnings": ("what the solver could not vouch for; empty if nothing", "1"),
    "solver_warnings": ("number of the warnings that are not about the input", "1"),
    "solver": ("version of the solver that made the point", "1"),
    "run_file": ("the file with the point's run, relative to the project folder", "1"),
    "run_id": ("id of the point's run within that file", "1"),
    "regridding_error": ("share of all banks that the common grid misplaces or leaves out", "1"),
    "onset_error": ("bound on the error of the onset", "1"),
    "onset_cause": ("what ends the safe side: collapse, threshold, picard or unknown", "1"),
    "onset_unsafe_side": ("where the unsafe side lies: above or below; empty if no onset", "1"),
    "onset_throughout": ("without an onset, whether the whole axis is safe or unsafe", "1"),
    "onset_warnings": ("what the search could not vouch for; empty if nothing", "1"),
    # Frontiers
    "picard_iterations": ("Picard iterations needed at the safe end of the bracket", "1"),
    "unsafe_side": (
        "where cascades or excess failures lie: above or below; empty if no onset",
        "1",
    ),
    "throughout": ("without an onset, whether all that was searched is safe or unsafe", "1"),
    "cause": ("what ends the safe side: collapse, threshold, target, probability or picard", "1"),
    "steps_past_onset": ("widths of the bracket by which Picard's edge lies past the onset", "1"),
    # Batches
    "run": ("id of the run: a hash of its parameters and of the solver", "1"),
    "absent": ("variables and attributes of the batch that the run lacks", "1"),
}
LABELS |= {name: (entry.long_name, entry.units) for name, entry in (DECLARED | SERIES).items()}
for _name in CALIBRATED:
    LABELS[f"{_name}_error"] = f"standard error of {_name}", LABELS[_name][1]
# In a cube, the same name is that of the system's mean.
_FINAL_EQUITY = ("expected equity at the horizon, a failed bank counting as 0", CURRENCY)
FINAL_EQUITY_OF_A_BANK = {"long_name": _FINAL_EQUITY[0], "units": _FINAL_EQUITY[1]}


def _of_accounts() -> dict[str, tuple[str, str]]:
    """For the whole system, and then both kinds for each path."""
    own = {name: LABELS[name] for name in (*AMOUNTS, *STATIC, *RATIOS)}
    own["final_equity"] = _FINAL_EQUITY
    system = {}
    for name, (text, units) in own.items():
        over_banks = "their mean by total assets" if name in RATIOS else "their sum"
        system[f"system_{name}"] = f"for all banks, as {over_banks}: {text}", units
    own |= system | {name: LABELS[name] for name in ("failure_probability", "assets_sold")}
    by_path = {
        f"path_{name}": (f"on the path, {text}", units) for name, (text, units) in own.items()
    }
    return system | by_path


ACCOUNT_LABELS = _of_accounts()
LABELS |= ACCOUNT_LABELS


def error_names(name: str) -> tuple[str, str]:
    """Of an estimate under a common noise: its standard error, and the bound on its grid error."""
    return f"{name}_error" if name in CHANCES else f"{name}_sampling_error", f"{name}_grid_error"


_ESTIMATES = (
    *SERIES,
    *CHANCES,
    "liquidated_quantile",
    "value",
    "failure_probability",
    "assets_sold",
)
ERROR_LABELS = {
    error: (f"{kind} of {name}", LABELS[name][1])
    for name in _ESTIMATES
    for error, kind in zip(
        error_names(name), ("standard error", "bound on the discretisation error"), strict=True
    )
}
LABELS |= ERROR_LABELS
for _name in OF_A_NOISY_GAME:
    LABELS[f"game_{_name}"] = (
        f"in the game, {LABELS[_name][0].replace('so far', 'by the horizon')}",
        LABELS[_name][1],
    )
# Under a common noise, these are means over its paths.
MEANS = {
    *SERIES,
    *("u", "m", "nu", "value", "asset_price_impact", "assets_sold"),
    *("final_liquidated", "final_inventory", "final_equity", *PATH_SERIES),
    *("game_liquidated", "game_price_impact", "game_assets_sold"),
}
# The variables that hold one of a few short words.
STATUSES = {
    "picard_outcome",
    "unsafe_side",
    "throughout",
    "cause",
    *("onset_cause", "onset_unsafe_side", "onset_throughout"),
    *(name for name in LABELS if "status" in name),
}
_ANY_STATUS = np.array("not_converged").dtype


def holds(result: "xr.Dataset", names: Iterable[str], *dimensions: str) -> bool:
    """Whether it has all these variables, each over just these dimensions."""
    return all(name in result and result[name].dims == dimensions for name in names)


def label_of(name: str) -> dict[str, str]:
    """A variable that a user added is taken for a pure number that its name describes."""
    long_name, units = LABELS.get(name, (name.replace("_", " "), "1"))
    return {"long_name": long_name, "units": units}


def label_of_mean(name: str) -> dict[str, str]:
    return {"long_name": f"{LABELS[name][0]}, as a mean over the common noise"}


def label_means(variables: dict[str, Any]) -> None:
    """In place, among variables as `labelled` gives them."""
    for name in MEANS & variables.keys():
        variables[name][2].update(label_of_mean(name))


def labelled_as_means(result: "xr.Dataset") -> "xr.Dataset":
    means = {name: result[name].assign_attrs(label_of_mean(name)) for name in MEANS & set(result)}
    return result.assign(means)


def acting_as(name: str, others: Mapping[str, Any]) -> str:
    """If one of its two parts is set, α is only the other."""
    free = parts_left_to_alpha(others)
    return free[0] if name == "alpha" and len(free) == 1 else name


def label_of_parameter(name: str, others: Mapping[str, Any]) -> dict[str, str]:
    """With `assets`, their depths have the unit of a price impact, and α has none."""
    is_factor = others.get("assets") and name.startswith("alpha")
    return label_of(acting_as(name, others)) | ({"units": "1"} if is_factor else {})


def wide_enough(name: object, values: np.ndarray) -> np.ndarray:
    """A status has room for any other, so that none is cut where it is put in this one's place."""
    if name not in STATUSES or values.dtype.kind != "U":
        return values
    return values.astype(np.promote_types(values.dtype, _ANY_STATUS))


def _variable(name: str, dimensions: tuple[str, ...], values: Any) -> tuple[Any, ...]:
    return dimensions, wide_enough(name, np.asarray(values)), label_of(name)


def labelled(dimensions: tuple[str, ...], arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Variables in the form that xarray.Dataset takes."""
    return {name: _variable(name, dimensions, values) for name, values in arrays.items()}


def coordinates(axes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _variable(name, (name,), values) for name, values in axes.items()}
