"""Groups of banks on their lattices at time 0: all that both passes need, whatever the prices."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.model.dynamics import Coefficients, boundary, requirement
from firesale.model.groups import Group
from firesale.model.opening import Opening, opening_loss, opening_of
from firesale.model.parameters import Parameters
from firesale.model.tables import weighted
from firesale.schemes.monotone.interpolation import cubic
from firesale.schemes.monotone.lattice import (
    BASE,
    GAP_ABOVE,
    GHOSTS,
    D,
    Lattice,
    Q,
    build_lattices,
    lattice_at,
)
from firesale.schemes.monotone.layout import Patch, Times, cut_steps
from firesale.schemes.monotone.response import RECORD, AssetRecord

# The midpoint rule on this many standard deviations each way has a Gaussian's moments to 1e-7.
SCORES, FEWEST_POINTS = 6.0, 16
POINTS_PER_CELL = 1.5

kernel(opening_loss)

# In a step, contagion may move a typical bank by this share of its noise, at resolution 1.
# That keeps the error of a spike of failures near that of calm times.
MOVE_PER_STEP = 1 / 60


class Points(NamedTuple):
    q: np.ndarray
    x: np.ndarray
    share: np.ndarray


def initial_points(p: Parameters, opening: Opening, group: Group, lattice: Lattice) -> Points:
    """A group's banks after the opening, with their shares of it. Any that failed have none.

    Each of a table keeps its own distance to the boundary, even if its requirement is not quite the
    group's.
    """
    table, rows = p.bank_table, group.rows
    if table is None:
        return _gaussian_points(p, group.model, lattice, opening)
    x = opening.distance[rows] + requirement(group.model, table.q[rows])
    share = np.where(opening.failed[rows], 0.0, table.share[rows] / group.share)
    return Points(table.q[rows], x, share)


def _count(spread: float, spacing: float, most: int) -> int:
    """Of midpoints, to cover a Gaussian with this spread on cells of this spacing."""
    cells = min(2 * SCORES * spread / spacing, most)
    return max(math.ceil(POINTS_PER_CELL * cells), FEWEST_POINTS) if spread else 1


def _gaussian_points(
    p: Parameters, model: Coefficients, lattice: Lattice, opening: Opening
) -> Points:
    """A quadrature of what is left of the Gaussian, along the line at which it was cut."""
    d, q_spread, x_spread = lattice.d, math.sqrt(p.var_q), math.sqrt(p.var_x)
    # A narrow spread of equity makes the cut a step in q, which must be resolved as well.
    dq = min(
        lattice.q[1] - lattice.q[0], max(d[1], x_spread) / model.beta if model.beta else np.inf
    )
    columns = _count(q_spread, dq, d.size)
    # The cells of the banks that are nearest to the boundary, three standard deviations down.
    ends = [p.mean_q + side * q_spread * SCORES * (1 - 1 / columns) for side in (-1, 1)]
    fall = opening.fall.item()
    needed = max(boundary(model, q) + opening_loss(q, p.shock, fall) for q in ends)
    nearest = p.capital - 3 * x_spread - needed if lattice.bounded else 0.0
    rows = _count(x_spread, lattice.rows[GAP_ABOVE, d.searchsorted(nearest)], d.size)
    points = Points(*np.empty((3, columns * rows)))
    gaussian = (p.mean_q, q_spread, p.capital, x_spread)
    _place_gaussian(lattice.coefficients, gaussian, p.shock, fall, 1 - opening.share, rows, points)
    return points


@entry_point
def _place_gaussian(
    coefficients: np.ndarray,
    gaussian: tuple[float, float, float, float],
    shock: float,
    fall: float,
    survivors: float,
    rows: int,
    points: Points,
) -> None:
    mean_q, q_spread, mean_x, x_spread = gaussian
    columns, placed = points.q.size // rows, 0.0
    for i in range(columns):
        across = SCORES * (2 * i + 1 - columns) / columns
        q = mean_q + q_spread * across
        room = mean_x - boundary(coefficients[0], q) - opening_loss(q, shock, fall)
        cut = -room / x_spread if x_spread else -math.inf if room > 0 else math.inf
        lowest, within = min(max(cut, -SCORES), SCORES), 0.0
        for n in range(i * rows, (i + 1) * rows):
            score = lowest + (SCORES - lowest) * (n - i * rows + 0.5) / rows
            points.q[n], points.x[n] = q, mean_x + x_spread * score - fall * q
            points.share[n] = math.exp(-score * score / 2)
            within += points.share[n]
        in_column = math.exp(-across * across / 2) * math.erfc(cut / math.sqrt(2))
        for n in range(i * rows, (i + 1) * rows):
            points.share[n] *= in_column / within
        placed += in_column
    for n in range(points.share.size):
        points.share[n] *= survivors / max(placed, 1e-300)


def spread_over(lattice: Lattice, points: Points, mass: np.ndarray) -> tuple[float, float]:
    """Add the points' mass to the nodes, by the transpose of cubic interpolation.

    Any cubic in q and d thus has the same mean over the nodes as over the points, however narrow
    their distribution. The price is that a few weights are negative. Return the sums of the
    points' q and x, weighted by their shares.
    """
    return _exchange(lattice, points, points.share, mass, True)


def read_at(lattice: Lattice, points: Points, field: np.ndarray) -> np.ndarray:
    values = np.zeros(points.q.size)
    _exchange(lattice, points, values, field, False)
    return values


@entry_point
def _exchange(
    lattice: Lattice, points: Points, values: np.ndarray, field: np.ndarray, spread: bool
) -> tuple[float, float]:
    """Add `field` at the points to `values`, or with `spread`, add `values` there to `field`."""
    q, d, right = lattice.columns[Q], lattice.rows[D], lattice.right
    # At fixed d, u has the kink of the boundary, which no cubic should reach across.
    kink = row = column = 0
    inventory = equity = 0.0
    for i in range(GHOSTS + 3, right - 2 if lattice.bounded else 0):
        kink = i if abs(q[i]) < 1e-9 * (q[right] - q[GHOSTS]) else kink
    for n in range(values.size):
        held, base = points.q[n], lattice.columns[BASE, GHOSTS]
        inventory += points.share[n] * held
        equity += points.share[n] * points.x[n]
        first, last = (GHOSTS, kink or right) if held < 0 else (kink or GHOSTS, right)
        column, across = cubic(q, first, last, held, column)
        above = points.x[n] - (
            requirement(lattice.coefficients[0], held) if lattice.bounded else base
        )
        row, upwards = cubic(d, 0 if lattice.bounded else 1, lattice.top, above, row)
        for j in range(4):
            for i in range(4):
                if spread:
                    field[row + j, column + i] += upwards[j] * across[i] * values[n]
                else:
                    values[n] += upwards[j] * across[i] * field[row + j, column + i]
    return inventory, equity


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

    def placed_anew(self, p: Parameters) -> "Population":
        """The banks that these parameters start with, on the same lattices."""
        return self._replace(**_at_the_start(p, self.patches, self.lattices, self.mix, self.share))


def population_of(
    p: Parameters,
    patches: Sequence[Patch],
    times: Times,
    resolution: float,
    snapshot_times: np.ndarray,
) -> Population:
    """The patches have the same counts."""
    stack = build_lattices(patches)
    lattices = [lattice_at(stack, g) for g in range(len(patches))]
    mix = np.array([patch.group.mix for patch in patches])
    share = np.array([patch.group.share for patch in patches])
    noise = [patch.scales.x_noise / patch.scales.position for patch in patches]
    return Population(
        times=times,
        snapshot_times=snapshot_times,
        snapshots_on=times.tree.times_by_segment(snapshot_times.tolist()),
        patches=patches,
        lattices=lattices,
        stack=stack,
        x_ranges=np.array([(patch.grid.x_min, patch.grid.x_max) for patch in patches]),
        mix=mix,
        share=share,
        largest_move=np.array([MOVE_PER_STEP * each / resolution for each in noise]),
        **_at_the_start(p, patches, lattices, mix, share),
    )


def _at_the_start(
    p: Parameters,
    patches: Sequence[Patch],
    lattices: list[Lattice],
    mix: np.ndarray,
    share: np.ndarray,
) -> dict[str, Any]:
    """Those fields of a population that say where its banks are."""
    opening, points = opening_of(p), []
    mass, means = np.zeros((len(patches), *lattices[0].shape)), np.empty((len(patches), 2))
    for g, (patch, lattice) in enumerate(zip(patches, lattices, strict=True)):
        points.append(initial_points(p, opening, patch.group, lattice))
        means[g] = spread_over(lattice, points[g], mass[g])
    inventory, equity = share * means.T
    return {
        "p": p,
        "opening": opening,
        "points": points,
        "mass": mass,
        "absolute_mass": abs(mass).sum() / len(patches),
        "first_entry": _first_entry(p, opening, weighted(inventory, mix), equity.sum()),
    }


def _first_entry(
    p: Parameters, opening: Opening, inventory: np.ndarray, equity: float
) -> tuple[np.ndarray, np.ndarray]:
    """From the banks themselves, and not from their mass on the lattices. Flows count from here."""
    entry, assets = np.zeros((), RECORD), np.zeros((len(AssetRecord._fields), inventory.size))
    entry["equity"] = equity
    assets[AssetRecord._fields.index("inventory")] = inventory
    assets[AssetRecord._fields.index("stock")] = opening.seized if p.unwind_time else 0.0
    return entry, assets
