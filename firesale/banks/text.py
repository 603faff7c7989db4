"""The results for tables of banks as a few lines of text, and whether each is whole enough."""

import numpy as np
import xarray as xr

from firesale.banks.measures import (
    as_config,
    by_elasticity,
    limit_of,
    measured_by,
    subject_of,
)
from firesale.headlines import NO_NOISE, cascade_in_words
from firesale.model.validation import counted, first_few
from firesale.results.accounts import (
    AMOUNTS,
    GAINS,
    LOSSES,
    RATIOS,
    STATIC,
    in_money,
    largest_losses,
    on_path,
    selected,
    share_failing,
    system_ratio,
    total_loss,
    worst_case,
    worst_first,
)
from firesale.results.breakdowns import ranked
from firesale.results.noise import noise_note
from firesale.results.status import SOLVED, outcomes_of
from firesale.results.variables import CALIBRATED, holds
from firesale.text import Rows, printable, run_rows, warning_rows

MOST_BANKS = 5
_RISKS = ("failure_probability", "bank_size", "bank_holdings")


def amount(value: float) -> str:
    """Of money, in whole units unless it is small."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def account_rows(given: xr.Dataset) -> Rows:
    books = selected(given)
    rows = [("accounts", f"of {counted(books.sizes['bank'], 'bank')}: {cascade_in_words(books)}")]
    warnings = warning_rows(books)
    if books.final_equity.isnull().any():
        return rows + warnings
    paths = books.sizes.get("path", 1)
    rows += [("means", f"over {paths} price paths")] if paths > 1 else []
    rows += equity_rows(books) + [("system", line) for line in _about_system(books)]
    rows += [("static", line) for line in static_lines(books)]
    for path in (on_path(books, n) for n in (worst_first(books)[:5] if paths > 1 else ())):
        losses = in_money(total_loss(path).sum(), books)
        outcome = f"{share_failing(path):.1%} fails, and losses are {losses}"
        about = f"{path.path.item()} (probability {path.probability:.3g}): {outcome}"
        rows.append(("on path", "; ".join([about, *static_lines(path)])))
    worst = worst_case(given)
    where = f", on path {worst.path.item()}" if paths > 1 else ""
    for bank in (worst.isel(bank=n) for n in largest_losses(worst, 5)):
        loss, risk = in_money(total_loss(bank), books), f"risk {bank.failure_probability:6.1%}"
        risk += f", in the baseline {bank.baseline_failure_probability:6.1%}"
        rows.append(("loses most", f"{loss:>13} ({risk})  {bank.bank.item()}{where}"))
    return rows + warnings


def equity_rows(books: xr.Dataset) -> Rows:
    """From the start to the horizon, in the table's currency."""
    lines = [("equity", "bank_equity", "at the start")]
    lines += [("plus", name, cause) for name, cause in GAINS.items()]
    lines += [("less", name, cause) for name, cause in LOSSES.items()]
    lines += [("less", "equity_at_failure", "equity of banks as they fail")]
    lines += [("leaves", "final_equity", "to the survivors")]
    return [
        (verb, f"{in_money(books[name].sum(), books):>13}  {text}")
        for verb, name, text in lines
        if verb != "plus" or books[name].any()
    ]


def _about_system(books: xr.Dataset) -> list[str]:
    start = books.bank_equity.sum() / (books.bank_size + books.bank_holdings).sum()
    end = system_ratio(books, "capital_ratio")[-1]
    sold, held = (in_money(books[name].sum(), books) for name in ("assets_sold", "bank_holdings"))
    return [
        f"capital ratio {start:.2%} -> {end:.2%}",
        f"banks sell {sold} of holdings of {held}",
    ]


def static_lines(books: xr.Dataset) -> list[str]:
    """Accounts from before these amounts were kept have none."""
    if not set(STATIC) <= set(books):
        return []
    loss, shortfall = (in_money(books[name].sum(), books) for name in STATIC)
    return [f"on the initial holdings the loss is {loss}, and the shortfall {shortfall}"]


def rescue_rows(rescue: xr.Dataset) -> Rows | None:
    of_run = run_rows(rescue)
    return of_run and [*_of_the_rescue(rescue), ("caveat", NO_NOISE), *of_run]


def _of_the_rescue(rescue: xr.Dataset) -> Rows:
    added = rescue.capital_added.values
    before = (
        f"{rescue.liquidated_before:.4g} liquidated, {outcomes_of(rescue, 'status_before').item()}"
    )
    if "rescue_target" in rescue.attrs:
        aim = f"the cheapest found for target={rescue.attrs['rescue_target']:g}"
        nothing = "none is needed: the system meets the target as it is"
    else:
        aim, nothing = "the best split found of the budget", "no capital is added"
    if not (recipients := int((added > 0).sum())):
        return [("rescue", nothing)]
    rows = [
        (
            "rescue",
            f"{amount(added.sum())} to {recipients:,} of {counted(added.size, 'bank')}, {aim}",
        ),
        ("uniform cost", f"{amount(rescue.uniform_cost.item())}, in the same ratio for all"),
        ("before", before),
    ]
    for n in np.argsort(-added, kind="stable")[: min(recipients, 5)]:
        bank = rescue.isel(bank=n)
        risks = f"{bank.failure_probability_before:6.1%} -> {bank.failure_probability:6.1%}"
        rows.append(("gets", f"{amount(added[n]):>13} (risk {risks})  {bank.bank.item()}"))
    return rows


def spillover_rows(result: xr.Dataset) -> Rows:
    tried = f"{result.sizes['bank']:,} of {counted(result.attrs['banks_in_table'], 'bank')}"
    starters = result.bank.values[result.starts_cascade.values == 1].tolist()
    rows = [
        ("spillovers", f"of {tried}, each failing at t = 0"),
        ("as it is", f"{result.final_liquidated:.4g} liquidated, {outcomes_of(result).item()}"),
        ("cascade", f"started by {len(starters)} of them: {first_few(starters)}".rstrip(": ")),
    ]
    for n in np.argsort(-result.spillover.values, kind="stable")[:5]:
        bank = result.isel(bank=n)
        shown = f"{bank.spillover:.2%} ± {np.ceil(1e4 * bank.spillover_error) / 1e4:.2%}"
        risk = f"own risk {bank.failure_probability:6.1%}"
        rows.append(("largest", f"{shown:>15} ({risk})  {bank.bank.item()}"))
    return rows + warning_rows(result)


def calibration_text(calibration: xr.Dataset) -> str:
    """All of it will do as a config."""
    notes = [f"read {line}" for line in calibration.attrs["history_read"].splitlines()]
    notes.append("Time is in years. The volatilities include moves of the price, and trades.")
    notes += [f"warning: {line}" for line in calibration.attrs["warnings"].splitlines()]
    return "\n".join([*(f"# {printable(line)}" for line in notes), as_config(calibration)])


def sensitivity_rows(result: xr.Dataset) -> Rows:
    base = result.isel(parameter=0).sel(level="base")
    outcome = f", {outcomes_of(base).item()}" if "status" in base else ""
    rows = [("sensitivity", f"of the {subject_of(result)}: {_measured(base)}{outcome}")]
    rows += [("noise", note)] if (note := noise_note(base)) else []
    for one in (result.isel(parameter=n) for n in by_elasticity(result)):
        ends = [one.sel(level=level) for level in ("low", "high")]
        changes = " and ".join(f"{_measured(end)} at {end.parameter_value:g}" for end in ends)
        crossing = f"; crosses the {limit_of(result)}" if one.crosses_onset else ""
        name = one.parameter.item()
        rows.append(("elasticity", f"{_elasticity(one):>15}  {name}: {changes}{crossing}"))
        notes = {f"at {name}={end.parameter_value:g}": noise_note(end) for end in ends}
        rows += [("", f"{'':>15}  {place}: {note}") for place, note in notes.items() if note]
    has_ranks = "rank" in result and result["rank"].notnull().all()
    for bank in (result.isel(bank=n) for n in (ranked(result, MOST_BANKS) if has_ranks else ())):
        risks = f"{bank.lowest_failure_probability:.1%} to {bank.highest_failure_probability:.1%}"
        ranks = f"rank {bank.first_rank:.0f} to {bank.last_rank:.0f}"
        rows.append(
            ("at risk", f"{bank.failure_probability:6.1%} ({risks}, {ranks})  {bank.bank.item()}")
        )
    return rows + warning_rows(result)


def _measured(point: xr.Dataset) -> str:
    error = float(point.get("sampling_error", 0))
    return f"{measured_by(point):.4g}" + f" ± {error:.2g}" * (error > 0)


def _elasticity(one: xr.Dataset) -> str:
    """Its error is rounded up."""
    if one.elasticity.isnull():
        return "none"
    error = np.ceil(1000 * one.elasticity_error.item()) / 1000
    return f"{one.elasticity:+.3f} ± {'?' if np.isnan(error) else format(error, '.3f')}"


def rule_rows(result: xr.Dataset) -> Rows:
    rule = f"trigger={result.attrs['trigger']:g}, target={result.attrs['target']:g}"
    rounds = counted(int(result.rounds), "round")
    rows = [("rule-based", f"{counted(result.sizes['bank'], 'bank')}, {rule}: {rounds}")]
    if unused := result.attrs["unused"].split():
        rows.append(("not in rule", ", ".join(unused)))
    if (paths := result.sizes.get("path", 1)) > 1:
        rows.append(("means", f"over {paths} price paths"))
    rows += [*equity_rows(result), ("the rule", system_in_words(result))]
    if "game_status" in result:
        outcome = outcomes_of(result, "game_status").item()
        rows.append(("the game", f"{system_in_words(result, 'game_')}; {outcome}"))
        rows += [("noise", note)] if (note := noise_note(result, "game_")) else []
    for bank in (result.isel(bank=n) for n in largest_losses(result, MOST_BANKS)):
        risk = f"risk {bank.failure_probability:6.1%}"
        if "game_status" in result:
            risk += f", in the game {bank.game_failure_probability:6.1%}"
        loss = in_money(total_loss(bank), result)
        rows.append(("loses most", f"{loss:>13} ({risk})  {bank.bank.item()}"))
    return rows + warning_rows(result)


def system_in_words(result: xr.Dataset, prefix: str = "") -> str:
    """Under the rule, or with the prefix "game_" in the game."""
    if prefix and result.game_status.item() not in SOLVED:
        return "it was not solved"
    fails = share_failing(result, prefix)
    sold = in_money(result[f"{prefix}assets_sold"].sum(skipna=False), result)
    impact = round(result[f"{prefix}price_impact"].item(), 3) + 0.0
    return f"{fails:.1%} of the size fails, {sold} is sold, and that moves prices by {impact:.1%}"


def is_whole_rescue(result: xr.Dataset) -> bool:
    totals = ("status", "uniform_cost", "liquidated_before", "status_before")
    has_totals = holds(result, totals) and holds(result, ["liquidated"], "t")
    return has_totals and _has_banks(result, "capital_added", "failure_probability_before")


def are_whole_accounts(result: xr.Dataset) -> bool:
    """Any of their banks or paths may have been selected."""
    has_ratios = holds(result, RATIOS, "bank", "t") and result.sizes["t"] > 0
    has_totals = holds(result, ["status"]) and "warnings" in result.attrs
    by_bank = (*AMOUNTS, "bank_equity", "assets_sold", "baseline_failure_probability")
    return has_ratios and has_totals and _has_banks(result, *by_bank)


def are_whole_spillovers(result: xr.Dataset) -> bool:
    by_bank = ("spillover", "spillover_error", "starts_cascade", "status_if_failed", "warnings")
    has_notes = {"banks_in_table", "warnings"} <= result.attrs.keys()
    has_totals = holds(result, ("status", "final_liquidated"))
    return has_notes and has_totals and _has_banks(result, *by_bank)


def is_whole_calibration(result: xr.Dataset) -> bool:
    names = [name + suffix for name in CALIBRATED for suffix in ("", "_error")]
    return holds(result, names) and {"history_read", "warnings"} <= result.attrs.keys()


def is_whole_sensitivity(result: xr.Dataset) -> bool:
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


def is_whole_rule(result: xr.Dataset) -> bool:
    models = ("", "game_") if "game_status" in result else ("",)
    by_bank = [model + name for model in models for name in ("failure_probability", "assets_sold")]
    return (
        _has_banks(result, *AMOUNTS, "bank_equity", *by_bank)
        and holds(result, ["rounds", *(f"{model}price_impact" for model in models)])
        and {"trigger", "target", "unused", "warnings"} <= result.attrs.keys()
    )


def _has_banks(result: xr.Dataset, *names: str) -> bool:
    return holds(result, (*names, *_RISKS), "bank") and result.sizes["bank"] > 0
