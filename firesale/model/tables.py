"""The three parameters that are whole tables: price paths, banks and assets.

Each is known by what it holds. A bank is measured per unit of its size, its other assets.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

COMMON = "price"  # the column that moves every asset without one of its own
ABOUT_LEVELS = "give the move of the price since t = 0, and not its level"
ABOUT_DATES = (
    "t is the time since the start, in the unit of horizon, and no calendar date: if that unit is "
    "a year, the first quarter ends at 0.25"
)

KIND_DIGITS = 9
# Terms by bank. A column of one of the first four replaces that parameter.
REPLACING = ("c", "beta", "sigma_a", "kappa")
TERMS = (*REPLACING, "net_income")

MARKET = ("volatility", "depth", "shock_weight", "beta")
# Cont and Schaanning's (2017) calibration: a scale factor, and the days that a sale takes.
DEPTH_FACTOR, SELLING_DAYS, TRADING_DAYS = 0.4, 20, 252
MOST_ASSETS = 5000  # a forward pass then takes about a gigabyte for its record of their prices


class Reading(NamedTuple):
    """What reading a table found, beside its content."""

    origin: str = ""  # the sheet, its rows, and the columns that were read and left out
    warnings: tuple[str, ...] = ()
    slips: tuple[str, ...] = ()  # for which it is refused, unless it is to be taken as given
    currency: str = ""  # if the table states one
    headers: Mapping[str, str] = {}  # the table's own, for the columns that the user has named

    def with_slips(self, more: Iterable[str]) -> "Reading":
        return self._replace(slips=(*self.slips, *more))


class Content:
    """Equal to any other of its kind with the same names and numbers, in the same order."""

    def __init__(
        self,
        names: Sequence[str],
        numbers: np.ndarray,
        reading: Reading | None,
        texts: Sequence[str] = (),
    ) -> None:
        """`texts` are any others that tell two tables apart, such as the names of columns."""
        self.names, self.reading = list(names), reading or Reading()
        content = json.dumps([*names, *texts]).encode() + (numbers + 0.0).astype("<f8").tobytes()
        self.digest = hashlib.sha256(content).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)


class PricePaths(Content):
    """A path starts at 0 at t = 0, is linear between its dates, and is flat after the last."""

    def __init__(
        self,
        names: Sequence[str],
        probabilities: ArrayLike,
        dates: Sequence[np.ndarray],
        prices: Sequence[np.ndarray],
        reading: Reading | None = None,
        columns: Sequence[str] = (COMMON,),
    ) -> None:
        """Each path's dates rise from 0. Its prices are indexed [column, date]."""
        self.probabilities = np.array(probabilities, float)
        self.dates, self.prices, self.columns = list(dates), list(prices), list(columns)
        numbers = np.concatenate([self.probabilities, *dates, *map(np.ravel, prices)])
        super().__init__(names, numbers, reading, [name for name in columns if name != COMMON])

    def __repr__(self) -> str:
        return f"{len(self.names)} price paths ({self.digest})"

    def at(self, path: int, t: np.ndarray) -> np.ndarray:
        """By column."""
        return np.array([np.interp(t, self.dates[path], column) for column in self.prices[path]])

    def weighted(self, adverse_probability: float | None) -> np.ndarray:
        """The probabilities, if all paths but the first share this one in their own proportions."""
        if adverse_probability is None:
            return self.probabilities
        adverse = shares_of(self.probabilities[1:])
        return np.append(1 - adverse_probability, adverse_probability * adverse)


def shares_of(probabilities: np.ndarray) -> np.ndarray:
    """Given that one of these events occurs. If none can, they count as equally likely."""
    total = probabilities.sum()
    return probabilities / total if total else np.full(probabilities.size, 1 / probabilities.size)


# What a game without price paths is played on.
NO_MOVE = PricePaths(["only"], [1.0], [np.zeros(1)], [np.zeros((1, 1))])


class BankTable(Content):
    def __init__(
        self,
        names: Sequence[str],
        equity: ArrayLike,
        holdings: ArrayLike,
        size: ArrayLike,
        reading: Reading | None = None,
        terms: Mapping[str, ArrayLike] | None = None,
        ids: Sequence[str] = (),
    ) -> None:
        """`holdings` are indexed [bank], or [bank, asset]. `terms` has any columns of `TERMS`."""
        numbers = np.vstack([equity, np.transpose(holdings), size]).astype(float)
        self.equity, self.by_asset, self.size = numbers[0], numbers[1:-1].T.copy(), numbers[-1]
        self.holdings = self.by_asset.sum(axis=1)
        self.q, self.x = self.holdings / self.size, self.equity / self.size
        self.share = self.size / self.size.sum()
        self.terms = {
            name: np.array(terms[name], float) for name in TERMS if terms and name in terms
        }
        self.ids = list(ids)
        numbers = np.vstack([numbers, *self.terms.values()])
        super().__init__(names, numbers, reading, [*self.terms, *ids])

    def __repr__(self) -> str:
        return f"{len(self.names)} banks ({self.digest})"

    def with_equity(self, equity: np.ndarray) -> "BankTable":
        others = self.by_asset, self.size, self.reading, self.terms, self.ids
        return BankTable(self.names, equity, *others)

    @cached_property
    def is_in_money(self) -> bool:
        return are_balance_sheets(self.equity, self.holdings, self.size)

    @cached_property
    def coefficients(self) -> dict[str, np.ndarray]:
        """The terms under their names in the model, where income is per unit of size."""
        own = dict(self.terms)
        if "net_income" in own:
            own["income"] = own.pop("net_income") / self.size
        return own

    @cached_property
    def has_unlike_terms(self) -> bool:
        return any(not np.allclose(each, each[0], 1e-9, 0) for each in self.coefficients.values())

    @cached_property
    def mean_coefficients(self) -> dict[str, float]:
        return {name: mean_of(values, self.share) for name, values in self.coefficients.items()}

    @cached_property
    def system_mix(self) -> np.ndarray:
        return shares_of(self.by_asset.sum(axis=0))

    @cached_property
    def mix(self) -> np.ndarray:
        """[bank, asset]. A bank without holdings takes the system's."""
        held, mix = self.holdings[:, None], np.tile(self.system_mix, (self.q.size, 1))
        return np.divide(self.by_asset, held, out=mix, where=held > 0)

    @cached_property
    def rows_by_kind(self) -> list[np.ndarray]:
        """Banks are of one kind if they have the same mix and terms, up to rounding."""
        if self.system_mix.size == 1 and not self.terms:
            return [np.arange(self.q.size)]
        scaled = [values / (abs(values).max() or 1) for values in self.coefficients.values()]
        rows: dict[bytes, list[int]] = {}
        for row, kind in enumerate(np.column_stack([self.mix, *scaled]).round(KIND_DIGITS) + 0.0):
            rows.setdefault(kind.tobytes(), []).append(row)
        return list(map(np.array, rows.values()))

    @cached_property
    def first_of_kind(self) -> np.ndarray:
        return np.array([rows[0] for rows in self.rows_by_kind])


def mean_of(values: np.ndarray, weights: np.ndarray) -> float:
    """Without rounding, if all values are the same."""
    return float(values[0] + ((values - values[0]) * weights).sum() / weights.sum())


def are_balance_sheets(equity: np.ndarray, holdings: np.ndarray, size: np.ndarray) -> bool:
    """Or else they are in the model's units: all sizes are 1, or equity exceeds total assets."""
    return bool((size != 1).any() and np.median(equity / (holdings + size)) <= 1)


def part_of_each_row(parts: Sequence[np.ndarray]) -> np.ndarray:
    """From the rows in each part of a table, to the number of the part that holds each row."""
    numbers = np.empty(sum(rows.size for rows in parts), int)
    for number, rows in enumerate(parts):
        numbers[rows] = number
    return numbers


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


def depth_from(daily_volume: float, volatility: float) -> float:
    """`volatility` is yearly."""
    daily_volatility = volatility / math.sqrt(TRADING_DAYS)
    return DEPTH_FACTOR * daily_volume * math.sqrt(SELLING_DAYS) / daily_volatility


class AssetTerms(NamedTuple):
    """The model's numbers for each asset."""

    volatility: np.ndarray
    beta: np.ndarray
    shock: np.ndarray
    illiquidity: np.ndarray  # the factor on α: the banks' total size over the market's depth
    system_mix: np.ndarray  # the asset's share of all holdings
    loadings: np.ndarray  # [asset, column]: how it moves with each column of the price paths

    @property
    def thinness(self) -> np.ndarray:
        """The factor on α for sales in the system's mix."""
        return self.illiquidity * self.system_mix


@lru_cache(maxsize=16)
def one_asset(sigma_s: float, beta: float, shock: float) -> AssetTerms:
    volatility, betas, shocks, one = np.array([[sigma_s], [beta], [shock], [1.0]])
    return AssetTerms(volatility, betas, shocks, one, one, np.ones((1, 1)))


@lru_cache(maxsize=16)
def several_assets(
    assets: Assets, table: BankTable, paths: PricePaths, beta: float, shock: float
) -> AssetTerms:
    """An asset follows its own column of the paths, or else the common one times its weight."""
    loadings = (np.array(assets.names)[:, None] == np.array(paths.columns)).astype(float)
    if COMMON in paths.columns:
        follows = ~loadings.any(axis=1)
        loadings[follows, paths.columns.index(COMMON)] = assets.shock_weight[follows]
    return AssetTerms(
        volatility=assets.volatility,
        beta=np.where(np.isnan(assets.beta), beta, assets.beta),
        shock=shock * assets.shock_weight,
        illiquidity=table.size.sum() / assets.depth,
        system_mix=table.system_mix,
        loadings=loadings,
    )


def weighted(mix: np.ndarray, by_asset: np.ndarray) -> np.ndarray:
    """The sum over assets, which are the last axis of `mix` and the first of `by_asset`.

    It is NumPy's and not BLAS's, which starts threads and depends on how many.
    """
    subscripts = "a,a...->..." if mix.ndim == 1 else "ma,a...->m..."
    return np.einsum(subscripts, mix, by_asset)
