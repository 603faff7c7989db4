"""From a stored run back to its parameters."""

from typing import Any

import numpy as np

from firesale.model.bank_table import BankTable
from firesale.model.declarations import NAMES
from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.price_paths import PricePaths


def parameters_of(run: Any) -> Parameters:
    """The parameters that a run records, with its tables if it has any."""
    recorded = {name: np.asarray(run.attrs[name]).item() for name in NAMES if name in run.attrs}
    if "bank_table" in recorded:
        recorded["bank_table"] = _banks_of(run)
    if "price_paths" in recorded:
        recorded["price_paths"] = _paths_of(run)
    return parse_parameters(recorded)


def _banks_of(run: Any) -> BankTable:
    columns = ("bank_equity", "bank_holdings", "bank_size")
    if not all(name in run and run[name].dims == ("bank",) for name in columns):
        raise ValueError("run no longer holds its table of banks")
    return BankTable(run["bank"].values.tolist(), *(run[name].values for name in columns))


def _paths_of(run: Any) -> PricePaths:
    columns = ("given_t", "given_price")
    if "given_probability" in run and all(
        name in run and run[name].dims == ("path", "date") for name in columns
    ):
        dates, prices = ([row[~np.isnan(row)] for row in run[name].values] for name in columns)
        paths = PricePaths(run["path"].values.tolist(), run.given_probability.values, dates, prices)
        if paths.digest == run.attrs["price_paths"]:
            return paths
    raise ValueError("run no longer holds all its price paths, in their order")
