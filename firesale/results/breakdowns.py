"""A run by bank and by asset: which banks to name first, and why each price has moved."""

import numpy as np
import xarray as xr

# With more, the likeliest to fail are mostly tiny, and a list of them says nothing of the system.
MANY_BANKS = 100


def is_ranked_by_size(run: xr.Dataset) -> bool:
    return run.sizes["bank"] > MANY_BANKS


def size_at_risk(run: xr.Dataset) -> np.ndarray:
    """Each bank's part of the share liquidated."""
    return (run.failure_probability * run.bank_size / run.bank_size.sum()).values


def ranked(run: xr.Dataset, most: int) -> np.ndarray:
    """The first rows by risk, or among many banks by size at risk. Of equals, the larger leads."""
    risk = size_at_risk(run) if is_ranked_by_size(run) else run.failure_probability.values
    return np.lexsort((np.broadcast_to(-run.bank_size.values, risk.shape), -risk))[..., :most]


SHOCK, PATH, TREND, BANKS = "the shock", "the path", "the trend", "banks"


def moves_by_cause(run: xr.Dataset) -> dict[str, np.ndarray]:
    """They add up to the whole move. With several paths, each is a mean over them."""
    horizon, weights = run.attrs["horizon"], run.asset_shock_weight.values
    moves = {BANKS: run.asset_price_impact.values[:, -1]}
    if "given_t" in run:
        moves[PATH] = _path_moves(run, horizon)
    if run.attrs["mu_ex"]:
        moves[TREND] = np.full(weights.size, run.attrs["mu_ex"] * horizon)
    return moves | {SHOCK: 0.0 - run.attrs["shock"] * weights}


def _path_moves(run: xr.Dataset, horizon: float) -> np.ndarray:
    """From the run's own variables, so that any of its assets may have been selected."""
    prices = run.asset_shock_weight * run.given_price
    if "given_asset_price" in run:
        prices = run.given_asset_price.fillna(prices)
    dates = run.given_t.fillna(np.inf).values
    finals = [
        [np.interp(horizon, t, own) for t, own in zip(dates, by_path, strict=True)]
        for by_path in prices.fillna(0).transpose("asset", "path", "date").values
    ]
    return np.average(finals, axis=1, weights=run.path_probability.values) + 0.0
