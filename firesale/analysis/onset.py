"""The value of one parameter at which cascades begin, or at which failures pass a target."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from firesale.analysis.bracketing import Bracket, narrow, strides, walk
from firesale.analysis.question import Question, parse_question
from firesale.analysis.trials import Trials
from firesale.model.scales import scales_of
from firesale.numerics.monotone.grid import can_halve
from firesale.numerics.planning import plan_grid
from firesale.numerics.solution import AccuracyWarning

# +1 where raising the parameter is known to raise the risk, −1 where it lowers it.
RISK = {"alpha": 1, "alpha_active": 1, "alpha_liq": 1, "c": 1, "mean_x": -1, "unwind_time": -1}
SIGNED = ("mu_ex", "mean_q")
FACTORS = (1.5, 3, 6, 12, 24, 48, 96, 192)
MOST_GROWTH = 10  # of the grid, while looking for a bracket
MOST_GRID_SHIFT = 0.09  # at second order, this shift from halving the grid means an error of 3%


class NoOnsetError(ValueError):
    """The outcome is the same throughout the range that was searched."""


@dataclass(frozen=True)
class Onset:
    """Where the outcome changes.

    `value` is the middle of `bracket`, or, with a target, the end that meets the target.
    `unsafe_side` says whether the cascades or the excess failures lie "above" or "below" it.
    `grid_error` is the shift of the onset at half the resolution, if it was asked for.
    """

    name: str
    value: float
    bracket: tuple[float, float]
    unsafe_side: str
    target: float | None
    grid_error: float | None
    solves: int
    warnings: tuple[str, ...]


def onset(
    name: str,
    *,
    bracket: tuple[float, float] | None = None,
    target: float | None = None,
    rtol: float | None = None,
    grid_error: bool = False,
    warm: bool = True,
    progress: Callable[[str], None] | None = None,
    **parameters: Any,
) -> Onset:
    """Find the value of `name` at which the cascade-free equilibrium ceases to exist.

    With `target`, a share of banks, find where failures pass it: `onset("mean_x", target=0.05)` is
    the least capital that keeps them under 5%. The search starts from the parameter's own value
    unless a `bracket` is given, and narrows to a relative width `rtol` (1%; 0.1% with a target).
    `warm=False` starts every trial from no expected contagion. `progress` is called with a line
    of text for each trial. Raises NoOnsetError if the outcome never changes.
    """
    question = parse_question(
        {
            "parameter": name,
            "bracket": bracket,
            "target": target,
            "rtol": rtol,
            "grid_error": grid_error,
        }
    )
    found = find_onset(question, parameters, warm, progress)
    for message in found.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return found


def find_onset(
    question: Question,
    parameters: Mapping[str, Any],
    warm: bool,
    progress: Callable[[str], None] | None,
) -> Onset:
    """Search on the grid of half the resolution, where rounds are cheap, and finish on the full."""
    p = question.start(parameters)
    name, start = question.parameter, p.resolved()[question.parameter]
    scale = abs(start) or (p.horizon / 10 if name == "unwind_time" else 1.0)
    rtol = question.rtol or (0.01 if question.target is None else 0.001)
    if question.grid_error:  # the brackets must be narrower than the shift that they measure
        rtol = min(rtol, 0.002)

    def width(value: float) -> float:
        return rtol * max(abs(value), scale / 1000)

    grid = plan_grid(p, scales_of(p))
    most_points = np.inf if question.bracket else MOST_GROWTH * grid.points
    coarse = Trials(p, name, question.target, can_halve(grid), warm, progress, most_points)
    fine = Trials(p, name, question.target, False, warm, progress, most_points)
    ways = [[question.bracket[1]]] if question.bracket else _ways(name, start, scale, coarse(start))

    rough = walk(coarse, start, ways)
    if rough:
        rough = narrow(coarse, rough, width)
        ends = [start, *(value for way in ways for value in way)]
        found = _refine(fine, coarse, rough, width(rough.middle), (min(ends), max(ends)))
    else:
        # The grids may differ on an onset just inside the user's bracket.
        found = walk(fine, start, ways) if question.bracket else None
    if found is None:
        raise NoOnsetError(_no_onset(question, coarse.unsafe | fine.unsafe, coarse(start)))
    found = narrow(fine, found, width)

    shift = abs(found.middle - rough.middle) if rough else np.nan
    doubts = list(dict.fromkeys(fine.doubts[found.safe] + fine.doubts[found.unsafe]))
    if not shift <= MOST_GRID_SHIFT * abs(found.middle) + found.width:
        doubts.append(
            f"the onset of {name} differs widely at half the resolution; raise resolution"
        )
    return Onset(
        name=name,
        value=found.middle if question.target is None else found.safe,
        bracket=(min(found), max(found)),
        unsafe_side="above" if found.unsafe > found.safe else "below",
        target=question.target,
        grid_error=shift if question.grid_error else None,
        solves=len(coarse.unsafe) + len(fine.unsafe),
        warnings=tuple(doubts),
    )


def _ways(name: str, start: float, scale: float, unsafe: bool | None) -> list[list[float]]:
    """Values to try on each side of the start on which the outcome might change."""
    if name in SIGNED:
        up, down = ([start + sign * scale * (f - 1) for f in FACTORS[:5]] for sign in (1, -1))
    else:
        up = [scale * factor for factor in ((1, *FACTORS) if start == 0 else FACTORS)]
        down = [*(start / factor for factor in FACTORS), 0.0] if start else []
    direction = RISK.get(name, 0) * (-1 if unsafe else 1)
    return {1: [up], -1: [down], 0: [up, down]}[direction]


def _refine(
    fine: Trials, coarse: Trials, rough: Bracket, width: float, limits: Iterable[float]
) -> Bracket | None:
    """Bracket the onset on the full grid, in short steps from where the coarse grid has it."""
    safe_limit, unsafe_limit = sorted(limits, reverse=rough.unsafe < rough.safe)
    fine.paths = {rough.safe: coarse.paths[rough.safe]}
    unsafe = fine(rough.middle)
    if unsafe:  # the coarse path at the brink may lie past the full grid's stable equilibrium
        fine.paths = {value: path for value, path in coarse.paths.items() if value != rough.safe}
    way = strides(rough.middle, 0.98 * width, safe_limit if unsafe else unsafe_limit)
    return walk(fine, rough.middle, [way])


def _no_onset(question: Question, tried: dict[float, bool], unsafe: bool | None) -> str:
    if question.target is None:
        outcome = "every run cascades" if unsafe else "no run cascades"
    else:
        outcome = f"{'no' if unsafe else 'every'} run meets the target of {question.target:g}"
    return f"no onset for {question.parameter} from {min(tried):g} to {max(tried):g}: {outcome}"
