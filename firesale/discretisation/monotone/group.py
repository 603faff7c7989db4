"""Banks that share one lattice and one policy, and the two passes over time that they need."""

from functools import cached_property

import numpy as np

from firesale.discretisation.grid import Grid
from firesale.discretisation.market import Market
from firesale.discretisation.monotone.backward import BackwardFields, Expectation, backward_pass
from firesale.discretisation.monotone.bdf2 import new_workspace
from firesale.discretisation.monotone.forward import (
    RECORD,
    SHORTEST,
    ForwardFields,
    StepControl,
    forward_pass,
)
from firesale.discretisation.monotone.initial_mass import initial_points, read_at, spread_over
from firesale.discretisation.monotone.lattice import build_lattice
from firesale.discretisation.simd import aligned_zeros
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales


class BankGroup:
    """Its policy and its snapshots are those of the last passes.

    Each pass is given the field that it starts from, and returns the one that it ends with.
    """

    def __init__(self, p: Parameters, scales: Scales, grid: Grid, snapshots: int) -> None:
        self.p, self.grid = p, grid
        self.lattice = build_lattice(p, scales, grid)
        self.workspace = new_workspace(self.lattice)
        self.points = initial_points(p, self.lattice)
        self.initial_mass = spread_over(p, self.lattice, self.points)
        self.terminal_excess = -p.gamma * self.lattice.columns.q**2
        self.reset_fields(snapshots)

    @cached_property
    def policy(self) -> np.ndarray:
        """The only array that grows with nodes × steps; single precision is ample for ν."""
        p, grid, limit = self.p, self.grid, self.lattice.speed_limit
        policy = aligned_zeros(grid.steps // grid.stride + 1, *self.lattice.shape, dtype=np.float32)
        policy[-1] = np.clip(-p.gamma / p.kappa * self.lattice.columns.q, -limit, limit)
        return policy

    def reset_fields(self, snapshots: int) -> None:
        """Free those of the last passes. The next keep this many snapshots."""
        vars(self).pop("policy", None)
        grid = self.grid
        self.snapshot_times = grid.t[grid.snapshot_steps(snapshots)] if snapshots else np.empty(0)
        self.excess, self.masses = np.empty((2, snapshots, *self.lattice.shape))

    def solve_backward(self, expectation: Expectation, final_excess: np.ndarray) -> np.ndarray:
        """Find the best policy. Return u − x at the start, which the next pass overwrites."""
        self.workspace.now[:] = self.workspace.last[:] = final_excess
        fields = BackwardFields(True, self.policy, self.snapshot_times, self.excess)
        backward_pass(self.lattice, self.workspace, expectation, fields)
        return self.workspace.now

    def solve_forward(
        self, market: Market, control: StepControl, mass: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow the policy. Return the record of each step, and the final mass."""
        record = np.empty(round(self.grid.steps / SHORTEST) + 2, RECORD)
        record[0] = start
        self.workspace.now[:] = self.workspace.last[:] = mass
        fields = ForwardFields(self.policy, self.grid.stride, self.snapshot_times, self.masses)
        entries = forward_pass(self.lattice, self.workspace, market, control, fields, record)
        return record[:entries].copy(), self.workspace.now.copy()

    def mean_payoffs(
        self, expectation: Expectation, on_failure: float, per_asset: float
    ) -> np.ndarray:
        """For each point, the mean of a payoff on failure plus one for each asset left at T.

        One backward pass under the policy serves them all.
        """
        workspace, ones = self.workspace, np.ones(expectation.t.size)
        expectation = expectation._replace(
            at_boundary=np.array([on_failure * ones, 0 * ones]),
            far_slope=per_asset * ones,
            far_curvature=0 * ones,
        )
        workspace.now[:] = per_asset * self.lattice.columns.q
        workspace.now[0] = on_failure
        workspace.last[:] = workspace.now
        no_snapshots = BackwardFields(False, self.policy, self.snapshot_times[:0], self.excess)
        backward_pass(self.lattice, workspace, expectation, no_snapshots)
        return read_at(self.p, self.lattice, self.points, workspace.now)

    def policy_snapshots(self, planned_times: np.ndarray) -> np.ndarray:
        kept, times = planned_times[:: self.grid.stride], self.snapshot_times
        later = np.clip(np.searchsorted(kept, times), 1, kept.size - 1)
        weights = (kept[later] - times) / (kept[later] - kept[later - 1])
        rates = np.empty((times.size, *self.lattice.shape))
        for snapshot, n, weight in zip(rates, later, weights.tolist(), strict=True):
            snapshot[:] = self.policy[n] * (1 - weight) + self.policy[n - 1] * weight
        return rates
