"""Accounts, a rescue and a set of spillovers as a few lines of text."""

import numpy as np
import xarray as xr

from firesale.model.validation import counted, first_few
from firesale.results.accounts import (
    GAINS,
    LOSSES,
    in_money,
    largest_losses,
    on_path,
    system_ratio,
    total_loss,
    worst_case,
)
from firesale.results.status import outcomes_of


def amount(value: float) -> str:
    """Of money, in whole units unless it is small."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def warning_rows(result: xr.Dataset) -> list[tuple[str, str]]:
    return [("warning", line) for line in result.attrs["warnings"].splitlines()]


def account_rows(given: xr.Dataset) -> list[tuple[str, str]]:
    books = on_path(given) if "path" in given.coords and "path" not in given.dims else given
    rows = [("accounts", f"of {counted(books.sizes['bank'], 'bank')}: {outcomes_of(books).item()}")]
    warnings = warning_rows(books)
    if books.final_equity.isnull().any():
        return rows + warnings
    paths = books.sizes.get("path", 1)
    rows += [("means", f"over {paths} price paths")] if paths > 1 else []
    rows += equity_rows(books) + [("system", line) for line in _about_system(books)]
    losses = total_loss(books, "path_").sum("bank").values if paths > 1 else np.empty(0)
    for n in np.argsort(-losses, kind="stable")[:5]:
        path = on_path(books, n)
        about = f"{path.path.item()} (probability {path.probability:.3g})"
        rows.append(
            ("on path", f"{about}: loses {in_money(losses[n], books)}; {_about_system(path)[0]}")
        )
    worst = worst_case(given)
    where = f", on path {worst.path.item()}" if paths > 1 else ""
    for bank in (worst.isel(bank=n) for n in largest_losses(worst, 5)):
        loss, risk = in_money(total_loss(bank), books), f"risk {bank.failure_probability:6.1%}"
        risk += f", in the baseline {bank.baseline_failure_probability:6.1%}"
        rows.append(("loses most", f"{loss:>13} ({risk})  {bank.bank.item()}{where}"))
    return rows + warnings


def equity_rows(books: xr.Dataset) -> list[tuple[str, str]]:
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
    fails, baseline = (
        np.average(books[f"{prefix}failure_probability"], weights=books.bank_size)
        for prefix in ("", "baseline_")
    )
    sold, held = (in_money(books[name].sum(), books) for name in ("assets_sold", "bank_holdings"))
    return [
        f"capital ratio {start:.2%} -> {end:.2%}, and {fails:.1%} of the size fails",
        f"in the baseline, {baseline:.1%} of the size fails",
        f"banks sell {sold} of holdings of {held}",
    ]


def rescue_rows(rescue: xr.Dataset) -> list[tuple[str, str]]:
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


def spillover_rows(result: xr.Dataset) -> list[tuple[str, str]]:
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
