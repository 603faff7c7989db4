"""Banks that share one lattice and one policy, and their passes over the tree of price paths."""

from functools import cached_property
from typing import NamedTuple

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
from firesale.discretisation.monotone.time_grid import PlannedSteps
from firesale.discretisation.simd import aligned_zeros
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales


class Passage(NamedTuple):
    """What a forward pass leaves behind."""

    records: list[np.ndarray]  # by segment, with an entry for each step
    final_mass: np.ndarray  # the mean over the paths
    negative_mass: float  # the most that has arisen on any of them


class BankGroup:
    """Its policy and its snapshots are those of the last passes. Snapshots are means over paths."""

    def __init__(
        self, p: Parameters, scales: Scales, grid: Grid, planned: list[PlannedSteps], snapshots: int
    ) -> None:
        self.p, self.grid, self.tree, self.planned = p, grid, p.tree, planned
        self.lattice = build_lattice(p, scales, grid)
        self.workspace = new_workspace(self.lattice)
        self.points = initial_points(p, self.lattice)
        self.initial_mass = spread_over(p, self.lattice, self.points)
        self.terminal_excess = -p.gamma * self.lattice.columns.q**2
        self._followed = aligned_zeros(*self.lattice.shape, dtype=np.float32)
        self._absolute_mass = np.abs(self.initial_mass).sum()  # the cubics have negative weights
        self.reset_fields(snapshots)

    @cached_property
    def policy(self) -> list[np.ndarray]:
        """By segment. Nothing else grows with nodes × steps; single precision is ample for ν."""
        return [
            aligned_zeros(steps.kept.size, *self.lattice.shape, dtype=np.float32)
            for steps in self.planned
        ]

    def reset_fields(self, snapshots: int) -> None:
        """Free those of the last passes. The next keep this many snapshots."""
        vars(self).pop("policy", None)
        grid = self.grid
        self.snapshot_times = grid.t[grid.snapshot_steps(snapshots)] if snapshots else np.empty(0)
        self._snapshots_on = self.tree.times_by_segment(self.snapshot_times)
        self.excess, self.masses = np.empty((2, snapshots, *self.lattice.shape))

    def solve_backward(self, expectations: list[Expectation]) -> float:
        """Find the best policy, and return the mean of u − x at the start."""
        self.excess[:] = 0.0
        return self._mean(self._backwards(expectations, self.terminal_excess, optimise=True))

    def mean_excess(self, expectations: list[Expectation]) -> float:
        """The same mean, if banks keep to their policy at these prices."""
        return self._mean(self._backwards(expectations, self.terminal_excess))

    def mean_payoffs(
        self, expectations: list[Expectation], on_failure: float, per_asset: float
    ) -> np.ndarray:
        """For each point, the mean of a payoff on failure plus one for each asset left at T.

        One backward pass under the policy serves them all.
        """

        def with_payoffs(prices: Expectation) -> Expectation:
            ones = np.ones(prices.t.size)
            return prices._replace(
                at_boundary=np.array([on_failure * ones, 0 * ones]),
                far_slope=per_asset * ones,
                far_curvature=0 * ones,
            )

        final = np.tile(per_asset * self.lattice.columns.q, (self.lattice.shape[0], 1))
        final[0] = on_failure
        first = self._backwards(list(map(with_payoffs, expectations)), final, earns=False)
        return read_at(self.p, self.lattice, self.points, first)

    def _backwards(
        self,
        expectations: list[Expectation],
        final: np.ndarray,
        optimise: bool = False,
        earns: bool = True,
    ) -> np.ndarray:
        def step(n: int, at_end: np.ndarray) -> np.ndarray:
            kept = self._snapshots_on[n] if optimise else slice(0)
            snapshots = self.snapshot_times[kept], self.excess[kept]
            weight = self.tree.segments[n].probability
            policy = self.policy[n], self._followed
            fields = BackwardFields(optimise, earns, *policy, *snapshots, weight)
            self.workspace.now[:] = self.workspace.last[:] = at_end
            backward_pass(self.lattice, self.workspace, expectations[n], fields)
            return self.workspace.now

        return self.tree.backwards(final, step)

    def _mean(self, field: np.ndarray) -> float:
        return float((self.initial_mass * field).sum())

    def solve_forward(
        self, markets: list[Market], first_entry: np.ndarray, stopping_loss: float
    ) -> Passage:
        """Follow the policy. A path's last segment ends early at a window with `stopping_loss`."""
        records, absolute_masses, final_mass = [], [], np.zeros(self.lattice.shape)
        window = self.p.cascade_window * self.p.horizon
        self.masses[:] = 0.0

        def step(n: int, start: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            planned, kept = self.planned[n], self._snapshots_on[n]
            is_last = not self.tree.children[n]
            limit = stopping_loss if is_last else np.inf
            control = StepControl(planned.t, planned.largest_move, window, limit)
            snapshots = self.snapshot_times[kept], self.masses[kept]
            weight = self.tree.segments[n].probability
            fields = ForwardFields(self.policy[n], planned.slots, *snapshots, weight)
            record = np.empty(round(planned.t.size / SHORTEST), RECORD)
            record[0], self.workspace.now[:] = start
            self.workspace.last[:] = self.workspace.now
            entries = forward_pass(
                self.lattice, self.workspace, markets[n], control, fields, record
            )
            records.append(record[:entries].copy())
            mass = self.workspace.now.copy()
            if is_last:
                final_mass[:] += weight * mass
                absolute_masses.append(np.abs(mass).sum())
            return records[-1][-1], mass

        self.tree.forwards((first_entry, self.initial_mass), step)
        negative_mass = (np.array(absolute_masses).max() - self._absolute_mass) / 2
        return Passage(records, final_mass, negative_mass)

    def policy_at(self, segment: int, time: float) -> np.ndarray:
        policy, kept = self.policy[segment], self.planned[segment].policy_times
        n = min(max(int(kept.searchsorted(time)), 1), kept.size - 1)
        weight = float((kept[n] - time) / (kept[n] - kept[n - 1]))
        return policy[n] * (1 - weight) + policy[n - 1] * weight

    def mean_policy(self) -> np.ndarray:
        """At the times of the snapshots."""
        rates = np.zeros(self.masses.shape)
        for n, kept in enumerate(self._snapshots_on):
            for mean, time in zip(rates[kept], self.snapshot_times[kept], strict=True):
                mean += self.tree.segments[n].probability * self.policy_at(n, time)
        return rates
