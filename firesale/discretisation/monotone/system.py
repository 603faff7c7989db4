"""All groups of banks. Each solves backwards by itself, and forwards they step together."""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.market import Market
from firesale.discretisation.monotone.contagion import (
    SHORTEST,
    ForwardFields,
    Groups,
    StepControl,
    forward_pass,
)
from firesale.discretisation.monotone.group import BankGroup, new_policy
from firesale.discretisation.monotone.initial_mass import spread_over
from firesale.discretisation.monotone.lattice import stacked
from firesale.discretisation.monotone.layout import Layout
from firesale.discretisation.monotone.record import RECORD, AssetRecord, Entry
from firesale.discretisation.monotone.tree_times import TreeTimes
from firesale.discretisation.simd import aligned_zeros
from firesale.model.parameters import Parameters


class Passage(NamedTuple):
    """What a forward pass leaves behind. Its masses are means over the groups."""

    records: list[np.ndarray]  # by segment, with an entry for each step
    assets: list[AssetRecord]  # likewise
    beyond: np.ndarray  # the mass that ends below and above the stored range of x
    negative_mass: float  # the most that has arisen on any path


class BankSystem:
    def __init__(self, p: Parameters, layout: Layout, times: TreeTimes, snapshots: int) -> None:
        self.p, self.grid, self.tree, self.times = p, layout.grid, times.tree, times
        first = BankGroup(p, layout.groups[0], times)
        self.workspace = first.workspace
        self.groups = [first, *(BankGroup(p, g, times, self.workspace) for g in layout.groups[1:])]
        self.mix = np.array([each.group.mix for each in layout.groups])
        self.share = np.array([each.group.share for each in layout.groups])
        self.initial_mass = np.array([spread_over(g.p, g.lattice, g.points) for g in self.groups])
        self._absolute_mass = np.abs(self.initial_mass).sum()  # the cubics have negative weights
        self._lattices = stacked([group.lattice for group in self.groups])
        self._largest_moves = np.array([group.expectations.largest_move for group in self.groups])
        self._beyond = np.stack([_beyond_stored_range(group) for group in self.groups], axis=1)
        self.reset_fields(snapshots)

    def reset_fields(self, snapshots: int) -> None:
        """Free those of the last passes. The next keep this many snapshots, of a sole group."""
        self.policy: list[np.ndarray] = []
        grid = self.grid
        self.snapshot_times = grid.t[grid.snapshot_steps(snapshots)] if snapshots else np.empty(0)
        for group in self.groups:
            group.reset_fields(self.snapshot_times if grid.groups == 1 else np.empty(0))

    def reset_steps(self) -> None:
        """Drop the short steps that earlier expectations called for."""
        for group in self.groups:
            group.expectations.reset()

    def solve_backward(self, expected: np.ndarray) -> float:
        """Find the best policies, and return the mean of u − x at the start."""
        if not self.policy:  # in one block, for the forward pass
            self.policy = new_policy(self.times, self.groups[0].lattice.shape, len(self.groups))
            for n, group in enumerate(self.groups):
                group.policy = [block[n] for block in self.policy]
        return self._mean([group.solve_backward(expected) for group in self.groups])

    def mean_excess(self, impact: np.ndarray) -> float:
        """The same mean, if banks keep to their policies at these prices."""
        return self._mean([group.excess_under_policy(impact) for group in self.groups])

    def _mean(self, fields: list[np.ndarray]) -> float:
        return float((self.share * (self.initial_mass * fields).sum(axis=(1, 2))).sum())

    def solve_forward(self, markets: list[Market], first: Entry, stopping_loss: float) -> Passage:
        """Follow the policies. A path's last segment ends at a window with `stopping_loss`."""
        records, asset_records, absolute_masses, beyond = [], [], [], np.zeros(2)
        window, sole = self.p.cascade_window * self.p.horizon, self.groups[0]
        now, last = aligned_zeros(2, *self.initial_mass.shape)
        groups = Groups(self._lattices, self.mix, self.share, self._largest_moves, now, last)
        sole.masses[:] = 0.0

        def step(n: int, start: tuple[Entry, np.ndarray]) -> tuple[Entry, np.ndarray]:
            planned, kept = self.times.planned[n], sole.snapshots_on[n]
            is_last, weight = not self.tree.children[n], self.tree.segments[n].probability
            control = StepControl(planned.t, window, stopping_loss if is_last else np.inf)
            snapshots = sole.snapshot_times[kept], sole.masses[kept]
            fields = ForwardFields(self.policy[n], planned.slots, *snapshots, weight)
            record = np.empty(round(planned.t.size / SHORTEST), RECORD)
            assets = np.empty((*first.assets.shape, record.size))
            (record[0], assets[..., 0]), now[:] = start
            last[:] = now
            entries = forward_pass(
                groups, self.workspace, markets[n], control, fields, record, AssetRecord(*assets)
            )
            record, assets = record[:entries].copy(), assets[..., :entries].copy()
            records.append(record)
            asset_records.append(AssetRecord(*assets))
            if is_last:
                beyond[:] += [weight * now[outside].sum() for outside in self._beyond]
                absolute_masses.append(np.abs(now).sum())
            return Entry(record[-1], assets[..., -1]), now if is_last else now.copy()

        self.tree.forwards((first, self.initial_mass), step)
        negative_mass = (np.array(absolute_masses).max() - self._absolute_mass) / 2
        count = len(self.groups)
        return Passage(records, asset_records, beyond / count, negative_mass / count)


def _beyond_stored_range(group: BankGroup) -> np.ndarray:
    """The nodes of active banks below x_min, and those above x_max."""
    x = group.lattice.rows.d[:, None] + group.lattice.columns.base
    masks = np.array([x < group.grid.x_min, x > group.grid.x_max])
    masks[:, [0, -1]] = False
    return masks
