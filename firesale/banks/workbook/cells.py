"""What the workbook calls each quantity, how its cells are formatted, and writing them."""

import functools
import io
import math
import os
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import xlsxwriter

from firesale.headlines import price_moves_of
from firesale.results.accounts import AMOUNTS, STATIC, starting_ratio, system_ratio, total_loss
from firesale.results.status import SOLVED, outcomes_of
from firesale.results.variables import BESIDE_A_MEAN
from firesale.storage.files import write_bytes

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # of Excel
NARROWEST, NARROWEST_MIXED, WIDEST, MARGIN = 16, 22, 90, 3  # in letters
LINE_HEIGHT = 15  # in points
_TEXT = {"num_format": "@", "text_wrap": True}
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#E7EEF5"}

# By style, the unit in a header and the decimals of a percentage.
_UNITS = {"amount": " (table's currency)", "chance": " (%)", "ratio": " (%)"}
_DECIMALS = {"chance": 1, "ratio": 2}


class Number(NamedTuple):
    """Rounded as it is shown, so that what is copied from a cell is what was seen."""

    value: float
    decimals: int | None  # None shows a parameter as it was given
    is_percent: bool = False

    @property
    def rounded(self) -> float:
        if self.decimals is None:
            return self.value
        return round(self.value, self.decimals + 2 * self.is_percent) + 0.0

    @property
    def pattern(self) -> str:
        if self.decimals is None:
            return "General"
        return f"#,##0.{'0' * self.decimals}".rstrip(".") + "%" * self.is_percent


Cell = str | Number | None


class Worksheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    fixed_columns: int = 1  # stay in view
    is_list: bool = True  # whose rows may be filtered and sorted


def save_worksheets(worksheets: Iterable[Worksheet], path: str | os.PathLike[str]) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for worksheet in worksheets:
            _write(book, worksheet)
    write_bytes(path, content.getvalue())


def _write(book: Any, worksheet: Worksheet) -> None:
    name, header, rows, fixed_columns, is_list = worksheet
    if len(rows) >= MOST_ROWS or len(header) > MOST_COLUMNS:
        raise ValueError(
            f"the sheet {name!r} would have {len(rows):,} rows and {len(header):,} columns, which "
            "is more than a workbook holds; use fewer scenarios or paths"
        )
    sheet, layout = book.add_worksheet(name), _layout(worksheet)
    format_of = functools.cache(lambda **style: book.add_format({"valign": "top", **style}))
    for column, (width, _) in enumerate(layout):
        sheet.set_column(column, column, width)
    for row, cells in enumerate([header, *rows]):
        lines = 1
        for column, (cell, (width, align)) in enumerate(zip(cells, layout, strict=True)):
            if isinstance(cell, Number) and math.isfinite(cell.value):
                sheet.write_number(row, column, cell.rounded, format_of(num_format=cell.pattern))
            elif cell is not None:
                text = cell if isinstance(cell, str) else "unknown"
                style = _TEXT | ({} if row else _HEADING) | {"indent": int(align == "left")}
                sheet.write_string(row, column, text, format_of(align=align, **style))
                lines = max(lines, len(textwrap.wrap(text, width - MARGIN)))
        if lines > 1 or not row:  # LibreOffice would not fit it. Filters need room for buttons
            sheet.set_row(row, LINE_HEIGHT * (lines + (is_list and not row)))
    sheet.freeze_panes(1, fixed_columns)
    if is_list:
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _layout(worksheet: Worksheet) -> list[tuple[int, str]]:
    """Each column's width and alignment. Text is wrapped where numbers share its column."""
    layout = []
    for _, *cells in zip(worksheet.header, *worksheet.rows, strict=True):
        texts = [cell for cell in cells if isinstance(cell, str)]
        numbers = [
            f"{cell.value:,.{cell.decimals or 0}f}" for cell in cells if isinstance(cell, Number)
        ]
        longest = max(map(len, numbers or texts), default=0) + MARGIN
        least = NARROWEST_MIXED if numbers and texts else NARROWEST
        layout.append((min(max(longest, least), WIDEST), "right" if numbers else "left"))
    return layout


class Quantity(NamedTuple):
    title: str
    style: str = "text"  # or else amount, chance, ratio, number, or digits for a rounded number
    is_bound: bool = False  # and so rounded up

    @property
    def header(self) -> str:
        return self.title + _UNITS.get(self.style, "")

    def cell(self, value: Any, amount_decimals: int) -> Cell:
        if value is None or self.style == "text":
            return None if value is None else str(value)
        if self.style == "digits":
            value = float(f"{float(value):.4g}")
        is_percent = self.style in _DECIMALS
        decimals = amount_decimals if self.style == "amount" else _DECIMALS.get(self.style)
        if self.is_bound and decimals is not None:
            scale = 10 ** (decimals + 2 * is_percent)
            value = np.ceil(value * scale) / scale
        return Number(float(value), decimals, is_percent)


Row = dict[Quantity, Cell]


def row_of(values: Mapping[Quantity, Any]) -> Row:
    """Of quantities that are no amounts."""
    return {quantity: quantity.cell(value, 0) for quantity, value in values.items()}


_ACCOUNTS = {
    "bank_equity": Quantity("Equity at the start", "amount"),
    "capital_added": Quantity("Capital added", "amount"),
    "income_earned": Quantity("Income", "amount"),
    "shock_loss": Quantity("Loss from the shock", "amount"),
    "scenario_loss": Quantity("Loss from the path and trend", "amount"),
    "fire_sale_loss": Quantity("Loss from fire sales", "amount"),
    "trading_cost": Quantity("Trading costs", "amount"),
    "equity_at_failure": Quantity("Equity at failure", "amount"),
    "final_equity": Quantity("Equity at the horizon", "amount"),
    "total_loss": Quantity("All losses, before income", "amount"),
    "accounts_error": Quantity("Bound on the numerical error of each loss", "amount", True),
    "static_loss": Quantity("Loss on the initial holdings, fail or not", "amount"),
    "shortfall": Quantity("Shortfall of capital with those holdings", "amount"),
    "starting_ratio": Quantity("Capital ratio before the scenario", "ratio"),
    "capital_ratio": Quantity("Capital ratio at the horizon", "ratio"),
    "required_ratio": Quantity("Required ratio at the horizon", "ratio"),
    "total_assets": Quantity("Total assets", "amount"),
    "bank_holdings": Quantity("Holdings", "amount"),
    "assets_sold": Quantity("Assets sold", "amount"),
}
OF_SYSTEM = {
    "failure_probability": Quantity("Share of size that fails", "chance"),
    "baseline_failure_probability": Quantity("Share that fails with no scenario", "chance"),
    "outcome": Quantity("Outcome"),
    "scenario": Quantity("What happens to prices"),
    "probability": Quantity("Probability of the path", "chance"),
    "grid_error": Quantity("Bound on the numerical error of the share", "ratio", True),
    "sampling_error": Quantity("Standard error of the share", "ratio", True),
    "failure_probability_alone": Quantity("Share that fails without fire sales", "chance"),
    "game_failure_probability": Quantity("Share that fails in the game", "chance"),
    "game_sampling_error": Quantity("Standard error of that share", "ratio", True),
    "game_outcome": Quantity("Outcome of the game"),
    "game_cascade_probability": Quantity("Probability of a cascade in the game", "chance"),
    "game_cascade_probability_error": Quantity("Its standard error in the game", "chance", True),
    "price_impact": Quantity("Price move from fire sales", "ratio"),
    "cascade_probability": Quantity("Probability of a cascade", "chance"),
    "cascade_probability_error": Quantity("Standard error of that probability", "chance", True),
    "banks": Quantity("Number of banks", "number"),
    **_ACCOUNTS,
    "warnings": Quantity("Number of warnings", "number"),
}
OF_BANKS = {
    "bank_id": Quantity("Id"),
    "bank": Quantity("Bank"),
    "failure_probability": Quantity("Probability of failure", "chance"),
    "failure_probability_error": Quantity("Its numerical error", "chance", True),
    "failure_probability_sampling_error": Quantity("Its standard error", "chance", True),
    "baseline_failure_probability": Quantity("Probability in the baseline", "chance"),
    "failure_probability_alone": Quantity("Probability without fire sales", "chance"),
    "failure_probability_before": Quantity("Probability without the rescue", "chance"),
    "lowest_failure_probability": Quantity("Lowest probability", "chance"),
    "highest_failure_probability": Quantity("Highest probability", "chance"),
    "rank": Quantity("Rank by risk", "number"),
    "first_rank": Quantity("First possible rank", "number"),
    "last_rank": Quantity("Last possible rank", "number"),
    "game_failure_probability": Quantity("Probability in the game", "chance"),
    "spillover": Quantity("Share of the others that its failure adds", "ratio"),
    "spillover_error": Quantity("Numerical error of that share", "ratio", True),
    "starts_cascade": Quantity("Its failure starts a cascade"),
    **_ACCOUNTS,
    "game_assets_sold": Quantity("Assets sold in the game", "amount"),
    "bank_c": Quantity("Own c", "ratio"),
    "bank_beta": Quantity("Own beta", "ratio"),
    "bank_sigma_a": Quantity("Own sigma_a", "ratio"),
    "bank_kappa": Quantity("Own kappa", "number"),
    "bank_net_income": Quantity("Net income in a unit of time", "amount"),
}


def of_banks(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Those of `OF_BANKS` that the result has."""
    found = {name: result[name] for name in OF_BANKS if name in result.variables}
    if "bank_size" in result:
        found["total_assets"] = result.bank_size + result.bank_holdings
    if "capital_ratio" in result:
        found |= {"total_loss": total_loss(result), "starting_ratio": starting_ratio(result)}
    if "capital_added" in result and "capital_ratio" not in result:  # a rescue has added it already
        found["bank_equity"] = result.bank_equity - result.capital_added
    if "starts_cascade" in result:
        found["starts_cascade"] = xr.where(result.starts_cascade, "yes", "no")
    return {name: each.isel(t=-1, missing_dims="ignore").values for name, each in found.items()}


def of_system(result: xr.Dataset) -> dict[str, Any]:
    """Those of `OF_SYSTEM` that a scenario has in either model, as means or on one path."""
    banks, final = of_banks(result), result.isel(t=-1, missing_dims="ignore")
    sums = (
        *AMOUNTS,
        *STATIC,
        "bank_equity",
        "total_loss",
        "total_assets",
        "bank_holdings",
        "assets_sold",
    )
    found: dict[str, Any] = {name: banks[name].sum() for name in sums if name in banks}
    for name in banks.keys() & OF_SYSTEM.keys():
        if "failure_probability" in name:
            found[name] = np.average(banks[name], weights=result.bank_size)
    numbers = ["probability", "grid_error", "price_impact"]
    numbers += [model + name for model in ("", "game_") for name in BESIDE_A_MEAN]
    found |= {name: final[name].item() for name in numbers if name in final}
    if result.sizes.get("path") == 1 and "sampling_error" not in result:  # the outcome says it
        found.pop("cascade_probability", None)
    if "capital_ratio" in result:
        found |= {
            name: system_ratio(final, name).item() for name in ("capital_ratio", "required_ratio")
        }
        found["starting_ratio"] = found["bank_equity"] / found["total_assets"]
    if "baseline_liquidated" in result:
        found.setdefault("baseline_failure_probability", result.baseline_liquidated.item())
    if "system_accounts_error" in result:
        found["accounts_error"] = result.system_accounts_error.item()
    if "game_failure_probability" in result:
        found["game_outcome"] = outcomes_of(result, "game_status").item()
    counts = {"banks": result.sizes["bank"], "warnings": len(result.attrs["warnings"].splitlines())}
    return found | counts | {"outcome": _outcome(result), "scenario": price_moves_of(result)}


def _outcome(result: xr.Dataset) -> str:
    if "rounds" in result:
        return "banks follow a rule"
    if "probability" in result and result.status.item() in SOLVED:  # one path
        return "no cascade" if result.cascade_time.isnull() else "cascade"
    return outcomes_of(result).item()
