"""The grid of the default scheme, from the scales of the model.

The counts here are those of resolution 1. They were chosen on the random models of
benchmarks/accuracy.py, so that time, inventory and distance each bring a like share of the error.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point
from firesale.model.dynamics import (
    RAMP_ROUNDING,
    Coefficients,
    boundary,
    coefficients_of,
    inventory_variance,
    net_income,
)
from firesale.model.parameters import Parameters
from firesale.model.tables import weighted
from firesale.model.tree import Segment
from firesale.schemes.grid import Grid, evened, round_up, unevened
from firesale.schemes.scales import Scales, boundary_slope, speed_for

STORED_STEPS = 100
EVEN_STEPS = 40
STEPS_PER_FOLD = 8  # more steps, for each factor e by which a quick start or end draws nearer
# More steps, for each x_noise by which a price path moves a typical bank off the trend. With half
# as many, paths that turn sharply need a finer grid throughout. A short segment needs a few steps
# all the same, or refinement would not change them, and so would not see their error.
STEPS_PER_SWING, FEWEST_ON_A_SEGMENT = 40, 4
# To save memory, the policy is kept at only this share of the added steps, and of all steps on a
# tree whose segments are together longer than so many horizons. That moves results by under 0.1%.
KEPT_SHARE, LONG_TREE = 0.25, 16
CELLS_PER_Q_SPREAD = 3.5
CELLS_PER_Q_FOLD, FEWEST_Q_CELLS = 9, 24  # for a table, whose cells grow with |q|
CELLS_PER_X_NOISE = 20
# A table's counts must suit its most awkward bank, and a group has few banks. With n groups, each
# takes n^−¼ of them, down to this share, at which the bounds of 51 banks stay near the table's.
LEAST_FINENESS = 0.6
FEWEST_IN_A_GROUP = 19  # cells along q. With their ghosts they fill three SIMD vectors
# The counts suit a `Scales.margin` at which 1% or 2% of banks fail. Past the second, too few do for
# their relative error to count.
USUAL_MARGIN, RAREST_MARGIN = 2.6, 4.0
Q_EXPONENT = 2 / 3  # n_q grows as this power of the resolution, since q has the higher order
CELLS_PER_FOLD = 4  # more cells, for each factor e by which the boundary draws nearer
# Extrapolated explicit terms are stable up to σ_Q²Δt/Δq² = 3/8 and |ν|Δt/Δq = 0.46, each alone.
DIFFUSION_NUMBER, COURANT_NUMBER = 0.35, 0.45
# These bound the first grid of a degenerate model. Refinement goes on from there if it must.
MOST_Q_CELLS, MOST_CELLS_PER_DEPTH, MOST_CROSSINGS = 64, 200, 25
THINNEST_LAYER = 100  # parts of the noise
FEWEST_CELLS = 4  # a cubic and a five-point stencil need them
POLICY_TIMES = 100  # the policy is kept at about this many times, however many steps there are
# Under a common noise, each of many paths takes its own steps, and the errors allowed are wider.
# Steps are of first order there, so their number grows as the square of the resolution. There are
# two for each window of a cascade, and no fewer than for the default window.
STEPS_PER_WINDOW, FEWEST_NOISY_STEPS = 2, 200
NOISY_FINENESS = 0.5  # of the cells along q for a Gaussian. All else is as for many groups
# The policy is kept up to so many standard deviations of the noise, and at so many nodes for each.
NOISE_REACH, NODES_PER_DEVIATION = 4.0, 6


class Focus(NamedTuple):
    """Adds `weight` / √(`width`² + (z − `centre`)²) to the density of nodes."""

    centre: float
    width: float
    weight: float


class Grading(NamedTuple):
    """A density of nodes: `even`, plus that of each focus."""

    even: float
    foci: tuple[Focus, ...] = ()

    def least_density(self, low: float, high: float) -> float:
        """Or a little less."""
        return self.even + sum(
            weight / math.hypot(width, max(centre - low, high - centre))
            for centre, width, weight in self.foci
        )

    def cells(self, low: float, high: float) -> float:
        return self.even * (high - low) + sum(
            weight * (math.asinh((high - centre) / width) - math.asinh((low - centre) / width))
            for centre, width, weight in self.foci
        )

    def nodes(self, top: float, cells: int) -> np.ndarray:
        """From 0 to `top`, with the same integral of the density in every cell."""
        nodes, foci = np.zeros(cells + 1), np.array(self.foci, float).reshape(-1, 3)
        _march(float(self.even), foci, self.cells(0, top) / cells, float(top), nodes)
        return nodes


@entry_point
def _march(even: float, foci: np.ndarray, share: float, top: float, nodes: np.ndarray) -> None:
    """Each node by Newton's method from the last, kept within a bracket."""
    start = 0.0
    for focus in foci:
        start += focus[2] * math.asinh(-focus[0] / focus[1])
    for n in range(1, nodes.size - 1):
        low, high = nodes[n - 1], top
        z = low + (low - nodes[n - 2] if n > 1 else 0.0)
        for _ in range(100):
            gap, density = even * z - start - n * share, even
            for focus in foci:
                gap += focus[2] * math.asinh((z - focus[0]) / focus[1])
                density += focus[2] / math.hypot(focus[1], z - focus[0])
            low, high = (z, high) if gap < 0 else (low, z)
            z -= gap / density
            if abs(gap) < 1e-5 * share:  # so the step just taken has left about its square
                break
            z = z if low < z < high else (low + high) / 2
        nodes[n] = z
    nodes[nodes.size - 1] = top


def is_bounded(model: Coefficients, grid: Grid) -> bool:
    """Whether the boundary runs through the grid."""
    return bool(boundary(model, grid.largest_position) >= grid.x_min)


def rarity(scales: Scales) -> float:
    """More steps in time and distance where failures are rare: the tail of a density is steep."""
    return min(max(scales.margin / USUAL_MARGIN, 1), RAREST_MARGIN / USUAL_MARGIN) ** 1.5


def distance_axis(model: Coefficients, scales: Scales, grid: Grid) -> tuple[Grading, float]:
    """Cells for a unit of distance, and the distance at which every column has passed `x_max`.

    They are even up to the depth from which banks come, and grow in proportion beyond it.
    """
    variance = scales.x_noise**2 / model.horizon
    # Where drift outruns noise within a cell, upwinding would add variance.
    density = max(
        CELLS_PER_X_NOISE * rarity(scales) / scales.finest_noise, 2 * scales.x_drift / variance
    )
    if not is_bounded(model, grid):
        top = grid.x_max - grid.x_min
        return Grading(min(density / 2, MOST_CELLS_PER_DEPTH / top)), top
    depth = max(scales.distances[1], scales.finest_noise)
    # A drift leaves a layer at the boundary, as thin as variance / drift for the quietest bank. The
    # fastest drifts come from selling to lower the boundary, from failures, paths and income.
    slope, unlimited = boundary_slope(model), model._replace(max_trading_rate=math.inf)
    selling = slope * speed_for(unlimited, scales.position, slope)
    drift = max(selling, scales.contagion_drift, scales.swing_drift, abs(net_income(model)))
    noise = scales.least_noise
    layer = noise if drift * model.horizon <= noise else noise**2 / model.horizon / drift
    foci = (
        Focus(0, depth, min(density * depth, MOST_CELLS_PER_DEPTH)),
        Focus(0, max(layer, scales.x_noise / THINNEST_LAYER), CELLS_PER_FOLD),
    )
    return Grading(0, foci), grid.x_max - float(boundary(model, max(grid.q_min, -grid.q_max, 0)))


def time_axis(p: Parameters, scales: Scales) -> Grading:
    """Steps for a unit of time: more on the ramp of k(t), and if banks start at the boundary."""
    even = EVEN_STEPS * rarity(scales) / p.horizon
    if p.correlation:
        even = max(FEWEST_NOISY_STEPS / p.horizon, STEPS_PER_WINDOW / p.window_length)
    if not p.regulated:
        foci = (Focus(p.horizon, p.typical("kappa") / p.gamma, EVEN_STEPS),) if p.gamma else ()
        return Grading(even, foci)
    # Few banks fail before the noise has spread over a third of their distance.
    first_failures = p.horizon * max((scales.distances[0] / (3 * scales.x_noise)) ** 2, 1e-3)
    ramp = Focus(p.horizon, max(p.epsilon, RAMP_ROUNDING), STEPS_PER_FOLD)
    return Grading(even, (ramp, Focus(0, first_failures, STEPS_PER_FOLD)))


def _swing_density(p: Parameters, scales: Scales, segment: Segment) -> float:
    """By the asset that departs fastest from its trend."""
    if not p.price_paths:
        return 0.0
    swing_rate = np.abs(weighted(p.asset_terms.loadings, segment.slope - p.tree.trend)).max()
    return STEPS_PER_SWING * float(swing_rate) * scales.position / scales.x_noise


def segment_axis(p: Parameters, scales: Scales, segment: Segment) -> Grading:
    """Steps for a unit of time, which counts from the start of the segment."""
    even, foci = time_axis(p, scales)
    shifted = tuple(Focus(centre - segment.start, width, weight) for centre, width, weight in foci)
    return Grading(even + _swing_density(p, scales, segment), shifted)


def affordable(p: Parameters, scales: Scales) -> Scales:
    """With a cap on ν that a bounded number of steps can carry, or the model's if lower."""
    low, high = (evened(edge, scales.q_width) for edge in scales.q_range)
    fastest = MOST_CROSSINGS * (high - low) / p.horizon
    limit = min(scales.speed_limit, fastest, coefficients_of(p).max_trading_rate)
    return scales._replace(speed_limit=limit)


def usual_steps(p: Parameters, scales: Scales) -> float:
    """At resolution 1."""
    return time_axis(p, scales).cells(0, p.horizon)


def usual_cells(
    model: Coefficients, scales: Scales, domain: Grid, groups: float
) -> tuple[float, float]:
    """Along q and along d at resolution 1, for one of so many groups."""
    grading, top = distance_axis(model, scales, domain)
    groups = math.inf if model.correlation else groups
    span, fineness = domain.dq * domain.n_q, max(groups**-0.25, LEAST_FINENESS)
    n_q = min(CELLS_PER_Q_SPREAD * span / scales.q_spread, MOST_Q_CELLS)
    if domain.q_width < math.inf:
        fewest = FEWEST_Q_CELLS if groups == 1 else FEWEST_IN_A_GROUP
        n_q = max(CELLS_PER_Q_FOLD * fineness * span / domain.q_width, fewest)
    elif model.correlation:
        n_q = max(NOISY_FINENESS * n_q, FEWEST_IN_A_GROUP)
    return n_q, grading.cells(0, top) * fineness


def _count(p: Parameters, name: str, usual: float, level: float, exponent: float = 1) -> int:
    """What the user set, or else the usual count at their resolution, refined to this level."""
    given, resolution = getattr(p, name), level * (p.resolution or 1)
    scaled = given * level**exponent if given else usual * resolution**exponent
    return max(round(scaled), FEWEST_CELLS)


def with_cells(p: Parameters, domain: Grid, usual_q: float, usual_x: float, level: float) -> Grid:
    n_q, n_x = _count(p, "n_q", usual_q, level, Q_EXPONENT), _count(p, "n_x", usual_x, level)
    return through_zero(p, domain._replace(n_q=n_q, n_x=n_x))


def with_steps(p: Parameters, scales: Scales, grid: Grid, dq: float, level: float) -> Grid:
    """With as many in time as are wanted, and as cells of width `dq` need to be stable."""
    axis, resolution = time_axis(p, scales), level * (p.resolution or 1)
    usual = axis.cells(0, p.horizon)
    steps = _count(p, "n_t", usual, level, 2 if p.correlation else 1)
    per_time = inventory_variance(coefficients_of(p)) / dq**2 / DIFFUSION_NUMBER
    per_time += scales.speed_limit / dq / COURANT_NUMBER
    stable = per_time * usual / axis.least_density(0, p.horizon)
    # A user's n_t is kept by taking whole substeps.
    # Under a common noise the policy is kept half as often, since each time has many nodes.
    many = 2 * max(stable, steps) if p.correlation else stable
    unit = steps if p.n_t else max(round(many / (POLICY_TIMES * resolution)), 1)
    steps, stride = unit * round_up(max(steps, stable) / unit), 1 if p.n_t else unit
    kept_share = KEPT_SHARE if p.tree.length * grid.groups > LONG_TREE else 1

    def steps_on(segment: Segment) -> tuple[int, int]:
        """Its share of the horizon's steps and those that its swing adds; and how many are kept."""
        share = axis.cells(segment.start, segment.end) / usual
        added = resolution * _swing_density(p, scales, segment) * (segment.end - segment.start)
        wanted = max(share * steps + added, min(FEWEST_ON_A_SEGMENT * resolution, steps))
        kept = share * steps / stride * kept_share + KEPT_SHARE * added
        return round_up(wanted), round_up(min(max(kept, FEWEST_ON_A_SEGMENT), wanted))

    if p.correlation:
        reach = round_up(NOISE_REACH * NODES_PER_DEVIATION * resolution)
        # The explicit step in z is monotone up to Δt = Δz².
        reach = min(reach, int(NOISE_REACH * math.sqrt(steps / 4)))
        grid = grid._replace(noise_nodes=2 * reach + 1, samples=p.samples)
    segment_steps = tuple(map(steps_on, p.tree.segments))
    if p.is_unforeseen:  # one policy serves all segments, and counts for the first
        kept = with_steps(p.without_paths(), scales, grid, dq, level).segment_steps[0][1]
        segment_steps = tuple(
            (count, 0 if n else kept) for n, (count, _) in enumerate(segment_steps)
        )
    return grid._replace(
        n_t=p.n_t or max(STORED_STEPS * round_up(p.resolution or 1), p.snapshots - 1),
        steps=steps,
        stride=stride,
        segment_steps=segment_steps,
        resolution=resolution,
    )


def noise_nodes(grid: Grid) -> np.ndarray:
    """The values of W⁰ / √T at which the policy is kept. The middle one is 0."""
    return NOISE_REACH * np.linspace(-1, 1, grid.noise_nodes)


def domain_of(p: Parameters, scales: Scales) -> Grid:
    reach = (*scales.q_range, *scales.x_range)
    given = (p.q_min, p.q_max, p.x_min, p.x_max)
    q_min, q_max, x_min, x_max = (
        ours if edge is None else edge for edge, ours in zip(given, reach, strict=True)
    )
    grid = Grid(p.horizon, 1, 1, 1, 1, q_min, q_max, x_min, x_max)  # no counts yet
    if not p.bank_table:
        return grid
    x_width = scales.centre[1] - x_min if scales.centre[1] > x_min else x_max - x_min
    return grid._replace(q_width=scales.q_width, x_width=max(x_width, scales.x_noise))


def through_zero(p: Parameters, grid: Grid) -> Grid:
    """Slide free edges by a part of a cell, so that the kink of the boundary lies on a column."""
    if p.q_min is not None or p.q_max is not None or not grid.q_min < 0 < grid.q_max:
        return grid
    low, high = (evened(edge, grid.q_width) for edge in (grid.q_min, grid.q_max))
    slide = math.remainder(low, grid.dq)
    if p.bank_table and slide > 0:  # upwards only, so that the farthest bank stays on the grid
        slide -= grid.dq
    q_min, q_max = (float(unevened(edge - slide, grid.q_width)) for edge in (low, high))
    return grid._replace(q_min=q_min, q_max=q_max)
