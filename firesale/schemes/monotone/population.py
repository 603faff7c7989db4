"""Groups of banks on their lattices at time 0: all that both passes need, whatever the prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firesale.model.assets import weighted
from firesale.model.opening import Opening, opening_of
from firesale.model.parameters import Parameters
from firesale.schemes.monotone.lattice import Lattice, build_lattices, lattice_at
from firesale.schemes.monotone.layout import Patch
from firesale.schemes.monotone.points import Points, initial_points, spread_over
from firesale.schemes.monotone.response import RECORD, AssetRecord
from firesale.schemes.monotone.times import Times, cut_steps

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class Population(NamedTuple):
    """The lists, and the first axis of each array, run over the groups."""

    p: Parameters
    opening: Opening
    times: Times
    snapshot_times: np.ndarray  # at which the passes keep the fields of the first group
    snapshots_on: list[slice]  # those of each segment
    patches: Sequence[Patch]
    lattices: list[Lattice]
    stack: Lattice
    points: list[Points]
    mass: np.ndarray  # each group's sums to 1, with the banks that the opening took
    absolute_mass: float  # its mean size, since the cubics that place banks have negative weights
    first_entry: tuple[np.ndarray, np.ndarray]  # of both records of a forward pass
    x_ranges: np.ndarray  # of the stored grids
    mix: np.ndarray
    share: np.ndarray
    largest_move: np.ndarray  # of the impact on a group's mix, in one step

    def parts_for(self, impact: np.ndarray, fewest: np.ndarray | None = None) -> np.ndarray:
        """Into how many parts each group cuts the step after each time, at this impact."""
        parts = np.zeros((len(self.mix), self.times.size), int) if fewest is None else fewest.copy()
        for steps in self.times.segments:
            cut_steps(impact, self.mix, self.largest_move, steps.start, steps.place.stop - 1, parts)
        return parts


def population_of(
    p: Parameters,
    patches: Sequence[Patch],
    times: Times,
    resolution: float,
    snapshot_times: np.ndarray,
) -> Population:
    """The patches have the same counts."""
    opening, stack = opening_of(p), build_lattices(patches)
    mass, means = np.zeros((len(patches), *stack.shape)), np.empty((len(patches), 2))
    lattices, points = [lattice_at(stack, g) for g in range(len(patches))], []
    for g, (patch, lattice) in enumerate(zip(patches, lattices, strict=True)):
        points.append(initial_points(p, opening, patch.group, lattice))
        means[g] = spread_over(lattice, points[g], mass[g])
    mix = np.array([patch.group.mix for patch in patches])
    share = np.array([patch.group.share for patch in patches])
    inventory, equity = share * means.T
    noise = [patch.scales.x_noise / patch.scales.position for patch in patches]
    return Population(
        p=p,
        opening=opening,
        times=times,
        snapshot_times=snapshot_times,
        snapshots_on=times.tree.times_by_segment(snapshot_times.tolist()),
        patches=patches,
        lattices=lattices,
        stack=stack,
        points=points,
        mass=mass,
        absolute_mass=abs(mass).sum() / len(patches),
        first_entry=_first_entry(p, opening, weighted(inventory, mix), equity.sum()),
        x_ranges=np.array([(patch.grid.x_min, patch.grid.x_max) for patch in patches]),
        mix=mix,
        share=share,
        largest_move=np.array([MOVE_PER_STEP * each / resolution for each in noise]),
    )


def _first_entry(
    p: Parameters, opening: Opening, inventory: np.ndarray, equity: float
) -> tuple[np.ndarray, np.ndarray]:
    """From the banks themselves, and not from their mass on the lattices. Flows count from here."""
    entry, assets = np.zeros((), RECORD), np.zeros((len(AssetRecord._fields), inventory.size))
    entry["equity"] = equity
    assets[AssetRecord._fields.index("inventory")] = inventory
    assets[AssetRecord._fields.index("stock")] = opening.seized if p.unwind_time else 0.0
    return entry, assets
