"""The value of one parameter at which cascades begin, or at which failures pass a target."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from firesale.analysis.bracketing import Bracket, narrow, strides, walk
from firesale.analysis.picard import PicardTrials
from firesale.analysis.question import Question, parse_question
from firesale.analysis.trials import Trials
from firesale.model.parameters import MODEL_NUMBERS, Parameters
from firesale.model.scales import scales_of
from firesale.numerics.budget import OutOfWork, budget_of
from firesale.numerics.monotone.continuation import Branch
from firesale.numerics.monotone.errors import RATIO, error_bound
from firesale.numerics.monotone.ladder import climb, levels
from firesale.numerics.monotone.report import remedy
from firesale.numerics.monotone.room import NoRoom, Room
from firesale.numerics.planning import plan_grid
from firesale.numerics.solution import AccuracyWarning

# +1 where raising the parameter is known to raise the risk, −1 where it lowers it.
RISK = {"alpha": 1, "alpha_active": 1, "alpha_liq": 1, "c": 1, "mean_x": -1, "unwind_time": -1}
RISK |= {"shock": 1, "extra_capital": -1}
SIGNED, OFFSETS = ("mu_ex", "mean_q"), ("shock", "extra_capital")
FACTORS = (1.5, 3, 6, 12, 24, 48, 96, 192)
MOST_GROWTH = 10  # of the grid, while looking for a bracket
FINEST_RTOL = 0.002  # a narrower bracket refines the grid no further; a smaller `accuracy` does
# On each grid the onset is located to this share of the error allowed, so that the differences
# between grids are their own.
OF_THE_ERROR = 1 / 6
FIRST_SHIFT = 7.9  # such widths between the two lowest rungs, as a rule: four halvings
FIRST_STRIDE = 0.04  # from the onset towards the edge of Picard iteration, which is seldom farther
Progress = Callable[[str], None] | None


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
    Grids are refined until the error is half of `accuracy`, or of a smaller `rtol` that is given.
    `warm=False` starts every trial from no expected contagion. `progress` is called with a line
    of text for each trial. Raises NoOnsetError if the outcome never changes.

    With `scheme="paper"`, find where the paper's Picard iteration stops converging.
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
    progress: Progress,
) -> Onset:
    """Follow the calm equilibrium to its end, on each rung of the ladder from the last one's."""
    p = question.start(parameters)
    if p.scheme == "paper":
        return _picard_edge(question, p, progress)
    name, start = question.parameter, p.resolved()[question.parameter]
    scale = _scale(p, name)
    rtol = question.rtol or (0.01 if question.target is None else 0.001)
    rtol = min(rtol, FINEST_RTOL) if question.grid_error else rtol
    asked = rtol if question.rtol or question.grid_error else 1.0
    allowed = min(max(asked, FINEST_RTOL), p.accuracy) / 2

    def size(value: float) -> float:
        return max(abs(value), scale / 1000)  # an onset at 0 has no relative width

    def most_error(value: float) -> float:
        # An offset has no natural zero, so near 0 its error is measured against its scale.
        return allowed * max(size(value), scale * (name in OFFSETS))

    def width(value: float) -> float:
        final = rtol * size(value) if question.target is None else math.inf  # see `_as_solved`
        return min(OF_THE_ERROR * most_error(value), final)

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
                    return _without_onset(question, trials, start)
                continue
            found = Bracket(*branch.ends)
            doubts = trials.doubts[found.safe] + trials.doubts[found.unsafe]
            onsets.append(sum(found) / 2)
            error = error_bound(onsets) + abs(found.unsafe - found.safe) / 2
            if level >= 1 and error <= most_error(onsets[-1]):
                break
            branch = branch.around(*_forecast(onsets, width(onsets[-1])))
    if not onsets:
        raise NoOnsetError(f"no onset for {name} was found before {remedy(p, limit)}")

    if limit or not error <= most_error(onsets[-1]):
        doubts.append(f"the onset of {name} may be off by {error:.2g}; {remedy(p, limit)}")
    lowest, highest = question.bracket or (
        -math.inf if name in SIGNED or start < 0 else 0.0,
        math.inf,
    )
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


def _scale(p: Parameters, name: str) -> float:
    """A change of the parameter that matters, in the user's units."""
    if name in OFFSETS:
        return scales_of(p).price if name == "shock" else scales_of(p).x_spread
    return abs(p.resolved()[name]) or (p.horizon / 10 if name == "unwind_time" else 1.0)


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
        verdict = climb(p.replace(**{name: value}, snapshots=0, foresight=False), budget_of(p))[0][
            -1
        ]
        return verdict.public_status != "equilibrium" or verdict.round.liquidated > target

    step = abs(found.unsafe - found.safe)
    upwards = (found.unsafe > found.safe) != is_unsafe(found.safe)
    slid = walk(is_unsafe, found.safe, [strides(found.safe, step, limits[int(upwards)])]) or found
    return narrow(is_unsafe, slid, step)


def _picard_edge(question: Question, p: Parameters, progress: Progress) -> Onset:
    """Its trials take seconds, so they start at the model's onset, which is near and cheap."""
    name, rtol = question.parameter, question.rtol or 0.01
    trials = PicardTrials(p, name, progress)
    start, scale = p.resolved()[name], _scale(p, name)
    lowest, highest = question.bracket or (-math.inf if name in SIGNED else 0.0, math.inf)
    model = {own: getattr(p, own) for own in p.model_fields_set & set(MODEL_NUMBERS)}
    try:
        near = find_onset(Question(parameter=name, bracket=question.bracket), model, True, None)
        start, scale = near.value, abs(near.value) or scale
        upwards = (near.unsafe_side == "above") != trials.is_unsafe(start)
        limit = min(highest, start + 3 * scale) if upwards else max(lowest, start - 3 * scale)
        ways: Iterable[Iterable[float]] = [strides(start, FIRST_STRIDE * scale, limit)]
    except NoOnsetError:
        ways = (
            [[highest]] if question.bracket else _ways(name, start, scale, trials.is_unsafe(start))
        )
    if not (found := trials.edge(start, ways, rtol * scale)):
        outcome = "fails" if trials.unsafe.get(start) else "converges"
        tried = [start, *trials.unsafe]
        raise NoOnsetError(
            f"no edge for {name} from {min(tried):g} to {max(tried):g}: Picard always {outcome}"
        )
    side = "above" if found.unsafe > found.safe else "below"
    ends, doubts = (min(found), max(found)), tuple(trials.doubts[found.safe])
    return Onset(name, sum(found) / 2, ends, side, None, math.nan, len(trials.unsafe), doubts)


def _ways(name: str, start: float, scale: float, unsafe: bool | None) -> list[list[float]]:
    """Values to try on each side of the start on which the outcome might change."""
    if name in OFFSETS:
        # In short steps: a shock that fells all banks at once leaves none for a cascade.
        up = [start + scale * step for step in (*(n / 2 for n in range(1, 24)), *FACTORS[3:])]
        down = [start * (1 - n / 8) for n in range(1, 9)] if start else []
    elif name in SIGNED:
        up, down = ([start + sign * scale * (f - 1) for f in FACTORS[:5]] for sign in (1, -1))
    else:
        up = [scale * factor for factor in ((1, *FACTORS) if start == 0 else FACTORS)]
        down = [*(start / factor for factor in FACTORS), 0.0] if start else []
    direction = RISK.get(name, 0) * (-1 if unsafe else 1)
    return {1: [up], -1: [down], 0: [up, down]}[direction]


def _without_onset(question: Question, trials: Trials, start: float) -> Onset:
    """Raises NoOnsetError, unless the answer is that no extra capital is needed."""
    name, target, tried = question.parameter, question.target, trials.unsafe
    if name == "extra_capital" and target and not question.bracket and tried.get(0.0) is False:
        return Onset(name, 0.0, (0.0, 0.0), "below", target, 0.0, trials.count, ())
    if target is None:
        outcome = "every run cascades" if tried[start] else "no run cascades"
    else:
        outcome = f"{'no' if tried[start] else 'every'} run meets the target of {target:g}"
    raise NoOnsetError(f"no onset for {name} from {min(tried):g} to {max(tried):g}: {outcome}")
