"""From a stored run back to its parameters."""

from typing import Any

import numpy as np

from firesale.model.declarations import NAMES
from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.tables import COMMON, MARKET, TERMS, Assets, BankTable, PricePaths
from firesale.results.variables import holds


def parameters_of(run: Any) -> Parameters:
    """The parameters that a run records, with its tables if it has any."""
    recorded = {name: np.asarray(run.attrs[name]).item() for name in NAMES if name in run.attrs}
    if "bank_table" in recorded:
        recorded["bank_table"] = _banks_of(run)
    if "assets" in recorded:
        recorded["assets"] = _assets_of(run)
    if "price_paths" in recorded:
        recorded["price_paths"] = _paths_of(run)
    return parse_parameters(recorded)


def _banks_of(run: Any) -> BankTable:
    holdings, over = "bank_holdings", ["bank"]
    if "assets" in run.attrs:
        holdings, over = "bank_asset_holdings", ["bank", "asset"]
    if not (holds(run, ("bank_equity", "bank_size"), "bank") and holds(run, [holdings], *over)):
        raise ValueError("run no longer holds its table of banks")
    columns = (run[name].values for name in ("bank_equity", holdings, "bank_size"))
    terms = {name: run[f"bank_{name}"].values for name in TERMS if f"bank_{name}" in run}
    if terms.keys() != set(run.attrs.get("bank_terms", "").split()):
        raise ValueError(
            f"run no longer holds all its terms by bank: {run.attrs.get('bank_terms')}"
        )
    ids = run.bank_id.values.tolist() if "bank_id" in run else []
    equity, by_asset, size = columns
    return BankTable(run["bank"].values.tolist(), equity, by_asset, size, terms=terms, ids=ids)


def _assets_of(run: Any) -> Assets:
    columns = [f"asset_{name}" for name in MARKET]
    if holds(run, columns, "asset"):
        assets = Assets(run["asset"].values.tolist(), [run[name].values for name in columns])
        if assets.digest == run.attrs["assets"]:
            return assets
    raise ValueError("run no longer holds all its assets, in their order")


def _paths_of(run: Any) -> PricePaths:
    if "given_probability" in run and holds(run, ("given_t", "given_price"), "path", "date"):
        given = {COMMON: run.given_price.values}
        if holds(run, ["given_asset_price"], "asset", "path", "date"):
            given |= dict(
                zip(run["asset"].values.tolist(), run.given_asset_price.values, strict=True)
            )
        # A column that the paths did not have is NaN throughout.
        given = {name: values for name, values in given.items() if not np.isnan(values).all()}
        dates = [row[~np.isnan(row)] for row in run.given_t.values]
        prices = [
            np.array([column[path, : t.size] for column in given.values()])
            for path, t in enumerate(dates)
        ]
        names, probabilities = run["path"].values.tolist(), run.given_probability.values
        paths = PricePaths(names, probabilities, dates, prices, columns=list(given))
        if paths.digest == run.attrs["price_paths"]:
            return paths
    raise ValueError("run no longer holds all its price paths, in their order")
