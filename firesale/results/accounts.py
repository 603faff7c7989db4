"""The parts of a bank's accounts, and how they add up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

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
RATIOS = ("capital_ratio", "required_ratio")


def total_loss(books: Mapping[Any, Any], prefix: str = "") -> Any:
    """From all causes, and before income."""
    return sum(books[prefix + name] for name in LOSSES)


def imbalance(equity: np.ndarray, books: Mapping[Any, Any]) -> Any:
    """Starting equity plus gains, less losses and what remains. It should be 0."""
    gains, remains = (sum(books[name] for name in names) for names in (GAINS, REMAINS))
    return equity + gains - total_loss(books) - remains
