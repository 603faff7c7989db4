"""What banks expect under a common noise: the mean price impact of a step, given t and z = W⁰.

The exact state of the game is the whole density of banks. As in Krusell and Smith (1998), banks
look at a summary of it, and their expectation is right on average.
"""

import numpy as np


class Regression:
    """Of each step's impact on the z at its start, with a triangular kernel on evenly spaced nodes.

    Banks interpolate between nodes with the same weights. So over all paths, they expect the very
    impact that came about.
    """

    def __init__(self, nodes: np.ndarray, steps: int) -> None:
        self.nodes = nodes
        self._weights, self._sums = np.zeros((2, nodes.size, steps))

    def add(self, weights: np.ndarray, z: np.ndarray, impact: np.ndarray) -> None:
        """Paths with these weights. `z` and the cumulative `impact` are indexed [path, time]."""
        count, steps = self._sums.shape
        place = ((z[:, :-1] - self.nodes[0]) / (self.nodes[1] - self.nodes[0])).clip(0, count - 1)
        lower = np.minimum(place.astype(int), count - 2)
        upwards, moves = place - lower, np.diff(impact)
        for node, share in ((lower, 1 - upwards), (lower + 1, upwards)):
            cells, parts = (node * steps + np.arange(steps)).ravel(), weights[:, None] * share
            for total, values in ((self._weights, parts), (self._sums, parts * moves)):
                total += np.bincount(cells, values.ravel(), total.size).reshape(total.shape)

    def expected(self) -> np.ndarray:
        """Summed over time, indexed [node, time]. A node without paths follows its neighbours."""
        moves = np.zeros((self.nodes.size, self._sums.shape[1] + 1))
        for n, (weights, sums) in enumerate(zip(self._weights.T, self._sums.T, strict=True), 1):
            seen = weights > 0
            moves[:, n] = np.interp(self.nodes, self.nodes[seen], sums[seen] / weights[seen])
        return moves.cumsum(axis=1)
