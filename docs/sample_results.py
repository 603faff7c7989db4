"""A small result of each kind. The reference lists what these hold, so it cannot fall behind."""

import functools
import warnings
from collections.abc import Callable

import pandas as pd
import xarray as xr

import firesale
from firesale.model.tables import REPLACING
from firesale.onsets.onset import search_record
from firesale.onsets.question import Question
from firesale.results.variables import OF_AN_ONSET
from firesale.sweeps.cubes import build_frontier
from firesale.sweeps.design import grid_of

warnings.simplefilter("ignore", firesale.AccuracyWarning)  # only the labels are read

BANKS = pd.DataFrame(
    [["A", 55, 1000, 200, 150, 50], ["B", 100, 2000, 220, 20, 200]],
    columns=["bank", "equity", "other_assets", "holdings", "bonds", "loans"],
)
RULES = {"alpha": 0.5, "beta": 0.03, "c": 0.03, "kappa": 1, "mu_ex": 0, "shock": 0.05}
RULES |= {"sigma_a": 0.003, "sigma_q": 0.005, "max_trading_rate": 0.1, "accuracy": 0.1}
ONE_ASSET = RULES | {"bank_table": BANKS, "sigma_s": 0.05}
MARKETS = {name: {"volatility": 0.05, "depth": 4000} for name in ("bonds", "loans")}
TWO_ASSETS = RULES | {"bank_table": BANKS, "assets": MARKETS}
_TERMS = {name: ONE_ASSET[name] for name in REPLACING} | {"net_income": 0, "id": ["a", "b"]}
OWN_TERMS = {name: value for name, value in ONE_ASSET.items() if name not in _TERMS}
OWN_TERMS |= {"bank_table": BANKS.assign(**_TERMS), "bank_columns": {x: x for x in _TERMS}}
HISTORY = pd.concat((BANKS.set_index("bank") + n).assign(date=2005 + n) for n in range(3))
PATH = [{"t": 1, "price": -0.01}]


def _frontier() -> xr.Dataset:
    found = search_record(Question(parameter="alpha"), {"mean_x": 50})
    return build_frontier(grid_of({"mean_x": [50]}), [found], {}, "alpha", None)


def _simulation() -> xr.Dataset:
    run = firesale.solve(**ONE_ASSET, price_paths=PATH)
    return firesale.simulate(run, banks=100, repetitions=2)


_MAKERS: dict[str, Callable[[], xr.Dataset]] = {
    "run": lambda: firesale.solve(),
    "paper": lambda: firesale.solve(scheme="paper", alpha=0),
    "table": lambda: firesale.solve(**OWN_TERMS),
    "accounts": lambda: firesale.accounts(**ONE_ASSET, price_paths=PATH),
    "paths": lambda: firesale.solve(price_paths=PATH),
    "noise": lambda: firesale.solve(**ONE_ASSET, correlation=0.5, samples=32, resolution=0.5),
    "assets": lambda: firesale.solve(**TWO_ASSETS, price_paths=[PATH[0] | {"loans": 0}]),
    "rescue": lambda: firesale.recapitalise(**ONE_ASSET, target=0.05, curve=1, progress=False),
    "spillovers": lambda: firesale.spillovers(**ONE_ASSET, workers=1, progress=False),
    "calibration": lambda: firesale.calibrate(HISTORY),
    "sensitivity": lambda: firesale.sensitivity("kappa", **ONE_ASSET, workers=1, progress=False),
    "rule_based": lambda: firesale.rule_based(**ONE_ASSET),
    "cube": lambda: firesale.sweep([{"label": "calm", "alpha": 0}], scheme="paper", progress=False),
    "onset": lambda: firesale.sweep({"alpha": [0], "mean_x": [60]})[list(OF_AN_ONSET)],
    "frontier": _frontier,
    "branch": lambda: firesale.onset("alpha", mean_x=55).branch,
    "simulation": _simulation,
    "closed_form": firesale.closed_form,
}
SAMPLES = {kind: functools.cache(make) for kind, make in _MAKERS.items()}
