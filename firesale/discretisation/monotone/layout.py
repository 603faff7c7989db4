"""The grids of all groups of banks. Each has a domain of its own, and all have the same counts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from firesale.discretisation.grid import Grid, evened, unevened
from firesale.discretisation.monotone import sizing
from firesale.model.groups import Group, group_count, groups_of
from firesale.model.parameters import Parameters
from firesale.model.scales import Scales, scales_of, scales_of_group, scales_of_groups

EDGE_GROWTH, SPEED_GROWTH = 4 / 3, 1.5  # of an axis and of the cap on ν, in one widening


class GroupLayout(NamedTuple):
    group: Group
    scales: Scales
    grid: Grid


class Layout(NamedTuple):
    scales: Scales  # of the whole system
    grid: Grid  # with the steps in time, and edges that hold those of all groups
    groups: list[GroupLayout]
    usual_counts: dict[str, float]  # at resolution 1
    widenings: Mapping[str, int]
    least_dq: float  # for which the steps are stable


def lay_out(
    p: Parameters, level: float = 1.0, widenings: Mapping[str, int] | None = None
) -> Layout:
    """What the user set, and the rest from the model, with `level` times as many of all steps.

    `widenings` says how often each edge, and the cap on "speed", has proved too tight.
    """
    widenings = dict(widenings or {})
    count = group_count(p, level * (p.resolution or 1))
    groups = groups_of(p, count)
    by_group = [_widened(p, each, widenings) for each in scales_of_groups(p, count)]
    # All groups have one cap on ν, since they share their steps.
    fastest = max(each.speed_limit for each in by_group)
    scales = replace(_widened(p, scales_of(p), widenings), speed_limit=fastest)
    scales = sizing.affordable(p, scales)
    by_group = [replace(each, speed_limit=scales.speed_limit) for each in by_group]
    domains = [sizing.domain_of(p, each) for each in by_group]
    if upturned := [domain for domain in domains if domain.dq <= 0 or domain.dx <= 0]:
        return Layout(scales, upturned[0], [], {}, widenings, 0.0)  # check_grid refuses it by name

    counts = [
        sizing.usual_cells(group.p, own, domain, count)
        for group, own, domain in zip(groups, by_group, domains, strict=True)
    ]
    # The mean group's, or the mean bank's by size if more. Refinement will tell if that is enough.
    shares = [group.share for group in groups]
    n_q, n_x = (max(fmean(each), fmean(each, shares)) for each in zip(*counts, strict=True))
    grids = [sizing.with_cells(p, domain, n_q, n_x, level) for domain in domains]
    whole = replace(
        grids[0],
        groups=count,
        q_min=min(grid.q_min for grid in grids),
        q_max=max(grid.q_max for grid in grids),
        x_min=min(grid.x_min for grid in grids),
        x_max=max(grid.x_max for grid in grids),
    )
    least_dq = min(grid.dq for grid in grids)
    whole = sizing.with_steps(p, scales, whole, least_dq, level)
    usual = {"n_t": sizing.usual_steps(p, scales), "n_q": n_q, "n_x": n_x}
    parts = list(map(GroupLayout, groups, by_group, grids if count > 1 else [whole]))
    return Layout(scales, whole, parts, usual, widenings, least_dq)


def lay_out_beside(p: Parameters, layout: Layout, group: Group, level: float) -> GroupLayout:
    """For a further group, with counts of its own, that takes the same steps in time."""
    scales = _widened(p, scales_of_group(p, group), layout.widenings)
    scales = replace(scales, speed_limit=layout.scales.speed_limit)
    domain = sizing.domain_of(p, scales)
    usual = sizing.usual_cells(group.p, scales, domain, groups=math.inf)
    grid = sizing.with_cells(p, domain, *usual, level)
    if grid.dq < layout.least_dq:  # the steps would be unstable
        n_q = max(int(grid.n_q * grid.dq / layout.least_dq), sizing.FEWEST_CELLS)
        reach = unevened(evened(grid.q_min, grid.q_width) + n_q * layout.least_dq, grid.q_width)
        grid = sizing.through_zero(p, replace(grid, n_q=n_q, q_max=max(grid.q_max, float(reach))))
    return GroupLayout(group, scales, grid)


def _widened(p: Parameters, scales: Scales, widenings: Mapping[str, int]) -> Scales:
    def wider(axis: str, low: float, high: float) -> tuple[float, float]:
        below, above = (
            EDGE_GROWTH ** widenings.get(f"{axis}_{end}", 0) - 1 for end in ("min", "max")
        )
        return low - below * (high - low), high + above * (high - low)

    x_low, x_high = wider("x", *scales.x_range)
    return replace(
        scales,
        q_range=wider("q", *scales.q_range),
        x_range=(max(x_low, float(p.requirement(0))), x_high),
        speed_limit=scales.speed_limit * SPEED_GROWTH ** widenings.get("speed", 0),
    )
