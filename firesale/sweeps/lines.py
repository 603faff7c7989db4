"""A line of a sweep: points that differ in one parameter, and what they can share."""

import math
from collections.abc import Callable

import numpy as np

from firesale.model.declarations import DECLARED
from firesale.sweeps.design import Design

LONGEST_LINE = 128  # about a second's work. A longer one would save under a percent


def sharing_axis(design: Design) -> str | None:
    """The longest along which the risk moves one way, so that no calm lies between two cascades."""
    one_way = [name for name in design.sizes if design.kind == "grid" and DECLARED[name].risk]
    return max(one_way, key=design.sizes.__getitem__, default=None)


def sharing_lines(design: Design, longest: int = LONGEST_LINE) -> list[np.ndarray]:
    """The places of the points on each. Without an axis to share along, each has one."""
    lines = design.lines_along(sharing_axis(design))
    pieces = np.array_split(lines, math.ceil(lines.shape[1] / longest), axis=1)
    return [line for across in zip(*pieces, strict=True) for line in across]


def solve_line(count: int, solve: Callable[[int, bool], bool]) -> None:
    """Solve each of its points once, halving it until both ends lie far past the onset.

    `solve` takes a point's number, and whether it lies between two such ends. It returns whether
    the point has turned out to be one.
    """
    is_far = {n: solve(n, False) for n in sorted({0, count - 1})}

    def solve_between(first: int, last: int) -> None:
        if is_far[first] and is_far[last]:
            for n in range(first + 1, last):
                solve(n, True)
        elif (middle := (first + last) // 2) > first:
            is_far[middle] = solve(middle, False)
            solve_between(first, middle)
            solve_between(middle, last)

    solve_between(0, count - 1)
