"""Price paths as banks see them: a tree, on which paths are one for as long as they agree."""

import bisect
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from firesale.model.tables import PricePaths, shares_of

ROOT = -1  # the parent of the segments that start at t = 0
# Prices and dates that differ by less than this share of their range differ only by rounding.
ROUNDING = 1e-9
# Of the horizon: the shortest segment, and a fall so quick that no quicker one differs from it.
INSTANT, SUDDEN = ROUNDING / 2, 1e-6
# With this many, an iteration takes seconds, and the policy some hundred megabytes.
MOST_PATHS, MOST_SEGMENTS = 512, 2048


class Segment(NamedTuple):
    """A stretch of time on which some paths agree, and are straight."""

    start: float
    end: float
    slope: np.ndarray  # of each column of the paths
    paths: list[int]
    parent: int
    probability: float
    branching: float  # its probability, given its parent


class Tree:
    """Every segment comes after its parent, and a branch is finished before the next begins."""

    def __init__(self, paths: PricePaths, probabilities: np.ndarray, horizon: float) -> None:
        self.probabilities, self.horizon = probabilities, horizon
        self.segments = _segments_of(paths, probabilities, horizon)
        self.children: dict[int, list[int]] = {n: [] for n in range(ROOT, len(self.segments))}
        self.routes: list[list[int]] = [[] for _ in probabilities]  # the segments of each path
        for n, segment in enumerate(self.segments):
            self.children[segment.parent].append(n)
            for path in segment.paths:
                self.routes[path].append(n)

        # By column: the mean slope, and how far a path, or its slope, departs from that.
        rises = [each.probability * each.slope * _length(each) for each in self.segments]
        self.trend = np.sum(rises, axis=0) / horizon
        ends = [(each.paths[0], np.array(each.end)) for each in self.segments]
        self.swing = np.max([abs(paths.at(path, t) - self.trend * t) for path, t in ends], axis=0)
        self.swing_rate = np.max([abs(each.slope - self.trend) for each in self.segments], axis=0)

    @cached_property
    def length(self) -> float:
        """Of all segments together, in horizons. The cost of a solve follows it."""
        return sum(map(_length, self.segments)) / self.horizon

    @property
    def forks(self) -> bool:
        return any(len(children) > 1 for children in self.children.values())

    def by_path(self, by_segment: list[np.ndarray]) -> list[np.ndarray]:
        """Join the pieces of each path along their last axis. Each begins where the last ended."""
        return [
            np.hstack([by_segment[first], *(by_segment[n][..., 1:] for n in later)])
            if later
            else by_segment[first]
            for first, *later in self.routes
        ]

    def times_by_segment(self, t: Sequence[float]) -> list[slice]:
        """Which of these rising times lie on each segment. A fork belongs to the one before it."""
        ends = [bisect.bisect_right(t, segment.end) for segment in self.segments]
        return [
            slice(0 if segment.parent == ROOT else ends[segment.parent], end)
            for segment, end in zip(self.segments, ends, strict=True)
        ]


@lru_cache(maxsize=16)
def tree_of(paths: PricePaths, adverse_probability: float | None, horizon: float) -> Tree:
    return Tree(paths, paths.weighted(adverse_probability), horizon)


def check_durations(paths: PricePaths, horizon: float) -> None:
    """Refuse a move between two dates that a tree would take for one."""
    for name, dates, prices in zip(paths.names, paths.dates, paths.prices, strict=True):
        moves = np.abs(np.diff(prices)).max(axis=0) > ROUNDING * np.abs(prices).max()
        sudden = moves & (dates[1:] <= dates[:-1] + INSTANT * horizon) & (dates[:-1] < horizon)
        if sudden.any():
            n = int(sudden.argmax())
            raise ValueError(
                f"price_paths: path {name!r} moves within {dates[n + 1] - dates[n]:.2g} at "
                f"t = {dates[n]:g}, which is too short a time to resolve; let a sudden fall take "
                f"{SUDDEN * horizon:g}"
            )


def _length(segment: Segment) -> float:
    return segment.end - segment.start


def _segments_of(paths: PricePaths, probabilities: np.ndarray, horizon: float) -> list[Segment]:
    """Paths whose next straight stretches coincide go on together, until one of them bends."""
    tolerance = ROUNDING * max(np.abs(prices).max() for prices in paths.prices)
    bends = [
        _bends(dates, prices, horizon, tolerance)
        for dates, prices in zip(paths.dates, paths.prices, strict=True)
    ]

    def next_bend(path: int, time: float) -> float:
        return float(bends[path][np.searchsorted(bends[path], time + INSTANT * horizon)])

    def price(path: int, time: float) -> np.ndarray:
        return paths.at(path, np.array(time))

    def parted(
        group: list[int], column: int, slopes: dict[int, float], ends: dict[int, float]
    ) -> list[list[int]]:
        """By one column. In the order of their slopes, paths that agree are neighbours."""
        parts: list[list[int]] = []
        for path in sorted(group, key=slopes.__getitem__):
            other = parts[-1][-1] if parts else path
            end = min(ends[path], ends[other])
            if not parts or abs(price(path, end) - price(other, end))[column] > tolerance:
                parts.append([])
            parts[-1].append(path)
        return parts

    def branches(group: list[int], parent: int, start: float) -> list[Segment]:
        ends = {path: next_bend(path, start) for path in group}
        slopes = {
            path: (price(path, end) - price(path, start)) / (end - start)
            for path, end in ends.items()
        }
        parts = [group]
        for column in range(len(paths.columns)):
            by_slope = {path: slopes[path][column] for path in group}
            parts = [alike for part in parts for alike in parted(part, column, by_slope, ends)]
        chances = np.array([probabilities[part].sum() for part in parts])
        return [
            Segment(start, min(map(ends.__getitem__, part)), slopes[part[0]], part, parent, *odds)
            for part, *odds in zip(parts, chances, shares_of(chances), strict=True)
        ]

    segments: list[Segment] = []
    pending = branches(list(range(probabilities.size)), ROOT, 0.0)
    while pending:
        segments.append(segment := pending.pop())
        if len(segments) > MOST_SEGMENTS:
            raise ValueError(
                f"price_paths: the tree has more than the limit of {MOST_SEGMENTS} segments, of "
                "which one starts wherever paths part or bend; use fewer paths or fewer dates"
            )
        if segment.end < horizon:
            pending += branches(segment.paths, len(segments) - 1, segment.end)
    return segments


def _bends(dates: np.ndarray, prices: np.ndarray, horizon: float, tolerance: float) -> np.ndarray:
    """The dates before the horizon at which a path changes its slope, and then the horizon."""
    dates, prices = np.append(dates, dates[-1] + horizon), np.hstack([prices, prices[:, -1:]])
    gaps = np.diff(dates)
    off_the_line = np.diff(np.diff(prices) / gaps) * np.maximum(gaps[1:], gaps[:-1])
    bends = dates[1:-1][np.abs(off_the_line).max(axis=0) > tolerance]
    return np.append(bends[bends < horizon * (1 - ROUNDING)], horizon)
