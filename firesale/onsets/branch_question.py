"""A branch as an entry of a config."""

from typing import TYPE_CHECKING, Any

from firesale.costs import Cost, SystemQuestion
from firesale.model.parameters import Parameters
from firesale.onsets.question import Ends, ModelNumber, Question

if TYPE_CHECKING:
    import xarray as xr

SOLVES_PER_BRANCH = 150  # about 40 points, each with a dozen responses for its stability


class BranchQuestion(SystemQuestion):
    parameter: ModelNumber
    bracket: Ends | None = None

    @property
    def search_for_onset(self) -> Question:
        return Question(parameter=self.parameter, bracket=self.bracket)

    def check(self, p: Parameters) -> None:
        if p.is_picard or p.correlation:
            raise ValueError("there is no branch with Picard iteration, or with correlation")
        self.search_for_onset.start(p.given)

    def cost(self, p: Parameters, solve: Cost) -> Cost:
        return solve.repeated(SOLVES_PER_BRANCH)


def compute(p: Parameters, question: BranchQuestion, *_: Any) -> "xr.Dataset":
    from firesale.onsets.onset import find_onset  # planning need not load the solver

    branch = find_onset(question.search_for_onset, p.given).branch
    assert branch is not None
    return branch
