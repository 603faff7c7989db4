"""The banking system over time: its cascades, and the one declaration of each stored series."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.model.market import market_of, pressure
from firesale.model.parameters import Parameters
from firesale.model.tables import weighted


class Window(NamedTuple):
    """A stretch of `cascade_window` × T, and the share of banks liquidated in it."""

    start: float
    loss: float

    def is_cascade(self, p: Parameters) -> bool:
        return self.loss >= p.cascade_share


def worst_window(
    t: np.ndarray, liquidated: np.ndarray, p: Parameters, knock_on: float = 0
) -> Window:
    """The window that loses the most banks, with `liquidated` linear between its times.

    The `knock_on` of the opening counts towards the window that starts at 0.
    """
    width = p.window_length
    # The loss is piecewise linear in the start, so it peaks with an end of the window on a node.
    starts = np.minimum(np.maximum(np.concatenate([t, t - width]), 0.0), p.horizon - width)
    losses = np.interp(starts + width, t, liquidated) - np.interp(starts, t, liquidated)
    if knock_on:
        losses[starts == 0] += knock_on
    worst = losses.argmax()
    # A scheme's error can take a total loss a little past 1.
    return Window(float(starts[worst]), min(float(losses[worst]), 1.0))


class History(NamedTuple):
    """What a scheme or a simulation measures, at evenly spaced times.

    Flows are cumulative, so they stay bounded through a cascade. They and the stock are indexed
    [asset, time].
    """

    liquidated: np.ndarray
    inventory: np.ndarray
    equity: np.ndarray
    traded: np.ndarray  # net purchases of active banks so far
    seized: np.ndarray  # inventory of the banks liquidated so far
    stock: np.ndarray  # the part of it not yet sold
    window: Window

    def every(self, stride: int) -> "History":
        paths = {
            name: values[..., ::stride]
            for name, values in self._asdict().items()
            if isinstance(values, np.ndarray)
        }
        return self._replace(**paths)  # type: ignore[arg-type]


def mean_history(histories: Sequence[History], probabilities: np.ndarray) -> History:
    """Over price paths. Its window is the worst of any."""
    if len(histories) == 1:
        return histories[0]
    means: dict[str, Any] = {
        name: sum(p * getattr(each, name) for p, each in zip(probabilities, histories, strict=True))
        for name, values in histories[0]._asdict().items()
        if isinstance(values, np.ndarray)
    }
    worst = max(histories, key=lambda history: history.window.loss)
    means["liquidated"] = np.minimum(means["liquidated"], 1)  # which rounding could pass
    return worst._replace(**means)


def asset_price_impact(p: Parameters, history: History) -> np.ndarray:
    market, sold = market_of(p), history.seized - history.stock
    return market.illiquidity[:, None] * pressure(market, history.traded, sold)


def price_impact(p: Parameters, history: History) -> np.ndarray:
    """On the system's mix."""
    return weighted(p.asset_terms.system_mix, asset_price_impact(p, history))


def rate_of(p: Parameters, total: np.ndarray) -> np.ndarray:
    """Second-order derivative. Its ends are limited, so a jump there keeps its sign and size."""
    slopes = (total[1:] - total[:-1]) / (p.horizon / (total.size - 1))

    def end(last: float, second: float, third: float) -> float:
        bends = (last - second, second - third)
        bend = min(bends, key=abs) if bends[0] * bends[1] > 0 else 0.0
        return last + min(max(bend / 2, -abs(last)), abs(last))

    middle = (slopes[1:] + slopes[:-1]) / 2
    return np.concatenate([[end(*slopes[:3].tolist())], middle, [end(*slopes[:-4:-1].tolist())]])


class Series(NamedTuple):
    long_name: str
    units: str
    # None, from a scheme that does not measure what it needs, leaves the series out of the run.
    formula: Callable[[Parameters, History], np.ndarray | None]


SERIES = {
    "mu_bar": Series(
        "contagion term: rate of change of mean inventory",
        "assets / time",
        lambda p, history: rate_of(p, history.traded.sum(0)) - rate_of(p, history.seized.sum(0)),
    ),
    "mu_active": Series(
        "part of the contagion term due to trading",
        "assets / time",
        lambda p, history: rate_of(p, history.traded.sum(0)),
    ),
    "mu_liq": Series(
        "part of the contagion term due to liquidation",
        "assets / time",
        lambda p, history: -rate_of(p, history.seized.sum(0)),
    ),
    "liquidated": Series(
        "share of banks liquidated so far", "1", lambda p, history: history.liquidated
    ),
    "intensity": Series(
        "liquidation intensity", "1 / time", lambda p, history: rate_of(p, history.liquidated)
    ),
    "inventory": Series(
        "mean inventory, liquidated banks counting as 0",
        "assets",
        lambda p, history: history.inventory,
    ),
    "equity": Series(
        "mean equity, liquidated banks counting as 0, so that its fall overstates the loss",
        "money",
        lambda p, history: history.equity,
    ),
    "stock": Series(
        "liquidated assets not yet sold", "assets", lambda p, history: history.stock.sum(0)
    ),
    "price_impact": Series("price move caused by banks so far", "money / assets", price_impact),
}


def series_of(p: Parameters, history: History) -> dict[str, np.ndarray]:
    computed = {name: series.formula(p, history) for name, series in SERIES.items()}
    return {name: values for name, values in computed.items() if values is not None}
