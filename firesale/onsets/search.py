"""Follow the calm equilibrium along one parameter to its end, on ever finer grids."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from itertools import zip_longest
from typing import NamedTuple

from firesale.equilibrium.budget import OutOfWork, budget_of
from firesale.equilibrium.calm import Branch
from firesale.equilibrium.outcome import Impact
from firesale.error_control.bounds import RATIO, error_bound
from firesale.error_control.diagnostics import blow_up_warning, remedy
from firesale.error_control.refinement import GridTooLarge, levels, refine
from firesale.model.declarations import DECLARED
from firesale.model.parameters import Parameters
from firesale.onsets.question import (
    FINEST_RTOL,
    TARGET_RTOL,
    USUAL_RTOL,
    Question,
    candidates,
    limits_of,
    typical_change,
)
from firesale.onsets.trials import OnsetTrials, Progress
from firesale.schemes.grid import BlowUp
from firesale.schemes.planning import plan_grid

# Whether a value is unsafe; None where it cannot be tried.
SafetyTest = Callable[[float], bool | None]

MOST_GROWTH = 10  # of the grid, while looking for a bracket
# On each grid the onset is located to this share of the error allowed, so that the differences
# between grids are due to the grids.
OF_THE_ERROR = 1 / 6
FIRST_SHIFT = 7.9  # such widths between the two coarsest levels, as a rule: four halvings


class Bracket(NamedTuple):
    safe: float
    unsafe: float

    @property
    def middle(self) -> float:
        return (self.safe + self.unsafe) / 2

    @property
    def width(self) -> float:
        return abs(self.unsafe - self.safe)

    @property
    def unsafe_side(self) -> str:
        return "above" if self.unsafe > self.safe else "below"

    def with_width(self, width: float, limits: tuple[float, float]) -> "Bracket":
        """About the same middle, and cut to the limits."""
        low, high = max(self.middle - width / 2, limits[0]), min(self.middle + width / 2, limits[1])
        return Bracket(low, high) if self.unsafe > self.safe else Bracket(high, low)


def walk(
    is_unsafe: SafetyTest, start: float, directions: Iterable[Iterable[float]]
) -> Bracket | None:
    """Follow the directions out from `start` in turn, until one meets the other answer."""
    unsafe = is_unsafe(start)
    last: dict[int, float | None] = {}
    for values in zip_longest(*directions):
        for direction, value in enumerate(values):
            previous = last.get(direction, start)
            if value is None or previous is None:
                continue
            answer = is_unsafe(value)
            if answer is not None and answer != unsafe:
                return Bracket(value, previous) if unsafe else Bracket(previous, value)
            last[direction] = None if answer is None else value
    return None


def strides(start: float, step: float, limit: float) -> Iterator[float]:
    """Towards `limit` and ending on it: three equal steps, and then ever longer ones."""
    value, count = start, 0
    while value != limit:
        step, count = step * (2 if count >= 3 else 1), count + 1
        value = min(value + step, limit) if limit > start else max(value - step, limit)
        yield value


def narrow(
    is_unsafe: SafetyTest,
    bracket: Bracket,
    width: float,
    trial_in: Callable[[Bracket], float] = lambda bracket: bracket.middle,
) -> Bracket:
    """Split the bracket until it is no wider than this, but for rounding."""
    while bracket.width > 1.001 * width:
        trial = trial_in(bracket)
        unsafe = is_unsafe(trial) is not False
        bracket = Bracket(bracket.safe, trial) if unsafe else Bracket(trial, bracket.unsafe)
    return bracket


class NoOnsetError(ValueError):
    """The outcome is the same throughout the range that was searched.

    Its attribute `throughout` is "safe" or "unsafe", or is empty if the search
    stopped before it could tell.
    """

    def __init__(self, *message: object, is_unsafe: bool | None = None) -> None:
        super().__init__(*message)
        self.throughout = {True: "unsafe", False: "safe", None: ""}[is_unsafe]


@dataclass(frozen=True)
class Onset:
    """The result of `firesale.onset`.

    Attributes
    ----------
    name : str
        The parameter that was varied.
    value : float
        The middle of `bracket`. With a target, it is the end that meets the
        target.
    bracket : tuple of float
        Two values between which the outcome changes.
    unsafe_side : str
        Whether cascades, or failures beyond the target, lie "above" or
        "below" `value`.
    target : float or None
        The target that was given.
    grid_error : float
        A bound on the distance from `value` to the model's exact onset.
    solves : int
        The number of solves that the search took.
    warnings : tuple of str
        What the search cannot vouch for.
    cause : str
        What ends the safe side. With "collapse", the calm equilibrium ends
        abruptly, and the onset does not hang on `cascade_share`. With
        "threshold", an equilibrium goes on, but its spike of failures passes
        `cascade_share`, and the onset moves with that share. It is "target"
        if the target is passed first, "picard" for the paper's scheme, and
        "unknown" if the search stopped before it could tell. Under a common
        noise it is "probability" or "target".
    probability : float or None
        The probability of a cascade that was given.
    sampling_error : float
        The standard error of `value` from sampling a common noise, or 0.
    """

    name: str
    value: float
    bracket: tuple[float, float]
    unsafe_side: str
    target: float | None
    grid_error: float
    solves: int
    warnings: tuple[str, ...]
    _: KW_ONLY
    cause: str = "unknown"
    probability: float | None = None
    sampling_error: float = 0.0


class Tolerances:
    """How closely a question asks for the onset, near any value."""

    def __init__(self, question: Question, p: Parameters) -> None:
        self.has_target = question.target is not None and not p.correlation
        self.is_offset = DECLARED[question.parameter].search == "offset"
        self.scale = typical_change(p, question.parameter)
        self.rtol = question.rtol or (TARGET_RTOL if self.has_target else USUAL_RTOL)
        asked = question.rtol or 1.0
        self.relative_error = min(max(asked, FINEST_RTOL), p.grid_accuracy) / 2
        self.least_error = 0.0  # that is allowed, since sampling a common noise leaves as much

    def bracket_width(self, value: float) -> float:
        return self.rtol * self._size(value)

    def allowed_error(self, value: float) -> float:
        # An offset has no natural zero, so near 0 its error is measured against its scale.
        size = max(abs(value), self.scale) if self.is_offset else self._size(value)
        return max(self.relative_error * size, self.least_error)

    def bisection_width(self, value: float) -> float:
        """On one grid. With a target, full solves narrow the bracket afterwards."""
        width = OF_THE_ERROR * self.allowed_error(value)
        return width if self.has_target else min(width, self.bracket_width(value))

    def _size(self, value: float) -> float:
        return max(abs(value), self.scale / 1000)  # an onset at 0 has no relative width


class OnsetSearch:
    def __init__(self, question: Question, p: Parameters, warm: bool, progress: Progress) -> None:
        self.question, self.p, self.name = question, p, question.parameter
        self.start, self.tolerances = p.resolved()[self.name], Tolerances(question, p)
        self.budget = budget_of(p)
        most_points = math.inf if question.bracket else MOST_GROWTH * plan_grid(p).points
        self.trials = OnsetTrials(p, self.name, question.target, self.budget, progress, most_points)
        self.trial = self.trials.warm if warm else self.trials.cold
        # One for each level of refinement, with the warnings of the last.
        self.brackets: list[Bracket] = []
        self.warnings: list[str] = []
        self.safe_end: tuple[float, Impact | None] = (1.0, None)  # its level, and its equilibrium

    def run(self) -> Onset:
        try:
            with self.budget:
                exists = self._refine()
            return self._result(None) if exists else self._without_onset()
        except OutOfWork:
            return self._result("max_work")
        except GridTooLarge:
            return self._result("max_grid_points")
        except BlowUp as blow_up:
            cause = blow_up_warning(self.p, blow_up)
            raise NoOnsetError(f"no onset for {self.name} was found: {cause}") from None

    def _refine(self) -> bool:
        """Bracket the onset at each level until it is accurate. False if there is none."""
        branch = Branch()
        for level in levels(self.p):
            self.trials.move_to(level)
            try:
                branch = self._locate(branch)
            except BlowUp:  # as in `refine`
                if level >= 1:
                    raise
                branch, self.brackets = Branch(), []
                continue
            if not branch.lost:
                # The grids may differ on an onset just inside the user's bracket.
                if level >= 1 or not self.question.bracket:
                    return False
                continue
            found = Bracket(*branch.ends)
            self.brackets.append(found)
            self.safe_end = level, self.trials.paths[found.safe]
            self.warnings = self.trials.warnings[found.safe] + self.trials.warnings[found.unsafe]
            if level >= 1 and self._error() <= self.tolerances.allowed_error(found.middle):
                break
            branch = branch.around(*self._forecast())
        return True

    def _locate(self, branch: Branch) -> Branch:
        """Check and narrow a branch at the current level. Nothing is lost if there is no onset."""
        trials, width = self.trials, self.tolerances.bisection_width
        branch = branch.followed(self.trial, width)
        if branch.calm and branch.lost:
            return branch
        if self.question.bracket:
            directions = [[self.question.bracket[1]]]
        else:
            unsafe = trials.is_unsafe(self.start)
            directions = candidates(self.name, self.start, self.tolerances.scale, unsafe)
        if not (ends := walk(trials.is_unsafe, self.start, directions)):
            return Branch()
        branch = Branch(((ends.safe, trials.paths[ends.safe]),), (ends.unsafe,))
        branch = branch.followed(self.trial, width)
        # If the branch runs on to a value that a cold start lost, the onset is taken to lie there.
        return branch if branch.calm and branch.lost else Branch(branch.calm[:-1], (ends.unsafe,))

    def _error(self) -> float:
        from_grids = error_bound([bracket.middle for bracket in self.brackets])
        return from_grids + self.brackets[-1].width / 2

    def _forecast(self) -> tuple[float, float]:
        """Where second order puts the next level's onset, and how far off that may be."""
        last = self.brackets[-1].middle
        width = self.tolerances.bisection_width(last)
        if len(self.brackets) == 1:
            return last, FIRST_SHIFT * width
        shift = (last - self.brackets[-2].middle) / RATIO**2
        return last + shift, max(abs(shift) / 2, 0.99 * width)

    def _result(self, limit: str | None) -> Onset:
        """`limit` names the setting that stopped the refinement."""
        name, target, advice = self.name, self.question.target, remedy(self.p, limit)
        if not self.brackets:
            raise NoOnsetError(f"no onset for {name} was found before {advice}")
        finest, error = self.brackets[-1], self._error()
        if limit or not error <= self.tolerances.allowed_error(finest.middle):
            amount = f"{error:.2g}" if math.isfinite(error) else "an unknown amount"
            self.warnings.append(f"the onset of {name} may be off by {amount}; {advice}")
        # Just under the width asked for, so that rounding cannot carry it past.
        width = 0.99 * self.tolerances.bracket_width(finest.middle)
        found = finest.with_width(width, limits_of(self.question, self.start))
        if target is not None and not limit:
            found = self._as_solved(found, target)
        value = found.middle if target is None else found.safe
        return Onset(
            name=name,
            value=value,
            bracket=(min(found), max(found)),
            unsafe_side=found.unsafe_side,
            target=target,
            grid_error=error + abs(value - finest.middle) if math.isfinite(error) else math.nan,
            solves=self.trials.count,
            warnings=tuple(dict.fromkeys(self.warnings)),
            cause=self.trials.cause_at(finest.unsafe, *self.safe_end),
        )

    def _as_solved(self, found: Bracket, target: float) -> Bracket:
        """Slide the bracket to where `solve` passes the target, on the grid that it chooses."""

        @functools.cache
        def is_unsafe(value: float) -> bool:
            _, outcomes, _ = refine(self.trials.parameters_at(value), budget_of(self.p))
            finest = outcomes[-1]
            return finest.reported_status != "equilibrium" or finest.response.liquidated > target

        lowest, highest = limits_of(self.question, self.start)
        upwards = (found.unsafe_side == "above") != is_unsafe(found.safe)
        values = strides(found.safe, found.width, highest if upwards else lowest)
        return narrow(is_unsafe, walk(is_unsafe, found.safe, [values]) or found, found.width)

    def _without_onset(self) -> Onset:
        """Raises NoOnsetError, unless the answer is that no extra capital is needed."""
        name, target, tried = self.name, self.question.target, self.trials.unsafe
        seeks_capital = name == "extra_capital" and target and not self.question.bracket
        if seeks_capital and tried.get(0.0) is False:
            return Onset(
                name, 0.0, (0.0, 0.0), "below", target, 0.0, self.trials.count, (), cause="target"
            )
        if chance := self.question.probability:
            side = "above" if tried[self.start] else "below"
            outcome = f"the probability of a cascade stays {side} {chance:g}"
        elif target is None:
            outcome = "every run cascades" if tried[self.start] else "no run cascades"
        else:
            outcome = f"{'no' if tried[self.start] else 'every'} run meets the target of {target:g}"
        message = f"no onset for {name} from {min(tried):g} to {max(tried):g}: {outcome}"
        raise NoOnsetError(message, is_unsafe=tried[self.start])
