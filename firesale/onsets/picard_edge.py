"""Where the paper's Picard iteration stops converging: a property of it and of its scheme."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from firesale.equilibrium.budget import budget_of
from firesale.error_control.diagnostics import grid_warnings, remedy
from firesale.error_control.refinement import refine
from firesale.model.declarations import SETTINGS
from firesale.model.parameters import Parameters
from firesale.model.validation import counted
from firesale.onsets.brackets import Bracket, narrow, strides, walk
from firesale.onsets.branch_search import BranchSearch
from firesale.onsets.question import USUAL_RTOL, Question, candidates, limits_of, typical_change
from firesale.onsets.result import NoOnsetError, Onset
from firesale.onsets.trials import Progress
from firesale.results.status import texts_of
from firesale.schemes.grid import BlowUp, Grid
from firesale.schemes.planning import plan_grid
from firesale.solver.paper import solve_paper

MOST_STRIDES = 9  # from the onset, which at the usual width reach a factor of 3.6 or more
COST_OF_CONVERGING = 3  # in trials that blow up, so the edge is approached from their side


@dataclass(frozen=True)
class PicardEdge(Onset):
    """With how the iteration fares at the two ends of the bracket."""

    picard_iterations: int  # at the safe end
    picard_outcome: str  # at the unsafe end
    steps_past_onset: int  # of the unsafe end, from which a search nearby does well to start


class Trial(NamedTuple):
    outcome: str
    iterations: int
    warnings: list[str]


class PicardTrials:
    def __init__(self, p: Parameters, name: str, progress: Progress) -> None:
        self.p, self.name, self.progress = p, name, progress
        self.tried: dict[float, Trial] = {}

    def is_unsafe(self, value: float) -> bool | None:
        if value not in self.tried:
            try:
                p = self.p.replace(**{self.name: value}, snapshots=0)
                self.tried[value] = trial = _trial_of(p, plan_grid(p))
            except ValueError:
                return None
            if self.progress:
                iterations = counted(trial.iterations, "iteration")
                self.progress(f"{self.name} = {value:.5g}: {trial.outcome} after {iterations}")
        return self.tried[value].outcome != "converged"


def _trial_of(p: Parameters, grid: Grid) -> Trial:
    """As `solve` fares. The errors of its numbers do not bear on the edge."""
    if p.scheme == "paper":
        solution = solve_paper(p, grid)
        return Trial(
            str(solution.picard_outcome), len(solution.residuals), texts_of(solution.warnings)
        )
    try:
        _, (*_, finest), limit = refine(p, budget_of(p), by_bank=False)
    except BlowUp:
        return Trial("blown_up", 1, [])
    warnings = grid_warnings(finest) + ([remedy(p, limit)] if limit else [])
    return Trial(finest.picard_outcome or "slow", len(finest.residuals), warnings)


def picard_edge(
    question: Question, p: Parameters, progress: Progress, first_step: int = 0
) -> PicardEdge:
    """Its trials take seconds, so they start near the model's onset, which is cheap to find.

    `first_step` is a neighbouring search's `steps_past_onset`.
    """
    name, trials = question.parameter, PicardTrials(p, question.parameter, progress)
    if near := _near_the_onset(question, trials, first_step):
        found, steps = near
        scale = min(map(abs, found))
    else:
        found, steps, scale = _anywhere(question, trials), 0, typical_change(p, name)
    found = narrow(trials.is_unsafe, found, (question.rtol or USUAL_RTOL) * scale)
    converged, failed = (trials.tried[end] for end in found)
    return PicardEdge(
        name=name,
        value=found.middle,
        bracket=(min(found), max(found)),
        unsafe_side=found.unsafe_side,
        target=None,
        grid_error=math.nan,
        solves=len(trials.tried),
        warnings=tuple(converged.warnings),
        cause="picard",
        picard_iterations=converged.iterations,
        picard_outcome=failed.outcome,
        steps_past_onset=steps,
    )


def _near_the_onset(
    question: Question, trials: PicardTrials, first_step: int
) -> tuple[Bracket, int] | None:
    """A bracket, and the steps from the onset to its unsafe end.

    Only values that lie a whole number of steps from the onset are tried, so the bracket around an
    edge is the same wherever the search starts.
    """
    onset = _onset_of_the_model(question, trials.p)
    if not onset or not onset.value:
        return None
    # Just under the width asked for, so that rounding cannot carry it past.
    step = 0.99 * max(question.rtol or 0, USUAL_RTOL)
    way = 1 if (onset.unsafe_side == "above") == (onset.value > 0) else -1
    lowest, highest = limits_of(question, onset.value)

    def value_at(steps: float) -> float:
        return min(max(onset.value * (1 + step) ** (way * steps), lowest), highest)

    def is_unsafe(steps: float) -> bool | None:
        return trials.is_unsafe(value_at(steps))

    stride, limit = (1, -math.inf) if is_unsafe(first_step) else (COST_OF_CONVERGING, math.inf)
    onwards = islice(strides(first_step, stride, limit), MOST_STRIDES)
    if not (found := walk(is_unsafe, first_step, [onwards])):
        return None
    found = narrow(is_unsafe, found, 1, _step_near_the_unsafe_end)
    return Bracket(*map(value_at, found)), round(found.unsafe)


def _step_near_the_unsafe_end(steps: Bracket) -> float:
    return steps.unsafe - math.ceil(steps.width / COST_OF_CONVERGING)


def _anywhere(question: Question, trials: PicardTrials) -> Bracket:
    """From the parameter's own value, as the search for an onset goes."""
    name, p = question.parameter, trials.p
    start = p.resolved()[name]
    unsafe = trials.is_unsafe(start)
    if question.bracket:
        directions = [[question.bracket[1]]]
    else:
        directions = candidates(name, start, typical_change(p, name), unsafe)
    if found := walk(trials.is_unsafe, start, directions):
        return found
    tried, outcome = [start, *trials.tried], "fails" if unsafe else "converges"
    message = f"no edge for {name} from {min(tried):g} to {max(tried):g}: Picard always {outcome}"
    raise NoOnsetError(message, is_unsafe=unsafe)


def _onset_of_the_model(question: Question, p: Parameters) -> Onset | None:
    model = {name: value for name, value in p.given.items() if name not in SETTINGS}
    plain = Question(parameter=question.parameter, bracket=question.bracket)
    try:
        return BranchSearch(plain, plain.start(model), warm=True, progress=None).run()
    except NoOnsetError:
        return None
