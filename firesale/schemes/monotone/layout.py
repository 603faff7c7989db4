"""The grids of all groups of banks, each on its own domain, and their steps in time.

The price impact over the whole tree is one array with a row for each asset, in which the segments
lie end to end. Each has both its ends there, so a fork appears once for its parent and once for
every branch.
"""

import math
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.model.dynamics import boundary
from firesale.model.groups import Group, all_banks, group_count, groups_of
from firesale.model.parameters import Parameters
from firesale.model.tables import NO_MOVE
from firesale.model.tree import Tree, tree_of
from firesale.schemes.grid import Grid, evened, unevened
from firesale.schemes.monotone import sizing
from firesale.schemes.monotone.sizing import segment_axis
from firesale.schemes.scales import Scales, scales_of_group

EDGE_GROWTH, SPEED_GROWTH = 4 / 3, 1.5  # of an axis and of the cap on ν, in one widening
# The name of each edge, or "speed" for the cap, once for each time that it has proved too tight.
Widenings = tuple[str, ...]

SHORTEST = 1 / 32  # of a planned step: times a cascade far more finely than its window


class Patch(NamedTuple):
    """The part of the plane in which one group lives, and its cells."""

    group: Group
    scales: Scales
    grid: Grid


class Layout(NamedTuple):
    """All that determines a game on one grid."""

    p: Parameters
    level: float
    widenings: Widenings
    scales: Scales  # of the whole system
    grid: Grid  # with the steps in time, and edges that hold those of all groups
    patches: list[Patch]
    usual_counts: dict[str, float]  # at resolution 1
    least_dq: float  # of all patches. The steps in time are stable for it


@lru_cache(maxsize=4)  # a solve plans level 1 before it starts on the coarser ones
def layout_of(p: Parameters, level: float, widenings: Widenings) -> Layout:
    """What the user set, and the rest from the model, with `level` times as many of all steps."""
    scales, domains, usual = _domains(p, group_count(p, level * (p.resolution or 1)), widenings)
    if not usual:  # edges that the user set are upturned, which check_grid refuses by name
        return Layout(p, level, widenings, scales, domains[0].grid, [], {}, math.nan)
    patches = [
        Patch(group, own, sizing.with_cells(p, domain, usual["n_q"], usual["n_x"], level))
        for group, own, domain in domains
    ]
    extents = [(g.q_min, g.q_max, g.x_min, g.x_max, g.dq) for *_, g in patches]
    q_min, q_max, x_min, x_max, dq = zip(*extents, strict=True)
    whole = patches[0].grid._replace(
        groups=len(patches), q_min=min(q_min), q_max=max(q_max), x_min=min(x_min), x_max=max(x_max)
    )
    whole = sizing.with_steps(p, scales, whole, min(dq), level)
    return Layout(p, level, widenings, scales, whole, patches, usual, min(dq))


@lru_cache(maxsize=4)  # most levels of a solve share them
def _domains(
    p: Parameters, count: int, widenings: Widenings
) -> tuple[Scales, list[Patch], dict[str, float]]:
    """The system's scales, a patch without cells for each group, and the usual counts."""
    by_group = [_widened(p, group, widenings) for group in groups_of(p, count)]
    # All groups have one cap on ν, since they share their steps.
    fastest = max(each.speed_limit for each in by_group)
    scales = _widened(p, all_banks(p), widenings)._replace(speed_limit=fastest)
    scales = sizing.affordable(p, scales)
    patches = [
        Patch(group, own._replace(speed_limit=scales.speed_limit), sizing.domain_of(p, own))
        for group, own in zip(groups_of(p, count), by_group, strict=True)
    ]
    if upturned := [patch for patch in patches if patch.grid.dq <= 0 or patch.grid.dx <= 0]:
        return scales, upturned, {}
    counts = [sizing.usual_cells(group.model, own, grid, count) for group, own, grid in patches]
    # The mean group's, or the mean bank's by size if more. Refinement will tell if that is enough.
    shares = [patch.group.share for patch in patches]
    n_q, n_x = (max(fmean(each), fmean(each, shares)) for each in zip(*counts, strict=True))
    return scales, patches, {"n_t": sizing.usual_steps(p, scales), "n_q": n_q, "n_x": n_x}


def without_paths(layout: Layout) -> Layout:
    """On the same patches, with the steps in time of the game without price paths."""
    p = layout.p.without_paths()
    grid = sizing.with_steps(p, layout.scales, layout.grid, layout.least_dq, layout.level)
    return layout._replace(p=p, grid=grid)


def patch_beside(layout: Layout, group: Group, level: float) -> Patch:
    """For a further group, with counts of its own, that takes the same steps in time."""
    p, least_dq = layout.p, layout.least_dq
    scales = _widened(p, group, layout.widenings)
    scales = scales._replace(speed_limit=layout.scales.speed_limit)
    domain = sizing.domain_of(p, scales)
    usual = sizing.usual_cells(group.model, scales, domain, groups=math.inf)
    grid = sizing.with_cells(p, domain, *usual, level)
    if grid.dq < least_dq:  # the steps would be unstable
        n_q = max(int(grid.n_q * grid.dq / least_dq), sizing.FEWEST_CELLS)
        reach = unevened(evened(grid.q_min, grid.q_width) + n_q * least_dq, grid.q_width)
        grid = sizing.through_zero(p, grid._replace(n_q=n_q, q_max=max(grid.q_max, float(reach))))
    return Patch(group, scales, grid)


def _widened(p: Parameters, group: Group, widenings: Widenings) -> Scales:
    scales = scales_of_group(p, group)

    def wider(axis: str, low: float, high: float) -> tuple[float, float]:
        below, above = (
            EDGE_GROWTH ** widenings.count(f"{axis}_{end}") - 1 for end in ("min", "max")
        )
        return low - below * (high - low), high + above * (high - low)

    x_low, x_high = wider("x", *scales.x_range)
    return scales._replace(
        q_range=wider("q", *scales.q_range),
        x_range=(max(x_low, boundary(group.model, 0.0)), x_high),
        speed_limit=scales.speed_limit * SPEED_GROWTH ** widenings.count("speed"),
    )


class Steps(NamedTuple):
    """The planned steps of one segment."""

    t: np.ndarray
    policy_times: np.ndarray  # those at which the policy is kept
    slots: np.ndarray  # where each of `t` lies among those
    outside_move: np.ndarray  # of each price so far: [asset, time]
    start: int  # in an array over the whole tree

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + self.t.size)


class Times(NamedTuple):
    tree: Tree
    segments: list[Steps]

    @property
    def size(self) -> int:
        return self.segments[-1].place.stop

    def only_on(self, paths: np.ndarray) -> np.ndarray:
        """Which of the times lie on none but the paths that this mask selects."""
        chosen = np.zeros(self.size, bool)
        for segment, steps in zip(self.tree.segments, self.segments, strict=True):
            chosen[steps.place] = all(paths[path] for path in segment.paths)
        return chosen

    def means_over_time(self, values: np.ndarray) -> np.ndarray:
        """Along each path."""
        horizon = self.tree.horizon
        integrals = [np.trapezoid(values[each.place], each.t / horizon) for each in self.segments]
        return np.array([sum(integrals[n] for n in route) for route in self.tree.routes])


def times_of(layout: Layout) -> Times:
    p, tree, counts = layout.p, layout.p.tree, layout.grid.segment_steps
    # Banks that foresee no path read one policy on every segment.
    (believed,) = times_of(without_paths(layout)).segments if p.is_unforeseen else [None]
    segments, start = [], 0
    for segment, (count, kept) in zip(tree.segments, counts, strict=True):
        axis = segment_axis(p, layout.scales, segment)
        t = segment.start + axis.nodes(segment.end - segment.start, count)
        t[-1] = segment.end  # without rounding
        if believed:
            policy_times = believed.policy_times
            slots = np.interp(t, policy_times, np.arange(policy_times.size))
        else:
            nodes = np.arange(kept + 1) * count // kept
            policy_times = t[nodes]
            slots = np.interp(np.arange(count + 1), nodes, np.arange(kept + 1))
        outside_move = p.outside_move(t, segment.paths[0])
        segments.append(Steps(t, policy_times, slots, outside_move, start))
        start += t.size
    return _joined(segments) if p.correlation else Times(tree, segments)


def _joined(segments: list[Steps]) -> Times:
    """A single price path as one segment. Euler's steps need no fresh start where it bends."""
    first, *later = segments
    t = np.concatenate([first.t, *(each.t[1:] for each in later)])
    kept = np.concatenate([first.policy_times, *(each.policy_times[1:] for each in later)])
    slots = np.interp(np.arange(t.size), t.searchsorted(kept), np.arange(kept.size))
    moves = np.hstack([first.outside_move, *(each.outside_move[:, 1:] for each in later)])
    return Times(tree_of(NO_MOVE, None, t[-1]), [Steps(t, kept, slots, moves, 0)])


@entry_point
def cut_steps(
    impact: np.ndarray,
    mix: np.ndarray,
    largest_move: np.ndarray,
    start: int,
    end: int,
    parts: np.ndarray,
) -> None:
    """Raise the `parts` of each group's steps on a segment, until none moves its price too far.

    No step keeps over twice the parts of its neighbour.
    """
    for g in range(len(mix)):
        count = 1
        for n in range(start, end):
            move = abs(for_mix(mix, g, impact, n + 1) - for_mix(mix, g, impact, n))
            wanted = math.ceil(min(move / largest_move[g], 1 / SHORTEST))
            parts[g, n] = count = max(parts[g, n], max(wanted, (count + 1) // 2))
        for n in range(end - 2, start - 1, -1):
            parts[g, n] = max(parts[g, n], (parts[g, n + 1] + 1) // 2)


@kernel
def for_mix(mix: np.ndarray, g: int, by_asset: np.ndarray, n: int) -> float:
    """The mean over group g's assets, at time n."""
    mean = 0.0
    for a in range(by_asset.shape[0]):
        mean += mix[g, a] * by_asset[a, n]
    return mean
