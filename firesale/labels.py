"""The long name and unit of every variable. The model fixes no currency and no calendar."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

SERIES = (
    "mu_bar", "mu_active", "mu_liq", "liquidated", "intensity", "inventory", "equity", "stock",
    "price_impact",
)  # fmt: skip
BY_BANK = ("failure_probability", "failure_probability_alone", "assets_sold")
FLOW = "assets / time"
LABELS = {
    "t": ("time", "time"),
    "t_fraction": ("time as a share of the horizon", "1"),
    "snapshot": ("time at which the fields are kept", "time"),
    "q": ("inventory of a bank", "assets"),
    "x": ("equity of a bank", "money"),
    "iteration": ("round of the fixed-point iteration", "1"),
    "u": ("value function", "money"),
    "m": ("density of active banks", "1 / (assets money)"),
    "nu": ("optimal trading rate", FLOW),
    "mu_bar": ("contagion term: rate of change of mean inventory", FLOW),
    "mu_active": ("part of the contagion term due to trading", FLOW),
    "mu_liq": ("part of the contagion term due to liquidation", FLOW),
    "liquidated": ("share of banks liquidated so far", "1"),
    "intensity": ("liquidation intensity", "1 / time"),
    "inventory": ("mean inventory, liquidated banks counting as 0", "assets"),
    "equity": ("mean equity, liquidated banks counting as 0", "money"),
    "stock": ("liquidated assets not yet sold", "assets"),
    "price_impact": ("price move caused by banks so far", "money / assets"),
    "residual": ("change over one round, in the scheme's own measure", "1"),
    "status": ("equilibrium, cascade, not_converged or diverged", "1"),
    "is_equilibrium": ("whether expectations and outcome agree, with or without a cascade", "1"),
    "direct_share": ("share of banks lost to the shock alone", "1"),
    "opening_share": ("share of banks lost at time 0, with the knock-on", "1"),
    "full_sale_impact": ("fall in price if all holdings were liquidated", "money / assets"),
    "cascade_time": ("start of the window that loses the most banks", "time"),
    "cascade_size": ("share of banks liquidated in that window", "1"),
    "cycle_earliest": ("earliest time of the crash in rounds that cycle", "time"),
    "cycle_latest": ("latest time of the crash in rounds that cycle, or the horizon", "time"),
    "value": ("mean of the value function at time 0", "money"),
    "cut_share": ("share of the initial Gaussian outside the acceptance region", "1"),
    "grid_error": ("bound on the discretisation error of the final liquidated share", "1"),
    "cascade_time_error": ("bound on the discretisation error of cascade_time", "time"),
    "capped_share": ("mean share of banks whose trading rate is at its cap", "1"),
    "mass_defect": ("largest gap between 1 and active plus liquidated mass", "1"),
    "min_density": ("most negative density, or 0", "1 / (assets money)"),
    # By bank
    "bank": ("name of the bank", "1"),
    "failure_probability": ("probability that the bank fails by the horizon", "1"),
    "failure_probability_alone": ("probability that it would fail without any price impact", "1"),
    "assets_sold": ("expected net sales, forced ones included", "currency of the table"),
    "bank_equity": ("equity of the bank in the table", "currency of the table"),
    "bank_holdings": ("holdings of the bank in the table", "currency of the table"),
    "bank_size": ("total assets less holdings", "currency of the table"),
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
    "cascade_probability": ("share of the repetitions that have a cascade", "1"),
    "cascade_probability_error": ("standard error of cascade_probability", "1"),
    "failure_probability_error": ("standard error of failure_probability", "1"),
    "gain": ("mean payoff of a deviation less that of the policy", "money"),
    "gain_error": ("standard error of the gain", "money"),
    # Cubes
    "point": ("place of the point in the list or the sample", "1"),
    "label": ("name of the point", "1"),
    "final_liquidated": ("share of banks liquidated by the horizon", "1"),
    "final_inventory": ("mean inventory at the horizon", "assets"),
    "final_equity": ("mean equity at the horizon", "money"),
    "peak_intensity": ("largest liquidation intensity", "1 / time"),
    "peak_time": ("time of the largest liquidation intensity", "time"),
    "iterations": ("rounds of the fixed-point iteration", "1"),
    "warnings": ("what the solver could not vouch for; empty if nothing", "1"),
    "run_file": ("the point's run, relative to the project folder", "1"),
    # Frontiers
    "unsafe_side": (
        "where cascades or excess failures lie: above or below; empty if no onset",
        "1",
    ),
    # Parameters, as axes
    "alpha": ("price impact of all sales", "money / assets^2"),
    "alpha_active": ("price impact of active banks' trades", "money / assets^2"),
    "alpha_liq": ("price impact of liquidations", "money / assets^2"),
    "kappa": ("transaction cost", "money time / assets^2"),
    "mu_ex": ("exogenous price trend", "money / (assets time)"),
    "gamma": ("penalty on terminal inventory", "money / assets^2"),
    "sigma_q": ("volatility of inventory", "assets / time^0.5"),
    "sigma_s": ("volatility of the price", "money / (assets time^0.5)"),
    "sigma_a": ("volatility of the non-traded asset", "money / time^0.5"),
    "beta": ("capital required for each asset held", "money / assets"),
    "c": ("capital required for the non-traded asset", "money"),
    "horizon": ("horizon", "time"),
    "epsilon": ("length of the ramp of the boundary payoff", "time"),
    "mean_q": ("mean initial inventory", "assets"),
    "mean_x": ("mean initial equity", "money"),
    "var_q": ("variance of initial inventory", "assets^2"),
    "var_x": ("variance of initial equity", "money^2"),
    "unwind_time": ("mean time for which liquidated assets are held", "time"),
    "max_trading_rate": ("limit on the trading rate", FLOW),
    "shock": ("unforeseen fall of the price at time 0", "money / assets"),
    "extra_capital": ("capital added to every bank at time 0", "money"),
    "q_min": ("lower end of the grid in inventory", "assets"),
    "q_max": ("upper end of the grid in inventory", "assets"),
    "x_min": ("lower end of the grid in equity", "money"),
    "x_max": ("upper end of the grid in equity", "money"),
}


def label_of(name: str) -> dict[str, str]:
    """Settings without an entry are pure numbers that their names describe."""
    long_name, units = LABELS.get(name, (name.replace("_", " "), "1"))
    return {"long_name": long_name, "units": units}


def text_encoding(name: object) -> dict[str, str]:
    """Characters, since xarray cuts NetCDF's strings to the width of the first file it has read."""
    return {"dtype": "S1", "char_dim_name": f"{name}_length"}


def _variable(name: str, dimensions: tuple[str, ...], values: Any) -> tuple[Any, ...]:
    array = np.asarray(values)
    return dimensions, array, label_of(name), text_encoding(name) if array.dtype.kind == "U" else {}


def labelled(dimensions: tuple[str, ...], arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Variables in the form that xarray.Dataset takes."""
    return {name: _variable(name, dimensions, values) for name, values in arrays.items()}


def coordinates(axes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _variable(name, (name,), values) for name, values in axes.items()}


def points_of(axes: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every combination of the axes' values, running through the last axis fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
