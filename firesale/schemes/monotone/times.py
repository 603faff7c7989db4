"""The steps in time on all segments of the tree: as planned, and as cut for a backward pass.

The price impact over the whole tree is one array with a row for each asset, in which the segments
lie end to end. Each has both its ends there, so a fork appears once for its parent and once for
every branch.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.model.price_paths import NO_MOVE
from firesale.model.tree import Tree, tree_of
from firesale.schemes.monotone.layout import Layout, without_paths
from firesale.schemes.monotone.sizing import segment_axis

SHORTEST = 1 / 32  # of a planned step: times a cascade far more finely than its window


class Steps(NamedTuple):
    """The planned steps of one segment."""

    t: np.ndarray
    policy_times: np.ndarray  # those at which the policy is kept
    slots: np.ndarray  # where each of `t` lies among those
    outside_move: np.ndarray  # of each price so far: [asset, time]
    start: int  # in an array over the whole tree

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + self.t.size)


class Times(NamedTuple):
    tree: Tree
    segments: list[Steps]

    @property
    def size(self) -> int:
        return self.segments[-1].place.stop

    def only_on(self, paths: np.ndarray) -> np.ndarray:
        """Which of the times lie on none but the paths that this mask selects."""
        chosen = np.zeros(self.size, bool)
        for segment, steps in zip(self.tree.segments, self.segments, strict=True):
            chosen[steps.place] = all(paths[path] for path in segment.paths)
        return chosen

    def means_over_time(self, values: np.ndarray) -> np.ndarray:
        """Along each path."""
        horizon = self.tree.horizon
        integrals = [np.trapezoid(values[each.place], each.t / horizon) for each in self.segments]
        return np.array([sum(integrals[n] for n in route) for route in self.tree.routes])


def times_of(layout: Layout) -> Times:
    p, tree, counts = layout.p, layout.p.tree, layout.grid.segment_steps
    # Banks that foresee no path read one policy on every segment.
    (believed,) = times_of(without_paths(layout)).segments if p.is_unforeseen else [None]
    segments, start = [], 0
    for segment, (count, kept) in zip(tree.segments, counts, strict=True):
        axis = segment_axis(p, layout.scales, segment)
        t = segment.start + axis.nodes(segment.end - segment.start, count)
        t[-1] = segment.end  # without rounding
        if believed:
            policy_times = believed.policy_times
            slots = np.interp(t, policy_times, np.arange(policy_times.size))
        else:
            nodes = np.arange(kept + 1) * count // kept
            policy_times = t[nodes]
            slots = np.interp(np.arange(count + 1), nodes, np.arange(kept + 1))
        outside_move = p.outside_move(t, segment.paths[0])
        segments.append(Steps(t, policy_times, slots, outside_move, start))
        start += t.size
    return _joined(segments) if p.correlation else Times(tree, segments)


def _joined(segments: list[Steps]) -> Times:
    """A single price path as one segment. Euler's steps need no fresh start where it bends."""
    first, *later = segments
    t = np.concatenate([first.t, *(each.t[1:] for each in later)])
    kept = np.concatenate([first.policy_times, *(each.policy_times[1:] for each in later)])
    slots = np.interp(np.arange(t.size), t.searchsorted(kept), np.arange(kept.size))
    moves = np.hstack([first.outside_move, *(each.outside_move[:, 1:] for each in later)])
    return Times(tree_of(NO_MOVE, None, t[-1]), [Steps(t, kept, slots, moves, 0)])


@entry_point
def cut_steps(
    impact: np.ndarray,
    mix: np.ndarray,
    largest_move: np.ndarray,
    start: int,
    end: int,
    parts: np.ndarray,
) -> None:
    """Raise the `parts` of each group's steps on a segment, until none moves its price too far.

    No step keeps over twice the parts of its neighbour.
    """
    for g in range(len(mix)):
        count = 1
        for n in range(start, end):
            move = abs(for_mix(mix, g, impact, n + 1) - for_mix(mix, g, impact, n))
            wanted = math.ceil(min(move / largest_move[g], 1 / SHORTEST))
            parts[g, n] = count = max(parts[g, n], max(wanted, (count + 1) // 2))
        for n in range(end - 2, start - 1, -1):
            parts[g, n] = max(parts[g, n], (parts[g, n + 1] + 1) // 2)


@kernel
def for_mix(mix: np.ndarray, g: int, by_asset: np.ndarray, n: int) -> float:
    """The mean over group g's assets, at time n."""
    mean = 0.0
    for a in range(by_asset.shape[0]):
        mean += mix[g, a] * by_asset[a, n]
    return mean
