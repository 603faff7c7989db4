"""The times of the backward pass on one segment, and the prices that banks expect at them."""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.monotone.backward import Expectation
from firesale.discretisation.monotone.contagion import SHORTEST
from firesale.model.parameters import Parameters
from firesale.model.unregulated import curvature


class PlannedSteps(NamedTuple):
    """Of one segment of the tree."""

    t: np.ndarray
    kept: np.ndarray  # the places in `t` at which the policy is kept
    slots: np.ndarray  # where each of `t` lies among those
    path: int  # one of the price paths on the segment

    @property
    def policy_times(self) -> np.ndarray:
        return self.t[self.kept]


class TimeGrid:
    """The planned steps, each cut into `parts` so that the price does not move too far in one.

    It holds all that does not depend on the expected prices, which most iterations can use again.
    """

    def __init__(self, p: Parameters, steps: PlannedSteps, parts: np.ndarray | None = None) -> None:
        self.p, self.steps = p, steps
        self.nodes = self.positions = np.arange(steps.t.size, dtype=float)
        self.parts, t, self.slots = np.ones(steps.t.size - 1, np.int64), steps.t, steps.slots
        if parts is not None:
            starts = np.append(0, parts.cumsum())
            self.parts, self.positions = (
                parts,
                np.interp(np.arange(starts[-1] + 1), starts, self.nodes),
            )
            t, self.slots = (
                np.interp(self.positions, self.nodes, each) for each in (t, self.slots)
            )
        self.t = t
        self.outside_moves = np.diff(p.outside_move(t, steps.path))  # by asset
        # Far from the boundary, a position shrinks in proportion to this.
        self.holding = p.kappa + p.gamma * (p.horizon - t)
        self.mean_holding = (self.holding[1:] + self.holding[:-1]) / 2
        self.at_boundary = np.array([0 * t, p.capped_payoff_factor(t) - 1])
        self.curvature = curvature(p, t)

    def refined_for(self, expected: np.ndarray, largest_move: float) -> "TimeGrid":
        """With no fewer parts in any step.

        Were they free to switch back, the iteration could cycle between two discretisations.
        """
        moves = abs(expected[1:] - expected[:-1])
        wanted = np.minimum(np.ceil(moves / largest_move), 1 / SHORTEST)
        if not (wanted > self.parts).any():
            return self
        return TimeGrid(self.p, self.steps, np.maximum(self.parts, _graded(wanted)))

    def expectation(
        self, expected: np.ndarray, outside: np.ndarray, largest_move: float, final_slope: float
    ) -> Expectation:
        """From the price impact that banks expect at the planned times, and h₁ at the last."""
        expected = np.interp(self.positions, self.nodes, expected)
        impact = expected[1:] - expected[:-1]
        gradual = impact.clip(-largest_move, largest_move)
        # h₁(t) is the price move still to come, weighted by how much of q will then be left.
        to_come = np.zeros(self.t.size)
        to_come[-2::-1] = ((impact + outside) * self.mean_holding)[::-1].cumsum()
        return Expectation(
            t=self.t,
            slots=self.slots,
            moves=gradual + outside,
            jumps=impact - gradual,
            at_boundary=self.at_boundary,
            far_slope=(to_come + final_slope * self.holding[-1]) / self.holding,
            far_curvature=self.curvature,
        )

    def retraced(self, t: np.ndarray, move: np.ndarray, jump: np.ndarray) -> Expectation:
        """The very steps and prices of a forward pass, with no payoff yet."""
        t, moves = t.copy(), move[1:].copy()
        # Here a jump ends a step, so one at the very start of a segment joins the first move.
        moves[0] += jump[1]
        return Expectation(
            t=t,
            slots=np.interp(t, self.steps.policy_times, np.arange(self.steps.kept.size)).round(),
            moves=moves,
            jumps=np.append(jump[2:], 0.0),
            at_boundary=np.zeros((2, t.size)),
            far_slope=np.zeros(t.size),
            far_curvature=np.zeros(t.size),
        )


def _graded(parts: np.ndarray) -> np.ndarray:
    """The least counts, no lower than these, of which none is over twice its neighbour."""
    powers, steps = np.log2(np.maximum(parts, 1)), np.arange(parts.size)
    rising = np.maximum.accumulate(powers + steps) - steps
    falling = np.maximum.accumulate((powers - steps)[::-1])[::-1] + steps
    return np.ceil(2 ** np.maximum(rising, falling) - 1e-9).astype(np.int64)
