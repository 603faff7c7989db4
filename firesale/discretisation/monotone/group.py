"""Banks that share one lattice and one policy, and their backward passes over the tree."""

import numpy as np

from firesale.discretisation.monotone.backward import BackwardFields, Expectation, backward_pass
from firesale.discretisation.monotone.bdf2 import Workspace, new_workspace
from firesale.discretisation.monotone.expectations import Expectations
from firesale.discretisation.monotone.initial_mass import Points, initial_points, read_at
from firesale.discretisation.monotone.lattice import build_lattice
from firesale.discretisation.monotone.layout import GroupLayout
from firesale.discretisation.monotone.tree_times import TreeTimes
from firesale.discretisation.simd import aligned_zeros
from firesale.model.parameters import Parameters


def new_policy(times: TreeTimes, shape: tuple[int, int], *groups: int) -> list[np.ndarray]:
    """By segment. Nothing else grows with nodes × steps; single precision is ample for ν."""
    return [
        aligned_zeros(*groups, steps.kept.size, *shape, dtype=np.float32) for steps in times.planned
    ]


class BankGroup:
    """Its policy and its snapshots are those of the last passes. Snapshots are means over paths."""

    def __init__(
        self,
        system: Parameters,
        layout: GroupLayout,
        times: TreeTimes,
        workspace: Workspace | None = None,
    ) -> None:
        group, scales, self.grid = layout
        self.p, self.rows, self.tree, self.times = group.p, group.rows, times.tree, times
        self.lattice = build_lattice(self.p, scales, self.grid)
        self.workspace = workspace or new_workspace(self.lattice)
        self.points = initial_points(system, group, self.lattice)
        self.expectations = Expectations(times, group.mix, scales)
        self.terminal_excess = -self.p.gamma * self.lattice.columns.q**2
        self._followed = aligned_zeros(*self.lattice.shape, dtype=np.float32)
        self.reset_fields(np.empty(0))

    def reset_fields(self, snapshot_times: np.ndarray) -> None:
        """Free those of the last passes. The next keep snapshots at these times."""
        self.policy: list[np.ndarray] = []
        self.snapshot_times = snapshot_times
        self.snapshots_on = self.tree.times_by_segment(snapshot_times)
        self.excess, self.masses = np.empty((2, snapshot_times.size, *self.lattice.shape))

    def solve_backward(self, expected: np.ndarray) -> np.ndarray:
        """Find the best policy for this impact on each asset, and return u − x at the start."""
        self.excess[:] = 0.0
        self.policy = self.policy or new_policy(self.times, self.lattice.shape)
        return self._backwards(self.expectations.of(expected), self.terminal_excess, optimise=True)

    def excess_under_policy(self, impact: np.ndarray) -> np.ndarray:
        """The same field, if banks keep to their policy at these prices."""
        return self._backwards(self.expectations.of(impact), self.terminal_excess)

    def mean_payoffs(
        self,
        points: Points,
        expectations: list[Expectation],
        on_failure: list[np.ndarray],
        per_asset: float = 0.0,
    ) -> np.ndarray:
        """For each point, the mean of a payoff on failure plus one for each asset left at T.

        `on_failure` is by segment, at the times of `expectations`. One backward pass under the
        policy serves all points.
        """
        if not (per_asset or self.lattice.bounded):  # nobody can fail
            return np.zeros(points.q.size)

        def with_payoffs(prices: Expectation, payoff: np.ndarray) -> Expectation:
            ones = np.ones(prices.t.size)
            return prices._replace(
                at_boundary=np.array([payoff, 0 * ones]),
                far_slope=per_asset * ones,
                far_curvature=0 * ones,
            )

        final = np.tile(per_asset * self.lattice.columns.q, (self.lattice.shape[0], 1))
        final[0] = on_failure[-1][-1]
        paying = list(map(with_payoffs, expectations, on_failure))
        return read_at(self.p, self.lattice, points, self._backwards(paying, final, earns=False))

    def _backwards(
        self,
        expectations: list[Expectation],
        final: np.ndarray,
        optimise: bool = False,
        earns: bool = True,
    ) -> np.ndarray:
        def step(n: int, at_end: np.ndarray) -> np.ndarray:
            kept = self.snapshots_on[n] if optimise else slice(0)
            snapshots = self.snapshot_times[kept], self.excess[kept]
            weight = self.tree.segments[n].probability
            policy = self.policy[n], self._followed
            fields = BackwardFields(optimise, earns, *policy, *snapshots, weight)
            self.workspace.now[:] = self.workspace.last[:] = at_end
            backward_pass(self.lattice, self.workspace, expectations[n], fields)
            return self.workspace.now

        return self.tree.backwards(final, step)

    def policy_at(self, segment: int, time: float) -> np.ndarray:
        policy, kept = self.policy[segment], self.times.planned[segment].policy_times
        n = min(max(int(kept.searchsorted(time)), 1), kept.size - 1)
        weight = float((kept[n] - time) / (kept[n] - kept[n - 1]))
        return policy[n] * (1 - weight) + policy[n - 1] * weight

    def mean_policy(self) -> np.ndarray:
        """At the times of the snapshots."""
        rates = np.zeros(self.masses.shape)
        for n, kept in enumerate(self.snapshots_on):
            for mean, time in zip(rates[kept], self.snapshot_times[kept], strict=True):
                mean += self.tree.segments[n].probability * self.policy_at(n, time)
        return rates
