"""The parts of a bank's accounts, how they add up, and how they are shown."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# By name, indexed [path, bank], and the ratios by time too. Amounts are in the table's currency.
Ledger = dict[str, np.ndarray]

GAINS = {"capital_added": "capital added", "income_earned": "income"}
LOSSES = {
    "shock_loss": "shock",
    "scenario_loss": "path and trend",
    "fire_sale_loss": "fire sales",
    "trading_cost": "trading costs",
}
REMAINS = ("equity_at_failure", "final_equity")
AMOUNTS = (*GAINS, *LOSSES, *REMAINS)
# Unlike the losses, these do not stop when a bank fails.
STATIC = ("static_loss", "shortfall")
RATIOS = ("capital_ratio", "required_ratio")
SIGNIFICANT_DIGITS = 3  # of the median bank's equity, which sets the decimals of all amounts
# Means over the paths that have no counterpart on each.
_ONLY_MEANS = (
    *("failure_probability_alone", "failure_probability_error"),
    *("asset_price_impact", "cascade_probability"),
    *("game_failure_probability", "game_assets_sold"),
)


def total_loss(books: Mapping[Any, Any], prefix: str = "") -> Any:
    """From all causes, and before income."""
    return sum(books[prefix + name] for name in LOSSES)


def imbalance(equity: np.ndarray, books: Mapping[Any, Any]) -> Any:
    """Starting equity plus gains, less losses and what remains. It should be 0."""
    gains, remains = (sum(books[name] for name in names) for names in (GAINS, REMAINS))
    return equity + gains - total_loss(books) - remains


def on_path(books: "xr.Dataset", path: int | None = None) -> "xr.Dataset":
    """With one path's own numbers in place of the means. Without `path`, it has been selected."""
    one = books if path is None else books.isel(path=path)
    own = {
        str(name).removeprefix("path_"): values
        for name, values in one.items()
        if str(name).startswith("path_")
    }
    return one.drop_vars(_ONLY_MEANS, errors="ignore").assign(own)


def selected(books: "xr.Dataset") -> "xr.Dataset":
    """With its own numbers, if one path has been selected."""
    if "path" not in books.coords or books.path.size > 1:
        return books
    if "path" not in books.dims:
        return on_path(books)
    return books if books.path_probability == 1 else on_path(books, 0)


def worst_case(books: "xr.Dataset") -> "xr.Dataset":
    """The worst path, since a mean would hide it, or else the accounts as given."""
    if books.sizes.get("path", 1) == 1:
        return selected(books)
    return on_path(books, int(worst_first(books)[0]))


def worst_first(books: "xr.Dataset") -> np.ndarray:
    """The paths by the equity that they leave, since losses stop when banks fail."""
    left = books.path_final_equity.sum("bank").values
    return np.lexsort((-total_loss(books, "path_").sum("bank").values, left))


def largest_losses(books: "xr.Dataset", most: int) -> np.ndarray:
    """The rows of the banks that lose the most money."""
    return np.argsort(-total_loss(books).values, kind="stable")[:most]


def system_ratio(books: "xr.Dataset", name: str) -> "xr.DataArray":
    """Of the banks at hand, which may be a selection: the mean by their total assets."""
    assets = books.bank_size + books.bank_holdings
    return (books[name] * assets).sum("bank", skipna=False) / assets.sum()


def share_failing(books: "xr.Dataset", prefix: str = "") -> float:
    """Of the size of the banks at hand."""
    return float(np.average(books[f"{prefix}failure_probability"], weights=books.bank_size))


def starting_ratio(books: "xr.Dataset") -> "xr.DataArray":
    """As in the table, before any capital is added and before the shock."""
    return books.bank_equity / (books.bank_size + books.bank_holdings)


def amount_decimals(result: "xr.Dataset") -> int:
    """With which to show all its amounts."""
    typical = float(abs(result.bank_equity).median()) if "bank_equity" in result else 0.0
    return max(SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(typical)), 0) if typical else 0


def in_money(value: Any, books: "xr.Dataset") -> str:
    decimals = amount_decimals(books)
    return f"{round(float(value), decimals) + 0.0:,.{decimals}f}"
