"""Locate an onset on ever finer grids, until it is accurate enough."""

import functools
import itertools
import math
from collections.abc import Iterator

from firesale.equilibrium.budget import OutOfWork, budget_of
from firesale.error_control.bounds import error_bound
from firesale.error_control.diagnostics import blow_up_warning, remedy
from firesale.error_control.refinement import GridTooLarge, levels, refine
from firesale.model.declarations import DECLARED
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.onsets.brackets import Bracket, narrow, strides, walk
from firesale.onsets.question import (
    FINEST_RTOL,
    TARGET_RTOL,
    USUAL_RTOL,
    Question,
    candidates,
    limits_of,
    may_turn,
    typical_change,
)
from firesale.onsets.result import NoOnsetError, Onset
from firesale.onsets.trials import OnsetTrials, Progress
from firesale.schemes.grid import BlowUp
from firesale.schemes.planning import plan_grid

MOST_GROWTH = 10  # of the grid, while looking for a bracket
HALVINGS = 7  # of a step that puts many banks in breach, to about the precision of an onset
# On each grid the onset is located to this share of the error allowed, so that the differences
# between grids are due to the grids.
OF_THE_ERROR = 1 / 6
FINEST_PRECISION = 1e-5  # relative. The rounding of the policy leaves a tenth of that


class Undecided(Exception):
    """At this value, the grid could not tell safe from unsafe."""

    def __init__(self, value: float) -> None:
        self.value = value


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
        return self.rtol * self.size(value)

    def allowed_error(self, value: float) -> float:
        # An offset has no natural zero, so near 0 its error is measured against its scale.
        size = max(abs(value), self.scale) if self.is_offset else self.size(value)
        return max(self.relative_error * size, self.least_error)

    def precision(self, value: float) -> float:
        """On one grid. With a target, full solves narrow the bracket afterwards."""
        width = OF_THE_ERROR * self.allowed_error(value)
        width = width if self.has_target else min(width, self.bracket_width(value))
        return max(width, FINEST_PRECISION * self.size(value))

    def size(self, value: float) -> float:
        return max(abs(value), self.scale / 1000)  # an onset at 0 has no relative width


class Search:
    """A subclass says how the onset is located on one grid."""

    def __init__(self, question: Question, p: Parameters, warm: bool, progress: Progress) -> None:
        self.question, self.p, self.name, self.warm = question, p, question.parameter, warm
        self.start, self.tolerances = p.resolved()[self.name], Tolerances(question, p)
        self.budget = budget_of(p)
        most_points = math.inf if question.bracket else MOST_GROWTH * plan_grid(p).points
        self.trials = OnsetTrials(p, self.name, question.target, self.budget, progress, most_points)
        # One for each level of refinement, with the warnings and the cause of the last.
        self.brackets: list[Bracket] = []
        self.warnings: list[str] = []
        self.cause = "unknown"
        self._direct_share = functools.cache(self._direct_share_at)
        if question.bracket and self._fells_many(question.bracket[1], self.start):
            self.start = question.bracket[1]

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

    def _locate(self) -> Bracket | None:
        """At the current level. None if there is no onset."""
        raise NotImplementedError

    def _refine(self) -> bool:
        """False if there is no onset."""
        for level in levels(self.p):
            self.trials.move_to(level)
            try:
                found = self._locate()
            except (BlowUp, Undecided):  # as in `refine`
                if level >= 1:
                    raise
                self.brackets = []
                continue
            if found:
                self.brackets.append(found)
                if level >= 1 and self._error() <= self.tolerances.allowed_error(found.middle):
                    break
            # The grids may differ on an onset just inside the user's bracket.
            elif level >= 1 or not self.question.bracket:
                return False
        return True

    def _first_bracket(self) -> Bracket | None:
        """The first change of the outcome on the way out from the start."""
        if self.question.bracket:
            directions = [[end for end in self.question.bracket if end != self.start]]
        else:
            unsafe = self.trials.is_unsafe(self.start)
            directions = candidates(self.name, self.start, self.tolerances.scale, unsafe)
        return walk(self.trials.is_unsafe, self.start, map(self._closely, directions))

    def _closely(self, values: list[float]) -> Iterator[float]:
        """With more values wherever many more banks fail directly.

        A value at which most of them do is calm again, and a long step would miss the cascades.
        So it would if the risk rises and falls again, which the coarsest grid looks out for.
        """
        for last, value in itertools.pairwise([self.start, *values]):
            yield from self._up_to(last, value, HALVINGS)

    def _up_to(self, last: float, value: float, halvings: int) -> Iterator[float]:
        bracket = self.question.bracket
        looks_out = self.brackets or self.trials.level == next(levels(self.p))
        is_long = looks_out and bracket and may_turn(self.name, (last, value), bracket)
        if halvings and (is_long or self._fells_many(last, value)):
            yield from self._up_to(last, middle := (last + value) / 2, halvings - 1)
            yield from self._up_to(middle, value, halvings - 1)
        else:
            yield value

    def _fells_many(self, last: float, value: float) -> bool:
        return self._direct_share(value) - self._direct_share(last) > self.p.cascade_share

    def _direct_share_at(self, value: float) -> float:
        try:
            return opening_of(self.trials.parameters_at(value)).direct
        except ValueError:  # such as a Gaussian that lies wholly in breach
            return 1.0

    def _error(self) -> float:
        from_grids = error_bound([bracket.middle for bracket in self.brackets])
        return from_grids + self.brackets[-1].width / 2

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
            cause=self.cause,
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
