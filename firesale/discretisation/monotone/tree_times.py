"""The planned times on all segments of the tree.

The price impact over the whole tree is one array with a row for each asset, in which the segments
lie end to end. Each has both its ends there, so a fork appears once for its parent and once for
every branch.
"""

import itertools

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.monotone.nodes import nodes_of
from firesale.discretisation.monotone.sizing import segment_axis
from firesale.discretisation.monotone.time_grid import PlannedSteps, TimeGrid
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales


class TreeTimes:
    def __init__(self, p: Parameters, scales: Scales, grid: Grid) -> None:
        self.tree, self.resolution = p.tree, grid.resolution
        self.planned: list[PlannedSteps] = []
        for segment, (count, kept) in zip(self.tree.segments, grid.segment_steps, strict=True):
            axis = segment_axis(p, scales, segment)
            t = segment.start + nodes_of(axis, segment.end - segment.start, count)
            t[-1] = segment.end  # without rounding
            nodes = np.arange(kept + 1) * count // kept
            slots = np.interp(np.arange(count + 1), nodes, np.arange(kept + 1))
            self.planned.append(PlannedSteps(t, nodes, slots, segment.paths[0]))
        ends = list(itertools.accumulate((steps.t.size for steps in self.planned), initial=0))
        self.size, self.places = ends[-1], [slice(*pair) for pair in itertools.pairwise(ends)]
        self.whole_steps = [TimeGrid(p, steps) for steps in self.planned]

    def split(self, impact: np.ndarray) -> list[np.ndarray]:
        return [impact[..., place] for place in self.places]

    def only_on(self, paths: np.ndarray) -> np.ndarray:
        """Which of the times lie on none but the paths that this mask selects."""
        chosen = np.zeros(self.size, bool)
        for segment, place in zip(self.tree.segments, self.places, strict=True):
            chosen[place] = all(paths[path] for path in segment.paths)
        return chosen

    def means_over_time(self, values: np.ndarray) -> np.ndarray:
        """Along each path."""
        integrals = [
            np.trapezoid(part, steps.t / self.tree.horizon)
            for part, steps in zip(self.split(values), self.planned, strict=True)
        ]
        return np.array([sum(integrals[n] for n in route) for route in self.tree.routes])
