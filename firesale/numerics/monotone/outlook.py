"""From an expected price path to the steps of the backward pass, and what banks see at each."""

import numpy as np

from firesale.model.parameters import Parameters
from firesale.model.unregulated import curvature
from firesale.numerics.monotone.backward import Outlook
from firesale.numerics.monotone.forward import SHORTEST


class Timetable:
    """The planned steps, in parts where the price is expected to move by more than `reach`.

    It holds all that does not depend on the expectation, which most rounds can use again.
    """

    def __init__(
        self, p: Parameters, planned: np.ndarray, stride: int, reach: float, parts: np.ndarray
    ) -> None:
        self.p, self.planned, self.stride, self.reach, self.parts = p, planned, stride, reach, parts
        self.nodes = np.arange(planned.size, dtype=float)
        starts = np.append(0, parts.cumsum())
        self.places = np.interp(np.arange(starts[-1] + 1), starts, self.nodes)
        self.t = t = np.interp(self.places, self.nodes, planned)
        self.slots = self.places.astype(np.int64) // stride
        self.trend = p.mu_ex * (t[1:] - t[:-1])
        self.left = p.kappa + p.gamma * (p.horizon - t)
        self.mean_left = (self.left[1:] + self.left[:-1]) / 2
        self.at_boundary = np.array([0 * t, p.capped_payoff_factor(t) - 1])
        self.curvature = curvature(p, t)

    def fit_for(self, expected: np.ndarray) -> "Timetable":
        """With no fewer parts in any step.

        Were they free to switch back, the iteration could cycle between two discretisations.
        """
        wanted = np.minimum(np.ceil(abs(expected[1:] - expected[:-1]) / self.reach), 1 / SHORTEST)
        if not (wanted > self.parts).any():
            return self
        parts = np.maximum(self.parts, _graded(wanted))
        return Timetable(self.p, self.planned, self.stride, self.reach, parts)

    def outlook(self, expected: np.ndarray) -> Outlook:
        """`expected` is at the planned times."""
        expected = np.interp(self.places, self.nodes, expected)
        impact = expected[1:] - expected[:-1]
        carried = impact.clip(-self.reach, self.reach)
        # h₁(t) is the price move still to come, weighted by how much of q will then be left.
        to_come = np.zeros(self.t.size)
        to_come[-2::-1] = ((impact + self.trend) * self.mean_left)[::-1].cumsum()
        return Outlook(
            t=self.t,
            slots=self.slots,
            moves=carried + self.trend,
            jumps=impact - carried,
            at_boundary=self.at_boundary,
            far_slope=to_come / self.left,
            far_curvature=self.curvature,
        )


def _graded(parts: np.ndarray) -> np.ndarray:
    """The least counts, no lower than these, of which none is over twice its neighbour."""
    levels, places = np.log2(np.maximum(parts, 1)), np.arange(parts.size)
    rising = np.maximum.accumulate(levels + places) - places
    falling = np.maximum.accumulate((levels - places)[::-1])[::-1] + places
    return np.ceil(2 ** np.maximum(rising, falling) - 1e-9).astype(np.int64)
