"""The assets, each with a market of its own. Without `assets` there is one, as in the paper."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from firesale.model.bank_table import BankTable
from firesale.model.content import Content, Reading
from firesale.model.price_paths import COMMON, PricePaths

MARKET = ("volatility", "depth", "shock_weight", "beta")
# Cont and Schaanning's (2017) calibration: a scale factor, and the days that a sale takes.
DEPTH_FACTOR, SELLING_DAYS, TRADING_DAYS = 0.4, 20, 252
MOST_ASSETS = 5000  # a forward pass then takes about a gigabyte for its record of their prices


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
