"""A rescue and a set of spillovers as a few lines of text."""

import numpy as np
import xarray as xr

from firesale.model.validation import counted, first_few
from firesale.results.status import outcomes_of


def amount(value: float) -> str:
    """Of money, in whole units unless it is small."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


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
    return rows + [("warning", line) for line in result.attrs["warnings"].splitlines()]
