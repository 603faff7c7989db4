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
from firesale.schemes.monotone.times import Times

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class Population(NamedTuple):
    """The lists, and the first axis of each array, run over the groups."""

    p: Parameters
    opening: Opening
    times: Times
    snapshot_times: np.ndarray  # at which the passes keep the fields of the first group
    patches: Sequence[Patch]
    lattices: list[Lattice]
    stack: Lattice
    points: list[Points]
    mass: np.ndarray  # each group's sums to 1, with the banks that the opening took
    means: np.ndarray  # of q and of x, from the points and not from that mass
    mix: np.ndarray
    share: np.ndarray
    largest_move: np.ndarray  # of the impact on a group's mix, in one step

    def parts_for(self, impact: np.ndarray, fewest: np.ndarray | None = None) -> np.ndarray:
        """Into how many parts each group cuts each step backwards, if it expects this impact."""
        return self.times.parts_for(weighted(self.mix, impact) / self.largest_move[:, None], fewest)


def population_of(
    p: Parameters,
    patches: Sequence[Patch],
    times: Times,
    resolution: float,
    snapshot_times: np.ndarray,
) -> Population:
    """The patches have the same counts."""
    groups, stack = [patch.group for patch in patches], build_lattices(patches)
    opening = opening_of(p)
    lattices = [lattice_at(stack, g) for g in range(len(groups))]
    points = [initial_points(p, opening, *each) for each in zip(groups, lattices, strict=True)]
    mass = np.zeros((len(groups), *stack.shape))
    for placed in zip(lattices, points, mass, strict=True):
        spread_over(*placed)
    noise = np.array([patch.scales.x_noise / patch.scales.position for patch in patches])
    return Population(
        p=p,
        opening=opening,
        times=times,
        snapshot_times=snapshot_times,
        patches=patches,
        lattices=lattices,
        stack=stack,
        points=points,
        mass=mass,
        means=np.array([[(share * q).sum(), (share * x).sum()] for q, x, share in points]),
        mix=np.array([group.mix for group in groups]),
        share=np.array([group.share for group in groups]),
        largest_move=MOVE_PER_STEP * noise / resolution,
    )
