"""What a reader must learn first of a result for a table of banks, in plain words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from firesale.model.tables import are_balance_sheets
from firesale.results.accounts import share_failing
from firesale.results.status import SOLVED, outcomes_of
from firesale.results.variables import holds

NO_NOISE = "it assumes no common noise, under which failures could be far higher"
_BALANCE_SHEET = ("bank_equity", "bank_holdings", "bank_size")


def is_of_a_table(result: xr.Dataset) -> bool:
    return "bank_table" in result.attrs


def _is_in_money(result: xr.Dataset) -> bool:
    """False too if the result does not hold the table."""
    columns = (result[name].values for name in _BALANCE_SHEET)
    return holds(result, _BALANCE_SHEET, "bank") and are_balance_sheets(*columns)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def scenario_of(result: xr.Dataset) -> str:
    """Its name, if it has one, and what happens to prices."""
    return ": ".join(filter(None, [result.attrs.get("scenario"), price_moves_of(result)]))


def price_moves_of(result: xr.Dataset) -> str:
    return " and ".join([*_shock(result), *_paths(result)]) or "no shock and no price path"


def _shock(result: xr.Dataset) -> Iterator[str]:
    if not (shock := result.attrs.get("shock")):
        return
    has_assets = "assets" in result.attrs
    if not _is_in_money(result) or (has_assets and "asset_shock_weight" not in result):
        yield f"a shock of {shock:g}"
    else:
        falls = shock * (result.asset_shock_weight.values if has_assets else np.ones(1))
        yield f"a {_move(-falls, has_assets)} at once"


def _move(moves: np.ndarray, of_assets: bool) -> str:
    """The deepest fall among them, or else the highest rise."""
    low, high, most = np.nanmin(moves), np.nanmax(moves), "up to " * of_assets
    return (
        f"fall of {most}{_percent(abs(low))}"
        if low < 0 or not high
        else f"rise of {most}{_percent(high)}"
    )


def _paths(result: xr.Dataset) -> Iterator[str]:
    if "price_paths" not in result.attrs:
        return
    known = "that banks " + ("know" if result.attrs.get("anticipated", True) else "do not foresee")
    if "path" not in result.coords:
        yield f"moves of the price {known}"
    elif result.path.size > 1:
        yield f"{result.path.size} price paths {known}"
    elif result.path.item() != "only":
        yield f"the path {result.path.item()!r}, one {known}"
    elif "given_price" in result and "assets" not in result.attrs and _is_in_money(result):
        t, price = result.given_t.values.ravel(), result.given_price.values.ravel()
        times = np.append(t[t < result.attrs["horizon"]], result.attrs["horizon"])
        yield f"a {_move(np.interp(times, t, price), of_assets=False)} {known}"
    else:
        yield f"a price path {known}"


def failures_of(result: xr.Dataset) -> str:
    """The share that fails, and that without the scenario. Empty if it has no single share."""
    if not (found := _shares(result)):
        return ""
    if not _is_solved(result, "status_before" if "status_before" in result else "status"):
        return "the share that fails is unknown, since it was not solved"
    (share, baseline, where), a = found, result.attrs
    is_mean = result.sizes.get("path", 0) > 1 or (a.get("correlation") and "rounds" not in result)
    text = f"{'on average, ' * bool(is_mean)}{share:.1%} of banks by size fail{where}"
    if baseline is None or not (a.get("shock") or "price_paths" in a):
        return text
    is_known = _is_solved(result, "baseline_status") and math.isfinite(baseline)
    shown = f"{baseline:.1%}" if is_known else "an unknown share"
    return f"{text}, and {shown} with no scenario" + " but the trend" * bool(a.get("mu_ex"))


def _shares(result: xr.Dataset) -> tuple[Any, Any, str] | None:
    """With and without the scenario, and words that qualify both."""
    if "baseline_failure_probability" in result:  # whose banks or path may have been selected
        where = " under the rule" * ("rounds" in result)
        return share_failing(result), share_failing(result, "baseline_"), where
    if "liquidated_before" in result:
        before = result.get("baseline_liquidated_before")
        return result.liquidated_before, before, " without the rescue"
    baseline = result.get("baseline_liquidated")
    if holds(result, ["final_liquidated"]):
        return result.final_liquidated, baseline, ""
    if holds(result, ["liquidated"], "t") and result.t[-1] == result.attrs.get("horizon"):
        return result.liquidated[-1], baseline, ""
    return None


def _is_solved(result: xr.Dataset, status: str) -> bool:
    return status not in result or result[status].item() in SOLVED


def cascade_in_words(run: xr.Dataset) -> str:
    outcome = str(outcomes_of(run).item())
    is_calm_path = holds(run, ["path_cascade_time"]) and run.path_cascade_time.isnull()
    if is_calm_path and run.status.item() == "cascade":
        return f"no cascade on this path, but on another a {outcome}"
    return "no cascade, in equilibrium" if outcome == "equilibrium" else outcome


def assumptions_of(result: xr.Dataset) -> Iterator[str]:
    """Those in which no check can see a slip. A term that a table gives is among what was read."""
    if not _is_in_money(result):
        return
    a = result.attrs

    def listed(**phrases: str) -> str:
        return " and ".join(text.format(_percent(a[x])) for x, text in phrases.items() if x in a)

    if "beta" in a and "c" in a and a.get("regulated"):
        yield "a bank needs equity of " + listed(beta="{} of holdings", c="{} of other assets")
    if price := listed(mu_ex="a trend of {}", sigma_s="a volatility of {}"):
        yield f"in a unit of time, prices have {price}"
    if profit := listed(income="a profit of {}", sigma_a="a volatility of {}"):
        own = ", beside each bank's net income" * ("net_income" in a.get("bank_terms", ""))
        yield f"in a unit of time, other assets have {profit}{own}"
    if a.get("max_trading_rate") == 0:
        yield "banks do not trade"
    elif (rate := a.get("max_sale_rate", math.inf)) < math.inf:
        yield f"a bank sells at a rate of at most {_percent(rate)} of its holdings, and never short"
    else:
        yield "banks may sell short"
