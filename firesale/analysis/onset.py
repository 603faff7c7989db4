"""The value of one parameter at which cascades begin, or at which failures pass a target."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from firesale.analysis.bracketing import Bracket, strides, walk
from firesale.analysis.question import Question, parse_question
from firesale.analysis.trials import Trials
from firesale.model.parameters import Parameters
from firesale.numerics.budget import OutOfWork, budget_of
from firesale.numerics.monotone.continuation import Branch
from firesale.numerics.monotone.errors import RATIO, error_bound
from firesale.numerics.monotone.ladder import levels, solve_monotone
from firesale.numerics.monotone.report import remedy
from firesale.numerics.monotone.room import NoRoom, Room
from firesale.numerics.planning import plan_grid
from firesale.numerics.solution import AccuracyWarning

# +1 where raising the parameter is known to raise the risk, −1 where it lowers it.
RISK = {"alpha": 1, "alpha_active": 1, "alpha_liq": 1, "c": 1, "mean_x": -1, "unwind_time": -1}
SIGNED = ("mu_ex", "mean_q")
FACTORS = (1.5, 3, 6, 12, 24, 48, 96, 192)
MOST_GROWTH = 10  # of the grid, while looking for a bracket
FINEST_RTOL = 0.002  # a narrower bracket refines the grid no further; a smaller `accuracy` does
# On each grid the onset is located to this share of the error allowed, so that the differences
# between grids are their own.
OF_THE_ERROR = 1 / 6
FIRST_SHIFT = 7.9  # such widths between the two lowest rungs, as a rule: four halvings


class NoOnsetError(ValueError):
    """The outcome is the same throughout the range that was searched."""


@dataclass(frozen=True)
class Onset:
    """Where the outcome changes.

    `value` is the middle of `bracket`, or, with a target, the end that meets the target.
    `unsafe_side` says whether the cascades or the excess failures lie "above" or "below" it.
    `grid_error` bounds the distance of `value` from the onset of the model itself.
    """

    name: str
    value: float
    bracket: tuple[float, float]
    unsafe_side: str
    target: float | None
    grid_error: float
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
    Grids are refined until the error is half of `rtol` or of `accuracy`, whichever is less.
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
    """Follow the calm equilibrium to its end, on each rung of the ladder from the last one's."""
    p = question.start(parameters)
    name, start = question.parameter, p.resolved()[question.parameter]
    scale = abs(start) or (p.horizon / 10 if name == "unwind_time" else 1.0)
    rtol = question.rtol or (0.01 if question.target is None else 0.001)
    rtol = min(rtol, FINEST_RTOL) if question.grid_error else rtol
    allowed = min(max(rtol, FINEST_RTOL), p.accuracy) / 2

    def size(value: float) -> float:
        return max(abs(value), scale / 1000)  # an onset at 0 has no relative width

    def width(value: float) -> float:
        return min(OF_THE_ERROR * allowed, rtol) * size(value)

    most_points = math.inf if question.bracket else MOST_GROWTH * plan_grid(p).points
    onsets: list[float] = []
    branch, limit = Branch([], []), None
    with budget_of(p) as budget:
        trials = Trials(p, name, question.target, Room(budget), progress, most_points)
        for level in levels(p):
            trials.climb_to(level)
            try:
                branch = _locate(question, trials, branch, warm, width, (start, scale))
            except (OutOfWork, NoRoom) as cause:
                limit = "max_work" if isinstance(cause, OutOfWork) else "max_grid_points"
                break
            if not branch.lost:
                # The grids may differ on an onset just inside the user's bracket.
                if level >= 1 or not question.bracket:
                    raise NoOnsetError(_no_onset(question, trials.unsafe, start))
                continue
            found = Bracket(*branch.ends)
            doubts = trials.doubts[found.safe] + trials.doubts[found.unsafe]
            onsets.append(sum(found) / 2)
            error = error_bound(onsets) + abs(found.unsafe - found.safe) / 2
            if level >= 1 and error <= allowed * size(onsets[-1]):
                break
            branch = branch.around(*_forecast(onsets, width(onsets[-1])))
    if not onsets:
        raise NoOnsetError(f"no onset for {name} was found before {remedy(p, limit)}")

    if limit or not error <= allowed * size(onsets[-1]):
        doubts.append(f"the onset of {name} may be off by {error:.2g}; {remedy(p, limit)}")
    lowest, highest = question.bracket or (-math.inf if name in SIGNED else 0.0, math.inf)
    # Just under `rtol`, so that rounding cannot carry the width past it.
    half = math.copysign(0.495 * rtol * size(onsets[-1]), found.unsafe - found.safe)
    found = Bracket(*(min(max(onsets[-1] + end, lowest), highest) for end in (-half, half)))
    if question.target is not None and not limit:
        found = _as_solved(p, name, question.target, found, (lowest, highest))
    value = sum(found) / 2 if question.target is None else found.safe
    return Onset(
        name=name,
        value=value,
        bracket=(min(found), max(found)),
        unsafe_side="above" if found.unsafe > found.safe else "below",
        target=question.target,
        grid_error=error + abs(value - onsets[-1]) if math.isfinite(error) else math.nan,
        solves=trials.count,
        warnings=tuple(dict.fromkeys(doubts)),
    )


def _forecast(onsets: list[float], width: float) -> tuple[float, float]:
    """Where second order puts the next rung's onset, and how far off that may be."""
    if len(onsets) == 1:
        return onsets[0], FIRST_SHIFT * width
    shift = (onsets[-1] - onsets[-2]) / RATIO**2
    return onsets[-1] + shift, max(abs(shift) / 2, 0.99 * width)


def _locate(
    question: Question,
    trials: Trials,
    branch: Branch,
    warm: bool,
    width: Callable[[float], float],
    origin: tuple[float, float],
) -> Branch:
    """The branch on the current rung. Nothing of it is lost if there is no onset."""
    trial = trials.warm if warm else trials.cold
    branch.follow(trial, width)
    if branch.calm and branch.lost:
        return branch
    start, scale = origin
    if question.bracket:
        ways = [[question.bracket[1]]]
    else:
        ways = _ways(question.parameter, start, scale, trials.is_unsafe(start))
    if not (ends := walk(trials.is_unsafe, start, ways)):
        return Branch([], [])
    branch = Branch([(ends.safe, trials.paths[ends.safe])], [ends.unsafe])
    branch.follow(trial, width)
    # If the branch runs on to a value that a cold start lost, the onset is taken to lie there.
    return branch if branch.calm and branch.lost else Branch(branch.calm[:-1], [ends.unsafe])


def _as_solved(
    p: Parameters, name: str, target: float, found: Bracket, limits: tuple[float, float]
) -> Bracket:
    """Slide the bracket to where `solve` itself passes the target, on the grid that it chooses."""

    @functools.cache
    def is_unsafe(value: float) -> bool:
        solution = solve_monotone(p.replace(**{name: value}, snapshots=0))
        return solution.status != "equilibrium" or solution.history.liquidated[-1] > target

    step = abs(found.unsafe - found.safe)
    upwards = (found.unsafe > found.safe) != is_unsafe(found.safe)
    slid = walk(is_unsafe, found.safe, [strides(found.safe, step, limits[int(upwards)])]) or found
    while abs(slid.unsafe - slid.safe) > 1.001 * step:
        middle = sum(slid) / 2
        slid = Bracket(slid.safe, middle) if is_unsafe(middle) else Bracket(middle, slid.unsafe)
    return slid


def _ways(name: str, start: float, scale: float, unsafe: bool | None) -> list[list[float]]:
    """Values to try on each side of the start on which the outcome might change."""
    if name in SIGNED:
        up, down = ([start + sign * scale * (f - 1) for f in FACTORS[:5]] for sign in (1, -1))
    else:
        up = [scale * factor for factor in ((1, *FACTORS) if start == 0 else FACTORS)]
        down = [*(start / factor for factor in FACTORS), 0.0] if start else []
    direction = RISK.get(name, 0) * (-1 if unsafe else 1)
    return {1: [up], -1: [down], 0: [up, down]}[direction]


def _no_onset(question: Question, tried: dict[float, bool], start: float) -> str:
    unsafe = tried[start]
    if question.target is None:
        outcome = "every run cascades" if unsafe else "no run cascades"
    else:
        outcome = f"{'no' if unsafe else 'every'} run meets the target of {question.target:g}"
    return f"no onset for {question.parameter} from {min(tried):g} to {max(tried):g}: {outcome}"
