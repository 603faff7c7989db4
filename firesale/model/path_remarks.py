"""What a user should hear about their price paths: how they were read, and what looks amiss."""

import itertools
from collections.abc import Iterator

import numpy as np

from firesale.model.price_paths import PricePaths
from firesale.model.tree import ROUNDING, Tree

PATHS_WARNING = "price_paths: "  # starts each warning that is about them, and not about a solve
NEARLY_ONE_SLOPE = 0.02  # a price that is rounded to two digits is off by about this much


def describe_paths(paths: PricePaths, tree: Tree) -> list[str]:
    """What was read, for the user to hold against what was meant."""
    forks = [
        tree.segments[branches[0]].start for branches in tree.children.values() if branches[1:]
    ]
    count = len(paths.names)
    shape = f"{count} price path{'s' if count > 1 else ''}"
    shape += f" that first part at t = {min(forks):g}" if forks else ""
    size = f"{len(tree.segments)} in number and {tree.length:.3g} times the horizon in length"
    return [line for line in (paths.reading.origin, f"{shape}; the segments are {size}") if line]


def doubts_about_paths(paths: PricePaths, tree: Tree) -> list[str]:
    """Signs that the paths are not what their author meant; the first of each kind."""
    firsts = [next(found, None) for found in (_cut_short(paths, tree), _barely_apart(paths, tree))]
    return [PATHS_WARNING + doubt for doubt in (*paths.reading.warnings, *firsts) if doubt]


def _cut_short(paths: PricePaths, tree: Tree) -> Iterator[str]:
    for name, dates, prices in zip(paths.names, paths.dates, paths.prices, strict=True):
        moving = dates[1:][np.diff(prices).any(axis=0)]
        if moving.size and moving[-1] > tree.horizon * (1 + ROUNDING):
            yield (
                f"path {name!r} moves until t = {moving[-1]:g}, but the game ends at "
                f"horizon={tree.horizon:g}, and what comes later is left out"
            )


def _barely_apart(paths: PricePaths, tree: Tree) -> Iterator[str]:
    """As where one path lists a rounded point on a stretch that it was meant to share."""
    for branches in tree.children.values():
        for one, other in itertools.pairwise(tree.segments[n] for n in branches):
            alike = abs(one.slope - other.slope).max() < NEARLY_ONE_SLOPE * abs(one.slope).max()
            if alike and one.end != other.end:
                names = " and ".join(repr(paths.names[each.paths[0]]) for each in (one, other))
                yield (
                    f"paths {names} nearly agree until t = {min(one.end, other.end):g}, but banks "
                    f"tell them apart from t = {one.start:g}; to share that stretch, give both "
                    "the same dates and prices on it"
                )
