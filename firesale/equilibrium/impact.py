"""The price impact on every path, in a form that can be carried from one grid to another."""

from typing import NamedTuple

import numpy as np

from firesale.schemes.monotone.interpolation import cell_means, resample
from firesale.schemes.monotone.response import Response
from firesale.schemes.monotone.times import Times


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

    def _on(self, path: int, t: np.ndarray, horizon: float) -> np.ndarray:
        return resample(self.t[path] * (horizon / self.t[path][-1]), self.values[path], t)


def _paths_and_times(times: Times) -> list[tuple[int, np.ndarray]]:
    """For each segment, one of its paths and its planned times."""
    pairs = zip(times.tree.segments, times.segments, strict=True)
    return [(segment.paths[0], steps.t) for segment, steps in pairs]
