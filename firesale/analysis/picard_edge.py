"""Where the paper's Picard iteration stops converging: a property of that algorithm alone."""

import math
from collections.abc import Iterable

from firesale.analysis.bracketing import narrow, strides, walk
from firesale.analysis.onset_search import NoOnsetError, Onset, OnsetSearch
from firesale.analysis.question import Question
from firesale.analysis.search_range import candidates, limits_of, typical_change
from firesale.analysis.trials import Progress
from firesale.discretisation.planning import plan_grid
from firesale.equilibrium.picard import solve_paper
from firesale.model.declarations import MODEL_NUMBERS
from firesale.model.parameters import Parameters

FIRST_STRIDE = 0.04  # from the onset towards the edge, which is seldom farther


class PicardTrials:
    def __init__(self, p: Parameters, name: str, progress: Progress) -> None:
        self.p, self.name, self.progress = p, name, progress
        self.unsafe: dict[float, bool] = {}
        self.warnings: dict[float, list[str]] = {}

    def is_unsafe(self, value: float) -> bool | None:
        if value not in self.unsafe:
            try:
                p = self.p.replace(**{self.name: value}, snapshots=0)
                solution = solve_paper(p, plan_grid(p))
            except ValueError:
                return None
            self.unsafe[value], self.warnings[value] = not solution.is_solved, solution.warnings
            if self.progress:
                outcome = f"{solution.status} after {len(solution.residuals)} iterations"
                self.progress(f"{self.name} = {value:.5g}: {outcome}")
        return self.unsafe[value]


def picard_edge(question: Question, p: Parameters, progress: Progress) -> Onset:
    """Its trials take seconds, so they start at the model's onset, which is near and cheap."""
    name, trials = question.parameter, PicardTrials(p, question.parameter, progress)
    start, scale = p.resolved()[name], typical_change(p, name)
    lowest, highest = limits_of(question, start)
    directions: Iterable[Iterable[float]]
    if onset := _onset_of_the_model(question, p):
        start, scale = onset.value, abs(onset.value) or scale
        upwards = (onset.unsafe_side == "above") != trials.is_unsafe(start)
        limit = min(highest, start + 3 * scale) if upwards else max(lowest, start - 3 * scale)
        directions = [strides(start, FIRST_STRIDE * scale, limit)]
    elif question.bracket:
        directions = [[highest]]
    else:
        directions = candidates(name, start, scale, trials.is_unsafe(start))

    if not (found := walk(trials.is_unsafe, start, directions)):
        outcome = "fails" if trials.unsafe.get(start) else "converges"
        tried = [start, *trials.unsafe]
        raise NoOnsetError(
            f"no edge for {name} from {min(tried):g} to {max(tried):g}: Picard always {outcome}"
        )
    found = narrow(trials.is_unsafe, found, (question.rtol or 0.01) * scale)
    return Onset(
        name=name,
        value=found.middle,
        bracket=(min(found), max(found)),
        unsafe_side=found.unsafe_side,
        target=None,
        grid_error=math.nan,
        solves=len(trials.unsafe),
        warnings=tuple(trials.warnings[found.safe]),
    )


def _onset_of_the_model(question: Question, p: Parameters) -> Onset | None:
    model = {name: getattr(p, name) for name in p.model_fields_set & set(MODEL_NUMBERS)}
    plain = Question(parameter=question.parameter, bracket=question.bracket)
    try:
        return OnsetSearch(plain, plain.start(model), warm=True, progress=None).run()
    except NoOnsetError:
        return None
