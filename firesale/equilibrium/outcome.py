"""What a solve on one grid found, with its price impact in a form that other grids can take."""

from typing import NamedTuple

import numpy as np

from firesale.model.parameters import Parameters
from firesale.schemes.monotone.interpolation import cell_means, resample
from firesale.schemes.monotone.layout import Layout, Times
from firesale.schemes.monotone.response import Response


class Impact(NamedTuple):
    """Cumulative, and without the outside move. Both lists run over the price paths."""

    t: list[np.ndarray]
    values: list[np.ndarray]  # [asset, time]

    @classmethod
    def planned(cls, times: Times, values: np.ndarray) -> "Impact":
        """From one array over the planned times of the whole tree."""
        by_path, segments = times.tree.by_path, times.segments
        parts = [values[:, steps.place] for steps in segments]
        return cls(by_path([steps.t for steps in segments]), by_path(parts))

    @classmethod
    def caused_by(cls, response: Response) -> "Impact":
        """At the times of the forward pass, which resolve a crash."""
        values = response.tree.by_path([each.impact for each in response.assets])
        return cls(response.recorded("t"), values)

    def at(self, times: Times) -> np.ndarray:
        """Times count as shares of the horizon, which may differ from this impact's."""
        pieces = [self._on(path, t, times.tree.horizon) for path, t in _paths_and_times(times)]
        return np.concatenate(pieces, axis=1)

    def cell_means(self, times: Times) -> np.ndarray:
        pieces = [cell_means(self.t[n], self.values[n], t) for n, t in _paths_and_times(times)]
        return np.concatenate(pieces, axis=1)

    def towards(self, other: "Impact", share: float) -> "Impact":
        paths = enumerate(zip(self.t, self.values, strict=True))
        values = [own + share * (other._on(n, t, t[-1]) - own) for n, (t, own) in paths]
        return Impact(self.t, values)

    def stretched(self, time: float, to: float) -> "Impact":
        """So that one moment falls on another. Both are shares of the horizon."""
        t = [own[-1] * np.interp(own / own[-1], [0, time, 1], [0, to, 1]) for own in self.t]
        return Impact(t, self.values)

    def _on(self, path: int, t: np.ndarray, horizon: float) -> np.ndarray:
        return resample(self.t[path] * (horizon / self.t[path][-1]), self.values[path], t)


def _paths_and_times(times: Times) -> list[tuple[int, np.ndarray]]:
    """For each segment, one of its paths and its planned times."""
    pairs = zip(times.tree.segments, times.segments, strict=True)
    return [(segment.paths[0], steps.t) for segment, steps in pairs]


class Cycle(NamedTuple):
    """The range over which the search for a foreseen crash goes on moving."""

    path: int  # on which it moves the most
    earliest: float  # time of the crash
    latest: float  # the horizon, if some iterations have none
    fewest: float  # share liquidated
    most: float


class Outcome(NamedTuple):
    layout: Layout
    # `equilibrium` for any fixed point, also one with a cascade or one that a path then upsets.
    status: str
    response: Response
    residuals: list[float]
    equilibrium: Impact | None = None
    critical_strength: float = 1.0  # at which the calm equilibrium ends, if it does
    lost_at: float | None = None  # the strength beyond which its branch could not be followed
    cycle: Cycle | None = None
    picard_outcome: str | None = None
    failure_probability: np.ndarray = np.empty(0)  # by bank, if that was asked for
    sampled_payoffs: np.ndarray = np.empty(0)  # likewise, the `by_bank` of each replicate
    kept: np.ndarray = np.full(1, np.nan)  # by bank: its assets at T, if they were found on the way
    is_carried: np.ndarray = np.zeros(1, bool)  # by bank: whether these are from a coarser grid

    @property
    def p(self) -> Parameters:
        return self.layout.p

    @property
    def resolution(self) -> float:
        return self.layout.grid.resolution

    @property
    def is_equilibrium(self) -> bool:
        return self.status == "equilibrium"

    @property
    def is_as_expected(self) -> bool:
        return self.is_equilibrium and not self.p.is_surprising

    @property
    def is_past_onset(self) -> bool:
        return self.critical_strength < 1

    @property
    def is_foreseen_crash(self) -> bool:
        return self.p.foresight and self.is_past_onset and self.is_equilibrium

    @property
    def verdict(self) -> tuple[object, ...]:
        """What two grids must agree on before their numbers can be compared."""
        cascades = [window.is_cascade(self.p) for window in self.response.later_windows]
        return self.status, self.is_past_onset, cascades

    @property
    def reported_status(self) -> str:
        cascades = self.is_equilibrium and self.response.window.is_cascade(self.p)
        return "cascade" if cascades else self.status


class Settled(NamedTuple):
    """The banks whose results on a coarser grid are accurate enough already."""

    banks: np.ndarray  # a mask
    outcome: Outcome
