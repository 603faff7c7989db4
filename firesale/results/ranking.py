"""The order in which summaries and figures name banks and parameters."""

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
    return np.lexsort((-run.bank_size.values, -risk))[:most]


def by_elasticity(sensitivity: xr.Dataset) -> np.ndarray:
    """Its parameters, from the one that matters most. Those without an elasticity come last."""
    return np.argsort(-abs(sensitivity.elasticity.values), kind="stable")
