"""The planned times on all segments of the tree.

A price impact over the whole tree is one array, in which the segments lie end to end. Each has
both its ends there, so a fork appears once for its parent and once for every branch.
"""

import itertools

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.monotone.backward import Expectation
from firesale.discretisation.monotone.nodes import nodes_of
from firesale.discretisation.monotone.sizing import segment_axis
from firesale.discretisation.monotone.time_grid import PlannedSteps, TimeGrid
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class TreeTimes:
    def __init__(self, p: Parameters, scales: Scales, grid: Grid) -> None:
        self.tree = p.tree
        largest_move = MOVE_PER_STEP * scales.x_noise / scales.position / grid.resolution
        self.planned: list[PlannedSteps] = []
        for segment, (count, kept) in zip(self.tree.segments, grid.segment_steps, strict=True):
            axis = segment_axis(p, scales, segment)
            t = segment.start + nodes_of(axis, segment.end - segment.start, count)
            t[-1] = segment.end  # without rounding
            nodes = np.arange(kept + 1) * count // kept
            slots = np.interp(np.arange(count + 1), nodes, np.arange(kept + 1))
            self.planned.append(PlannedSteps(t, nodes, slots, largest_move, segment.paths[0]))
        ends = list(itertools.accumulate((steps.t.size for steps in self.planned), initial=0))
        self.size, self.places = ends[-1], [slice(*pair) for pair in itertools.pairwise(ends)]
        self._whole_steps = [TimeGrid(p, steps) for steps in self.planned]
        self._grids = self._whole_steps

    def split(self, impact: np.ndarray) -> list[np.ndarray]:
        return [impact[place] for place in self.places]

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

    def reset(self) -> None:
        """Drop the short steps that earlier expectations called for."""
        self._grids = self._whole_steps

    def expectations(self, expected: np.ndarray) -> list[Expectation]:
        """By segment. The short steps that they call for are kept for later ones."""
        parts, found = self.split(expected), {}
        self._grids = [
            grid.refined_for(part) for grid, part in zip(self._grids, parts, strict=True)
        ]

        def slope_at_start(n: int, slope_at_end: float) -> float:
            found[n] = self._grids[n].expectation(parts[n], slope_at_end)
            return float(found[n].far_slope[0])

        self.tree.backwards(0.0, slope_at_start)
        return [found[n] for n in range(len(parts))]

    def as_it_went(self, records: list[np.ndarray], impact: np.ndarray) -> list[Expectation]:
        """The prices of a forward pass, for a mere payoff. That needs no interpolated policy."""
        if any(record["jump"].any() for record in records):  # which the planned times would smear
            return list(map(TimeGrid.retraced, self._grids, records))
        parts = zip(self._grids, self.split(impact), strict=True)
        planned = [grid.refined_for(part).expectation(part, 0.0) for grid, part in parts]
        return [prices._replace(slots=np.floor(prices.slots)) for prices in planned]
