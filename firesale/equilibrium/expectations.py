"""What banks expect under a common noise: the mean price impact of a step, given t and z = W⁰.

The exact state of the game is the whole density of banks. As in Krusell and Smith (1998), banks
look at a summary of it, and their expectation is right on average.
"""

import numpy as np


class Regression:
    """Of a step's impact on the z at its start, by a triangular kernel on evenly spaced nodes.

    Banks interpolate between nodes with the same weights. So over all paths, they expect the very
    impact that came about. Steps are pooled in blocks, or banks would foresee single paths.
    """

    def __init__(self, nodes: np.ndarray, steps: int, blocks: int) -> None:
        self.nodes, count = nodes, min(blocks, steps)
        self._block = np.arange(steps) * count // steps
        self._weights, self._sums = np.zeros((2, count, nodes.size))

    def add(self, weights: np.ndarray, z: np.ndarray, impact: np.ndarray) -> None:
        """Paths with these weights. `z` and the cumulative `impact` are indexed [path, time]."""
        count = self.nodes.size
        place = ((z[:, :-1] - self.nodes[0]) / (self.nodes[1] - self.nodes[0])).clip(0, count - 1)
        lower = np.minimum(place.astype(int), count - 2)
        upwards, moves = place - lower, np.diff(impact)
        for node, share in ((lower, 1 - upwards), (lower + 1, upwards)):
            cells, parts = (self._block * count + node).ravel(), weights[:, None] * share
            for total, values in ((self._weights, parts), (self._sums, parts * moves)):
                total += np.bincount(cells, values.ravel(), total.size).reshape(total.shape)

    def expected(self) -> np.ndarray:
        """Summed over time, indexed [node, time]. A node without paths follows its neighbours."""
        moves = np.empty(self._sums.shape)
        for block, (weights, sums) in enumerate(zip(self._weights, self._sums, strict=True)):
            seen = weights > 0
            moves[block] = np.interp(self.nodes, self.nodes[seen], sums[seen] / weights[seen])
        totals = np.zeros((self.nodes.size, self._block.size + 1))
        totals[:, 1:] = moves[self._block].cumsum(axis=0).T
        return totals
