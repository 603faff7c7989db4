"""The price of one mix of assets over the whole tree, as a backward pass needs it."""

import numpy as np

from firesale.discretisation.monotone.backward import Expectation
from firesale.discretisation.monotone.record import AssetRecord
from firesale.discretisation.monotone.time_grid import TimeGrid
from firesale.discretisation.monotone.tree_times import TreeTimes
from firesale.model.asset_terms import weighted
from firesale.model.scales import Scales

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class Expectations:
    """Impacts are indexed [asset, time], and what is returned is by segment."""

    def __init__(self, times: TreeTimes, mix: np.ndarray, scales: Scales) -> None:
        self.times, self.mix = times, mix
        self.largest_move = MOVE_PER_STEP * scales.x_noise / scales.position / times.resolution
        self.reset()

    def reset(self) -> None:
        """Drop the short steps that earlier expectations called for."""
        self._grids = self.times.whole_steps

    def of(self, impact: np.ndarray) -> list[Expectation]:
        """The short steps that they call for are kept for later ones."""
        parts, found = self.times.split(weighted(self.mix, impact)), {}
        self._grids = self._refined_for(parts)

        def slope_at_start(n: int, slope_at_end: float) -> float:
            found[n] = self._on(self._grids[n], parts[n], slope_at_end)
            return float(found[n].far_slope[0])

        self.times.tree.backwards(0.0, slope_at_start)
        return [found[n] for n in range(len(parts))]

    def as_it_went(
        self, records: list[np.ndarray], assets: list[AssetRecord], impact: np.ndarray
    ) -> list[Expectation]:
        """The prices of a forward pass, for a mere payoff. That needs no interpolated policy."""
        if any(each.jump.any() for each in assets):  # which the planned times would smear
            return [
                grid.retraced(record["t"], *(weighted(self.mix, x) for x in (own.move, own.jump)))
                for grid, record, own in zip(self._grids, records, assets, strict=True)
            ]
        parts = self.times.split(weighted(self.mix, impact))
        planned = map(self._on, self._refined_for(parts), parts)
        return [prices._replace(slots=np.floor(prices.slots)) for prices in planned]

    def _refined_for(self, parts: list[np.ndarray]) -> list[TimeGrid]:
        pairs = zip(self._grids, parts, strict=True)
        return [grid.refined_for(part, self.largest_move) for grid, part in pairs]

    def _on(self, grid: TimeGrid, impact: np.ndarray, final_slope: float = 0.0) -> Expectation:
        outside_moves = weighted(self.mix, grid.outside_moves)
        return grid.expectation(impact, outside_moves, self.largest_move, final_slope)
