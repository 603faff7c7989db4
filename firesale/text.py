"""Results as a few lines of text."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from firesale.headlines import (
    assumptions_of,
    cascade_in_words,
    failures_of,
    is_of_a_table,
    scenario_of,
)
from firesale.kinds import kind_of, kinds_to_show, resolve
from firesale.model.declarations import MODEL_NUMBERS, TABLES
from firesale.model.parameters import Parameters
from firesale.model.validation import counted
from firesale.results.accounts import selected
from firesale.results.breakdowns import is_ranked_by_size, moves_by_cause, ranked, size_at_risk
from firesale.results.noise import has_common_noise, is_whole_noise
from firesale.results.status import SURPRISE, follows_a_surprise, outcomes_of
from firesale.results.variables import BY_PATH, PATH_SERIES, holds
from firesale.schemes.grid import EDGES

Rows = list[tuple[str, str]]  # a heading and a text

NOTICEABLE = 5e-5  # a smaller share of banks would be shown as 0.00%
_RISKS = ("failure_probability", "failure_probability_alone")
_LAST = ("parameters", "warning")  # of the rows for a table of banks
_GIVEN = ("given_t", "given_price")
_SIMULATED = {"final_liquidated", "cascade_probability", "cascade_probability_error"}


def changed_parameters(attributes: Mapping[str, Any]) -> dict[str, float]:
    """The numbers of the model that differ from the defaults."""
    defaults = Parameters().resolved()
    split = attributes.get("alpha_active") != attributes.get("alpha_liq")
    hidden: tuple[str, ...] = ("alpha_active", "alpha_liq")
    if split:  # alpha still counts where it stands in for one of the two
        hidden = ("alpha",) if all(name in attributes for name in hidden) else ()
    elif "alpha_liq" in attributes:
        attributes = {**attributes, "alpha": attributes["alpha_liq"]}
    return {
        name: attributes[name]
        for name in MODEL_NUMBERS
        if attributes.get(name) is not None
        and name not in hidden
        and (attributes[name] != defaults[name] or (split and name.startswith("alpha_")))
    }


def describe_result(result: xr.Dataset) -> str:
    """Whatever is no longer whole is shown as xarray shows it."""
    ways = [resolve(kind.describe) for kind in kinds_to_show(result) if kind.describe]
    rows = next(filter(None, (way(result) for way in (*ways, cube_rows))), str(result))
    if isinstance(rows, str):
        return rows
    read = [result.attrs.get(f"{name}_read", "") for name in TABLES]
    context = [("read", line) for text in read for line in text.splitlines()]
    if is_of_a_table(result) and rows[0][0] != "sweep":  # as runs that were stacked are
        rows = _headline_rows(result) + sorted(rows, key=lambda row: row[0] in _LAST)
        context += [("assumed", line) for line in assumptions_of(result)]
    place = next((n for n, (name, _) in enumerate(rows) if name in _LAST), len(rows))
    rows[place:place] = context
    return "\n".join(f"{name:<13}{printable(text)}" for name, text in rows)


def _headline_rows(result: xr.Dataset) -> Rows:
    shown = selected(result) if "final_equity" in result else result
    rows = [("scenario", scenario_of(shown)), ("failures", failures_of(shown))]
    return [row for row in rows if row[1]]


def printable(text: str) -> str:
    """A name may hold a line break, or a code that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def warning_rows(result: xr.Dataset) -> Rows:
    return [("warning", line) for line in result.attrs["warnings"].splitlines()]


def frontier_text(frontier: xr.Dataset) -> str | None:
    if "onset" not in frontier or not frontier.onset.dims:
        return None
    brief = frontier.drop_vars(["solver", "throughout"], errors="ignore")
    sought = f"onset: {frontier.onset.attrs.get('long_name')}\n" * ("sampling_error" in frontier)
    return sought + brief.to_dataframe().to_string()


def branch_text(branch: xr.Dataset) -> str | None:
    if not is_whole_branch(branch):
        return None
    onset = "onset: {parameter} = {onset:.5g} ({cause})".format(**branch.attrs)
    warnings = [f"warning: {line}" for _, line in warning_rows(branch)]
    return "\n".join([onset, branch.to_dataframe().to_string(), *warnings])


def is_whole_branch(branch: xr.Dataset) -> bool:
    has_notes = {"parameter", "onset", "cause", "warnings"} <= branch.attrs.keys()
    names = (branch.attrs.get("parameter", ""), "final_liquidated", "is_stable")
    return has_notes and holds(branch, names, "step") and branch.sizes["step"] > 0


def _is_whole_run(result: xr.Dataset) -> bool:
    dimensions = {
        **dict.fromkeys(("liquidated", "intensity", "inventory", "equity", "t"), ("t",)),
        **dict.fromkeys(("status", "cascade_time", "cascade_size", "grid_error", "cut_share"), ()),
        "residual": ("iteration",),
    }
    if "bank_table" in result.attrs:
        dimensions |= dict.fromkeys((*_RISKS, "bank_size"), ("bank",)) | {"full_sale_impact": ()}
    if "assets" in result.attrs:
        dimensions |= {"asset_price_impact": ("asset", "t"), "asset_shock_weight": ("asset",)}
    if "price_paths" in result.attrs:
        dimensions |= dict.fromkeys(BY_PATH, ("path",)) | dict.fromkeys(PATH_SERIES, ("path", "t"))
        dimensions |= {"cascade_probability": ()} | dict.fromkeys(_GIVEN, ("path", "date"))
    if result.attrs.get("correlation") and not is_whole_noise(result):
        return False
    settings = {"regulated", "horizon", "scheme", "n_t", "n_q", "n_x", "warnings", *EDGES}
    return (
        all(holds(result, [name], *over) for name, over in dimensions.items())
        and settings <= result.attrs.keys()
        and np.array_equal(
            result.t.values[:: max(result.t.size - 1, 1)], [0, result.attrs["horizon"]]
        )
    )


def run_rows(run: xr.Dataset) -> Rows | None:
    if not _is_whole_run(run):
        return None
    a, peak = run.attrs, run.intensity.values.argmax()
    changed = [f"{name}={value:g}" for name, value in changed_parameters(a).items()]
    if not a["regulated"]:
        changed.append("regulated=false")
    if not a.get("anticipated", True):
        changed.append("anticipated=false")
    outcome = cascade_in_words(run) if is_of_a_table(run) else outcomes_of(run).item()
    rows = [
        ("status", f"{outcome} after {counted(run.residual.size, 'iteration')}"),
        ("parameters", ", ".join(changed) or "the defaults (the paper's scenario 2)"),
    ]
    warnings = warning_rows(run)
    if run.liquidated.isnull().all():
        return rows + warnings
    several_paths = "price_paths" in a and run.sizes["path"] > 1
    if run.status.item() == "cascade":
        worst = f"{run.cascade_size:.1%} of banks, from t = {run.cascade_time:.3g}"
        chance = f"probability {run.cascade_probability:.3g}; at worst " if several_paths else ""
        rows.append(("cascade", chance + worst))
    if a.get("correlation"):
        rows += _under_noise(run)
    if "exploitability" in run:
        rows.append(("exploitable", f"a best response would gain {run.exploitability:.2g}"))
    if a.get("bank_table"):
        price = f"liquidating all holdings would lower the price by {run.full_sale_impact:.1%}"
        rows.append(("table", f"{counted(run.sizes['bank'], 'bank')}; {price}"))
    if run.get("opening_share", 0) >= NOTICEABLE:
        knock_on = run.opening_share - run.direct_share
        rows.append(
            ("opening", f"{run.direct_share:.2%} fail directly, {knock_on:.2%} by knock-on")
        )
    groups = f" for each of {a['groups']} groups" if a.get("groups", 1) > 1 else ""
    error = f" (grid error at most {run.grid_error:.2g})" if run.grid_error.notnull() else ""
    share = f"{run.liquidated[-1]:.4g}"
    if a.get("correlation"):
        share = f"a mean of {share} ± {run.sampling_error:.2g}"
    cut = f"{run.cut_share:.2g} lay outside the acceptance region"
    overstated = " (failed banks count as 0, so the fall overstates the loss)" * a["regulated"]
    rows += [
        ("liquidated", f"{share} of all banks by t = {a['horizon']:g}{error}"),
        ("intensity", f"peaks at {run.intensity[peak]:.4g}, at t = {run.t[peak]:.3g}"),
        ("inventory", f"{run.inventory[0]:.5g} -> {run.inventory[-1]:.5g}"),
        ("equity", f"{run.equity[0]:.5g} -> {run.equity[-1]:.5g}{overstated}"),
        *([("cut from m0", cut)] if run.cut_share else []),
        (
            "grid",
            f"{a['scheme']}, {a['n_t']} x {a['n_q']} x {a['n_x']} steps{groups}, "
            f"q from {a['q_min']:.4g} to {a['q_max']:.4g}, "
            f"x from {a['x_min']:.4g} to {a['x_max']:.4g}",
        ),
    ]
    if several_paths:
        rows += [("on path", line) for line in _worst_paths(run)]
    if a.get("assets"):
        rows += [("asset", line) for line in _hardest_hit_assets(run)]
    if a.get("bank_table"):
        rows += [("at risk", line) for line in _riskiest_banks(run)]
    return rows + warnings


def _under_noise(run: xr.Dataset) -> Rows:
    def chance(name: str) -> str:
        if run[name] == 0:
            return f"on no sampled path (probability below {run[f'{name}_bound']:.2g})"
        bound = run[f"{name}_grid_error"]
        grid = f" (grid error at most {bound:.2g})" if bound.notnull() else ""
        return f"probability {run[name]:.3g} ± {run[f'{name}_error']:.2g}{grid}"

    finals = run.liquidated_quantile.isel(t=-1).to_series().items()
    sampled = f"{counted(run.attrs['samples'], 'path')} with seed={run.attrs['seed']}"
    return [
        ("noise", f"means over {sampled}, among strategies that look at t and the common noise"),
        ("cascade", chance("cascade_probability")),
        ("if no impact", chance("cascade_probability_alone")),
        ("quantiles", ", ".join(f"{level:.0%}: {share:.3g}" for level, share in finals)),
    ]


def _worst_paths(run: xr.Dataset) -> list[str]:
    lines, order = [], np.argsort(-run.path_liquidated.values[:, -1], kind="stable")
    for path in (run.isel(path=n, t=-1) for n in order[:5]):
        crash = path.path_cascade_time
        lines.append(
            f"{path.path.item()} (probability {path.path_probability:.3g}): "
            f"{path.path_liquidated:.4g} liquidated, price impact {path.path_price_impact:.3g}"
            + (f", cascade from t = {crash:.3g}" if crash.notnull() else "")
        )
    return lines + ([f"and {order.size - 5} more, with fewer failures"] if order.size > 5 else [])


def _hardest_hit_assets(run: xr.Dataset) -> list[str]:
    moves = moves_by_cause(run)
    totals = sum(moves.values(), np.zeros(run.sizes["asset"]))
    order, lines = np.argsort(totals, kind="stable"), []
    for n in order[:5]:
        parts = ", ".join(f"{each[n]:+7.2%} by {cause}" for cause, each in moves.items())
        lines.append(f"{totals[n]:+7.2%} in all: {parts}  {run.asset.values[n]}")
    lines += [f"and {order.size - 5} more, with a smaller fall"] if order.size > 5 else []
    return lines + (["these are means over the paths"] if run.sizes.get("path", 0) > 1 else [])


def _riskiest_banks(run: xr.Dataset) -> list[str]:
    lines, parts = [], size_at_risk(run)
    for n in ranked(run, 5):
        bank = run.isel(bank=n)
        risk, alone = (float(bank[name]) for name in _RISKS)
        shown = with_bound(risk, float(bank.get("failure_probability_error", np.nan)))
        part = f", {parts[n]:.2%} of all size at risk" if is_ranked_by_size(run) else ""
        lines.append(f"{shown:>13} ({alone:6.1%} without contagion{part})  {bank.bank.item()}")
    return lines


def with_bound(probability: float, bound: float) -> str:
    """In percent. The bound is rounded up, and left out if there is none."""
    if np.isnan(probability):
        return "unknown"
    if np.isnan(bound):
        return f"{probability:.1%}"
    return f"{probability:.1%} ± {np.ceil(1000 * bound) / 1000:.1%}"


def simulation_rows(result: xr.Dataset) -> Rows | None:
    if not (set(result) >= _SIMULATED and "warnings" in result.attrs):
        return None
    final = result.final_liquidated
    low, high = final.quantile([0.05, 0.95]).values
    cascades = f"{result.cascade_probability:.1%} ± {result.cascade_probability_error:.1%}"
    return [
        ("simulation", f"{counted(final.size, 'repetition')}, banks={result.attrs['banks']}"),
        ("liquidated", f"mean {final.mean():.4g}; 90% of repetitions from {low:.4g} to {high:.4g}"),
        ("cascades", f"in {cascades} of repetitions"),
        *([("policy", f"that of a {SURPRISE}")] if follows_a_surprise(result) else []),
        *warning_rows(result),
    ]


def cube_rows(cube: xr.Dataset) -> Rows | None:
    """Runs that were stacked will do too."""
    if "status" not in cube or not (kind_of(cube) == "cube" or cube.status.dims):
        return None
    counts = Counter(status or "masked" for status in outcomes_of(cube).ravel().tolist())
    rows = [("sweep", counted(cube.status.size, "point"))]
    for name, axis in cube.status.coords.items():
        values = np.unique(axis.values)
        ends = (
            [f"{end:g}" if values.dtype.kind == "f" else str(end) for end in values[[0, -1]]]
            if values.size
            else []
        )
        span = (
            f"{values.size} values from {ends[0]} to {ends[1]}"
            if values.size > 1
            else "".join(ends[:1])
        )
        rows.append(("axis", f"{name}: {span or 'no values'}"))
    rows.append(
        ("status", ", ".join(f"{count} {status}" for status, count in counts.most_common()))
    )
    if "final_liquidated" in cube and (shares := cube.final_liquidated).notnull().any():
        means = "means of " * has_common_noise(cube)
        span = f"{means}{shares.min():.4g} to {shares.max():.4g}"
        rows.append(("liquidated", span + _largest_error(cube, "sampling_error")))
    if "onset" in cube and "parameter" in cube.onset.attrs:
        rows.append(("onset", _onsets_of(cube)))
    if "cascade_probability" in cube and (chances := cube.cascade_probability).notnull().any():
        span = f"probability {chances.min():.3g} to {chances.max():.3g}"
        rows.append(("cascade", span + _largest_error(cube, "cascade_probability_error")))
    if "warnings" in cube:
        rows.append(("warnings", f"at {counted(int((cube.warnings != '').sum()), 'point')}"))
    return rows


def _onsets_of(cube: xr.Dataset) -> str:
    onset, name = cube.onset, cube.onset.attrs["parameter"]
    if not (found := int(onset.count())):
        return f"none of {name} was found in its range"
    values = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (onset.min(), onset.max())))
    doubts = int(np.sum(cube.get("onset_warnings", xr.DataArray("")) != ""))
    lines = f", on {found:,} of {onset.size:,} lines" * (onset.size > 1)
    return f"{name} = {values}{lines}" + f", with warnings at {doubts:,}" * bool(doubts)


def _largest_error(cube: xr.Dataset, name: str) -> str:
    return f", with standard errors up to {cube[name].max():.2g}" if has_common_noise(cube) else ""
