"""A calibration as a config, and what a sensitivity has measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from firesale.results.status import SOLVED
from firesale.results.variables import CALIBRATED


def as_config(estimates: Mapping[Any, Any]) -> str:
    def shown(name: str, digits: int) -> str:
        """Without an exponent, since other readers of YAML take 1e-05 for text."""
        value = float(estimates[name])
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    lines = [
        f"  {name}: {shown(name, 4)}  # standard error {shown(f'{name}_error', 2)}"
        for name in CALIBRATED
    ]
    return "\n".join(["parameters:", *lines])


def subject_of(sensitivity: xr.Dataset) -> str:
    if "onset" in sensitivity:
        return sensitivity.onset.long_name
    return "mean share liquidated" if "sampling_error" in sensitivity else "share liquidated"


def limit_of(sensitivity: xr.Dataset) -> str:
    """What the system may cross."""
    return "target" if sensitivity.attrs.keys() & {"target", "probability"} else "onset"


def measured_by(sensitivity: xr.Dataset) -> xr.DataArray:
    return sensitivity.onset if "onset" in sensitivity else sensitivity.final_liquidated


def answers_of(sensitivity: xr.Dataset) -> xr.DataArray:
    """What it has measured, with NaN for a run that was not solved."""
    measured = measured_by(sensitivity)
    return measured.where(sensitivity.status.isin(SOLVED)) if "status" in sensitivity else measured


def by_elasticity(sensitivity: xr.Dataset) -> np.ndarray:
    """Its parameters, from the one that matters most. Those without an elasticity come last."""
    return np.argsort(-abs(sensitivity.elasticity.values), kind="stable")
