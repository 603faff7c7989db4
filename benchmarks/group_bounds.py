"""Do the bounds cover the error from grouping? Random tables, against a lattice for every mix."""

import math
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import firesale
from benchmarks.timing import Row
from firesale.model import groups

TABLES, BANKS = 12, 600
RULES = {"beta": 0.03, "c": 0.03, "mu_ex": 0, "sigma_a": 0.003, "sigma_q": 0.005}


def random_system(seed: int, banks: int, assets: int | None = None) -> dict[str, Any]:
    """Sizes from nearly equal to as skewed as those of the United States, and unlike mixes."""
    random = np.random.default_rng(seed)
    names = [f"asset_{n}" for n in range(assets or random.integers(2, 11))]
    size = 1000 * random.lognormal(0, random.uniform(0.3, 2), banks)
    held = size * random.lognormal(math.log(0.18), 0.5, banks)
    by_asset = held[:, None] * random.dirichlet(np.full(len(names), 0.6), banks)
    table = pd.DataFrame(by_asset, columns=names).assign(
        equity=0.03 * (size + held) + size * random.gamma(4, 0.011, banks), other_assets=size
    )
    markets = {
        name: {
            "volatility": random.uniform(0.02, 0.1),
            "depth": table[name].sum() / random.uniform(0.01, 0.15),
            "shock_weight": random.choice([0, 0.5, 1, 1.5]),
            "beta": random.uniform(0.01, 0.05),
        }
        for name in names
    }
    chosen = {"shock": random.uniform(0, 0.08), "kappa": 2 ** random.uniform(-1, 1)}
    return RULES | chosen | {"bank_table": table, "assets": markets, "max_trading_rate": 0.1}


def measure() -> Iterator[Row]:
    systems, banks, prices = [], [], []
    for seed in range(TABLES):
        system = random_system(seed, BANKS) | {"snapshots": 0}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", firesale.AccuracyWarning)
            grouped = firesale.solve(**system)
            with mock.patch.object(groups, "USUAL_GROUPS", BANKS):
                exact = firesale.solve(**system)
        gap = abs(grouped.liquidated[-1] - exact.liquidated[-1]).item()
        systems.append((gap / exact.liquidated[-1].item(), gap <= grouped.grid_error.item()))
        gaps = abs(grouped.failure_probability - exact.failure_probability).values
        banks += zip(gaps, gaps <= grouped.failure_probability_error.values, strict=True)
        found, true = (run.asset_price_impact.values[:, -1] for run in (grouped, exact))
        prices.append(abs(found / true - 1).max())
    for name, results, unit in (("systems", systems, "of the share"), ("banks", banks, "")):
        gaps, covered = np.transpose(results)
        yield Row(f"{name} whose bound covers the error from grouping", 100 * covered.mean(), "%")
        yield Row(f"largest such error among {name}", gaps.max(), unit)
    yield Row("largest such error in an asset's price impact", 100 * max(prices), "%")
