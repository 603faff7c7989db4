"""The steps in time on all segments of the tree: as planned, and as cut for a backward pass.

The price impact over the whole tree is one array with a row for each asset, in which the segments
lie end to end. Each has both its ends there, so a fork appears once for its parent and once for
every branch.
"""

import itertools
from typing import NamedTuple

import numpy as np

from firesale.model.tree import Tree
from firesale.schemes.monotone.layout import Layout
from firesale.schemes.monotone.sizing import segment_axis

SHORTEST = 1 / 32  # of a planned step: times a cascade far more finely than its window


class Steps(NamedTuple):
    """The planned steps of one segment."""

    t: np.ndarray
    policy_times: np.ndarray  # those at which the policy is kept
    slots: np.ndarray  # where each of `t` lies among those
    outside_move: np.ndarray  # of each price so far: [asset, time]
    place: slice  # in an array over the whole tree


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

    def parts_for(self, moves: np.ndarray, fewest: np.ndarray | None) -> np.ndarray:
        """Into how many parts to cut the step after each time, so that none moves by over 1.

        `moves` is cumulative, and indexed [group, time] like the result.
        """
        parts = np.ones(moves.shape, np.int64) if fewest is None else fewest.copy()
        wanted = np.minimum(np.ceil(abs(moves[:, 1:] - moves[:, :-1])), 1 / SHORTEST)
        for steps in self.segments:
            within = np.s_[:, steps.place.start : steps.place.stop - 1]
            if (wanted[within] > parts[within]).any():
                parts[within] = np.maximum(parts[within], _graded(wanted[within]))
        return parts


def times_of(layout: Layout) -> Times:
    p, tree, counts = layout.p, layout.p.tree, layout.grid.segment_steps
    ends = itertools.pairwise(itertools.accumulate((count + 1 for count, _ in counts), initial=0))
    segments = []
    for segment, (count, kept), place in zip(tree.segments, counts, ends, strict=True):
        axis = segment_axis(p, layout.scales, segment)
        t = segment.start + axis.nodes(segment.end - segment.start, count)
        t[-1] = segment.end  # without rounding
        nodes = np.arange(kept + 1) * count // kept
        slots = np.interp(np.arange(count + 1), nodes, np.arange(kept + 1))
        outside_move = p.outside_move(t, segment.paths[0])
        segments.append(Steps(t, t[nodes], slots, outside_move, slice(*place)))
    return Times(tree, segments)


def _graded(parts: np.ndarray) -> np.ndarray:
    """The least counts, no lower than these, of which none is over twice its neighbour."""
    powers, steps = np.log2(np.maximum(parts, 1)), np.arange(parts.shape[1])
    rising = np.maximum.accumulate(powers + steps, axis=1) - steps
    falling = np.maximum.accumulate((powers - steps)[:, ::-1], axis=1)[:, ::-1] + steps
    return np.ceil(2 ** np.maximum(rising, falling) - 1e-9)
