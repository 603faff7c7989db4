"""Trees of price paths: time against the summed length of the segments, and memory."""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import firesale
from benchmarks.models import coin_flips
from benchmarks.timing import ROOT, Row, python, race
from firesale.figures.paths import tree_figure
from firesale.figures.style import save_figure
from firesale.tables.inputs import read_parameters

# Half of the paper's variance of the price is left to each bank, and half is in the coins.
SPREAD = 1.41421
MODEL = {"sigma_s": SPREAD, "max_trading_rate": 0.3}
SOLVE = "import firesale, json, sys; firesale.solve(**json.load(open(sys.argv[1])))"


def fan(paths: int, fork: float) -> list[dict[str, object]]:
    """Paths that stay at 0 until the fork, and then spread at slopes from −2 to 2."""
    return [
        {"path": n, "probability": 1 / paths, "t": t, "price": slope * (t - fork)}
        for n, slope in enumerate(np.linspace(-2, 2, paths))
        for t in (fork, 1)
    ]


def measure() -> Iterator[Row]:
    one_path = partial(firesale.solve, **MODEL)
    four_coins = partial(one_path, price_paths=coin_flips(4, SPREAD))
    given = partial(one_path, price_paths=[{"t": 1, "price": 0}])
    seconds = race({"plain": one_path, "given": given, "coins": four_coins}, 9)
    yield Row("four coins", seconds["coins"] / seconds["plain"], "solves without price_paths")
    yield Row("four coins", seconds["coins"] / seconds["given"], "solves with one price path")

    crashes = four_coins(alpha=2, mean_x=55, foresight=True)
    save_figure(lambda: tree_figure(crashes), ROOT / "docs/figures/paths_coins.png")

    trees = {f"{flips} coins": coin_flips(flips, SPREAD) for flips in (2, 4, 6, 8)}
    trees |= {"16 paths from t = 0": fan(16, 0), "64 paths from t = 0.9": fan(64, 0.9)}
    solves = {name: partial(one_path, price_paths=rows) for name, rows in trees.items()}
    seconds = race(solves | {"plain": one_path}, 2)
    for name, rows in trees.items():
        length = read_parameters({"price_paths": rows}).tree.length
        cost = seconds[name] / seconds["plain"] / length
        yield Row(f"{name}, of length {length:.3g}", cost, "plain solves for a unit of length")

    for name, rows in (("8 coins", trees["8 coins"]), ("256 paths from t = 0", fan(256, 0))):
        with tempfile.TemporaryDirectory() as scratch:
            (file := Path(scratch, "model.json")).write_text(
                json.dumps(MODEL | {"price_paths": rows})
            )
            yield Row(f"memory for {name}", python("-c", SOLVE, str(file)).megabytes, "MB")
