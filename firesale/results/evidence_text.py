"""A calibration, a sensitivity and the rule-based model as a few lines of text."""

import numpy as np
import xarray as xr

from firesale.model.validation import counted
from firesale.results.accounts import in_money, largest_losses, total_loss
from firesale.results.capital_text import equity_rows, warning_rows
from firesale.results.evidence import limit_of, measured_by, subject_of
from firesale.results.noise_text import noise_note
from firesale.results.ranking import by_elasticity, ranked
from firesale.results.status import SOLVED, outcomes_of

MOST_BANKS = 5


def calibration_notes(calibration: xr.Dataset) -> list[str]:
    notes = [f"read {line}" for line in calibration.attrs["history_read"].splitlines()]
    notes.append("Time is in years, and both volatilities are upper bounds.")
    return notes + [f"warning: {line}" for line in calibration.attrs["warnings"].splitlines()]


def sensitivity_rows(result: xr.Dataset) -> list[tuple[str, str]]:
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


def rule_rows(result: xr.Dataset) -> list[tuple[str, str]]:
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
    fails = np.average(result[f"{prefix}failure_probability"], weights=result.bank_size)
    sold = in_money(result[f"{prefix}assets_sold"].sum(skipna=False), result)
    impact = round(result[f"{prefix}price_impact"].item(), 3) + 0.0
    return f"{fails:.1%} of the size fails, {sold} is sold, and that moves prices by {impact:.1%}"
