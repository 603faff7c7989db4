"""The kinds of result. A dataset stores its own, but people may have cut away what it needs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from firesale.results.accounts import AMOUNTS, RATIOS
from firesale.results.noise import QUANTILES
from firesale.results.variables import BESIDE_A_MEAN, CALIBRATED

if TYPE_CHECKING:
    import xarray as xr

Kind = Literal[
    "run",
    "accounts",
    "rescue",
    "spillovers",
    "calibration",
    "sensitivity",
    "rule_based",
    "simulation",
    "cube",
    "fields",
    "frontier",
    "closed_form",
    "convergence",
    "batch",
]

# A variable that only this kind has, in the order in which to look for them.
_TELLING: dict[str, Kind] = {
    "sigma_a_error": "calibration",
    "elasticity": "sensitivity",
    "failed": "rule_based",
    "onset": "frontier",
    "spillover": "spillovers",
    "fire_sale_loss": "accounts",
    "capital_added": "rescue",
    "gain": "simulation",
    "final_liquidated_error": "simulation",
    "final_liquidated": "cube",
    "h1": "closed_form",
    "inventory_error": "convergence",
    "status": "run",
}
_OF_A_CHANCE = ("", "_error", "_grid_error", "_bound")
_RISKS = ("failure_probability", "bank_size", "bank_holdings")


def kind_of(result: "xr.Dataset") -> str | None:
    """It is guessed only for files of earlier releases, and if xarray dropped the attributes."""
    if "kind" in result.attrs:
        return str(result.attrs["kind"])
    if "banks" in result.attrs:
        return "simulation"
    return next((kind for name, kind in _TELLING.items() if name in result), None)


def holds(result: "xr.Dataset", names: Iterable[str], *dimensions: str) -> bool:
    """Whether it has all these variables, each over just these dimensions."""
    return all(name in result and result[name].dims == dimensions for name in names)


def is_whole_noise(run: "xr.Dataset") -> bool:
    """Whether a run holds all that is shown of its common noise."""
    chances = [f"cascade_probability{of}{kind}" for of in ("", "_alone") for kind in _OF_A_CHANCE]
    return (
        holds(run, ("sampling_error", *chances))
        and holds(run, ("liquidated_quantile", "example_liquidated"), "quantile", "t")
        and holds(run, ("draw_weight", "draw_liquidated", "draw_cascade_time"), "draw")
        and run["quantile"].values.tolist() == list(QUANTILES)
        and run.sizes["draw"] == run.attrs.get("samples")
        and run.t.values[-1:].tolist() == [run.attrs.get("horizon")]
    )


def has_common_noise(result: "xr.Dataset") -> bool:
    """Of a run, or of any point of a cube."""
    return set(BESIDE_A_MEAN) <= set(result) and bool((result.cascade_probability_error != 0).any())


def is_whole_rescue(result: "xr.Dataset") -> bool:
    totals = ("status", "uniform_cost", "liquidated_before", "status_before")
    has_totals = holds(result, totals) and holds(result, ["liquidated"], "t")
    return has_totals and _has_banks(result, "capital_added", "failure_probability_before")


def are_whole_accounts(result: "xr.Dataset") -> bool:
    """Any of their banks or paths may have been selected."""
    has_ratios = holds(result, RATIOS, "bank", "t") and result.sizes["t"] > 0
    has_totals = holds(result, ["status"]) and "warnings" in result.attrs
    by_bank = (*AMOUNTS, "bank_equity", "assets_sold", "baseline_failure_probability")
    return has_ratios and has_totals and _has_banks(result, *by_bank)


def are_whole_spillovers(result: "xr.Dataset") -> bool:
    by_bank = ("spillover", "spillover_error", "starts_cascade", "status_if_failed", "warnings")
    has_notes = {"banks_in_table", "warnings"} <= result.attrs.keys()
    has_totals = holds(result, ("status", "final_liquidated"))
    return has_notes and has_totals and _has_banks(result, *by_bank)


def is_whole_calibration(result: "xr.Dataset") -> bool:
    names = [name + suffix for name in CALIBRATED for suffix in ("", "_error")]
    return holds(result, names) and {"history_read", "warnings"} <= result.attrs.keys()


def is_whole_sensitivity(result: "xr.Dataset") -> bool:
    """Any of its parameters may have been selected, as a list."""
    measured = ["onset"] if "onset_of" in result.attrs else ["final_liquidated", "status"]
    ranges = ["lowest_failure_probability", "highest_failure_probability"]
    ranges += ["first_rank", "last_rank"]
    return (
        holds(result, ("elasticity", "elasticity_error", "crosses_onset"), "parameter")
        and holds(result, ("parameter_value", "past_onset", *measured), "parameter", "level")
        and result.sizes["parameter"] > 0
        and result.sizes["level"] == 3
        and ("rank" not in result or _has_banks(result, *ranges))
        and "warnings" in result.attrs
    )


def is_whole_rule(result: "xr.Dataset") -> bool:
    models = ("", "game_") if "game_status" in result else ("",)
    by_bank = [model + name for model in models for name in ("failure_probability", "assets_sold")]
    return (
        _has_banks(result, *AMOUNTS, "bank_equity", *by_bank)
        and holds(result, ["rounds", *(f"{model}price_impact" for model in models)])
        and {"trigger", "target", "unused", "warnings"} <= result.attrs.keys()
    )


def _has_banks(result: "xr.Dataset", *names: str) -> bool:
    return holds(result, (*names, *_RISKS), "bank") and result.sizes["bank"] > 0
