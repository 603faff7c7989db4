"""The price impact on every path, in a form that can be carried from one grid to another."""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.monotone.interpolation import resample
from firesale.discretisation.monotone.tree_times import TreeTimes


class ImpactPath(NamedTuple):
    """The cumulative price impact over time, without the outside move."""

    t: np.ndarray
    impact: np.ndarray  # [asset, time]

    def at(self, t: np.ndarray, horizon: float) -> np.ndarray:
        """Times count as shares of the horizon, which may differ from this path's."""
        return resample(self.t * (horizon / self.t[-1]), self.impact, t)

    def towards(self, other: "ImpactPath", share: float) -> "ImpactPath":
        gap = other.at(self.t, self.t[-1]) - self.impact
        return ImpactPath(self.t, self.impact + share * gap)

    def cell_means(self, t: np.ndarray) -> np.ndarray:
        """Unlike its values at `t`, these move smoothly with the time of a jump in the path."""
        faces = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
        areas = np.diff(self.t) * (self.impact[:, 1:] + self.impact[:, :-1]) / 2
        integral = np.insert(np.cumsum(areas, axis=1), 0, 0.0, axis=1)
        last = np.clip(np.searchsorted(self.t, faces, "right") - 1, 0, self.t.size - 2)
        at_faces = np.array([np.interp(faces, self.t, impact) for impact in self.impact])
        rest = (faces - self.t[last]) * (self.impact[:, last] + at_faces) / 2
        means = np.diff(integral[:, last] + rest) / np.diff(faces)
        means[:, [0, -1]] = at_faces[:, [0, -1]]
        return means


class Impacts(NamedTuple):
    paths: list[ImpactPath]  # one for each price path

    @classmethod
    def planned(cls, times: TreeTimes, impact: np.ndarray) -> "Impacts":
        """From one array over the planned times of the whole tree."""
        t = times.tree.by_path([steps.t for steps in times.planned])
        return cls(list(map(ImpactPath, t, times.tree.by_path(times.split(impact)))))

    def at(self, times: TreeTimes) -> np.ndarray:
        horizon = times.tree.horizon
        return np.hstack([self.paths[each.path].at(each.t, horizon) for each in times.planned])

    def cell_means(self, times: TreeTimes) -> np.ndarray:
        return np.hstack([self.paths[each.path].cell_means(each.t) for each in times.planned])

    def towards(self, other: "Impacts", share: float) -> "Impacts":
        pairs = zip(self.paths, other.paths, strict=True)
        return Impacts([own.towards(others, share) for own, others in pairs])
