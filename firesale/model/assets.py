"""Several assets, each with a market of its own."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.bank_table import BankTable, is_in_money
from firesale.model.content import Content, Reading
from firesale.model.validation import first_few

ASSETS_WARNING = "assets: "  # starts each warning that is about them, and not about a solve
MARKET = ("volatility", "depth", "shock_weight", "beta")
# Cont and Schaanning's (2017) calibration: a scale factor, and the days that a sale takes.
DEPTH_FACTOR, SELLING_DAYS, TRADING_DAYS = 0.4, 20, 252
# Of a market's depth, the most that all banks together hold of any asset. Europe's held 0.1 of
# that of Italian bonds in 2015. A wrong unit is off by a factor of 1,000.
USUAL_HOLDINGS = (1e-3, 1.0)


class Assets(Content):
    """`depth` is the sale that would take the price from 1 to 0. A `beta` of NaN is not given."""

    def __init__(
        self, names: Sequence[str], markets: ArrayLike, reading: Reading | None = None
    ) -> None:
        """`markets` has a row for each name in `MARKET`."""
        numbers = np.array(markets, float)
        self.volatility, self.depth, self.shock_weight, self.beta = numbers
        super().__init__(names, np.nan_to_num(numbers, nan=-1), reading)  # NaN's bits may vary

    def __repr__(self) -> str:
        return f"{len(self.names)} assets ({self.digest})"

    def describe(self, table: BankTable) -> list[str]:
        """What was read, for the user to hold against what was meant."""
        falls = table.by_asset.sum(axis=0) / self.depth
        listed = [f"{self.names[n]} by {100 * falls[n]:.2g}%" for n in np.argsort(-falls)]
        effect = f"at alpha=1, selling all holdings would lower {first_few(listed)}"
        return [line for line in (self.reading.origin, effect) if line]

    def doubts(self, table: BankTable) -> list[str]:
        """Signs that the markets are not what their author meant."""
        held, doubts = table.by_asset.sum(axis=0), list(self.reading.warnings)
        n = int((held / self.depth).argmax())
        least, most = USUAL_HOLDINGS
        if is_in_money(table.size) and held.any() and not least <= held[n] / self.depth[n] <= most:
            doubts.append(
                f"banks hold {held[n]:.3g} of {self.names[n]!r}, the most for any market's depth, "
                f"and that depth is {self.depth[n]:.3g}, so selling it all would lower its price "
                f"by {100 * held[n] / self.depth[n]:.2g}%; are depths and volumes in the same "
                "unit as the holdings?"
            )
        return [ASSETS_WARNING + doubt for doubt in doubts]


def depth_from(daily_volume: float, volatility: float) -> float:
    """`volatility` is yearly."""
    daily_volatility = volatility / math.sqrt(TRADING_DAYS)
    return DEPTH_FACTOR * daily_volume * math.sqrt(SELLING_DAYS) / daily_volatility
