"""Where the paper's Picard iteration stops converging: a property of that algorithm alone."""

from collections.abc import Callable, Iterable

from firesale.analysis.bracketing import Bracket, narrow, walk
from firesale.model.parameters import Parameters
from firesale.numerics.paper.picard import solve_paper
from firesale.numerics.planning import plan_grid
from firesale.numerics.solution import SETTLED


class PicardTrials:
    def __init__(self, p: Parameters, name: str, progress: Callable[[str], None] | None) -> None:
        self.p, self.name, self.progress = p, name, progress
        self.unsafe: dict[float, bool] = {}
        self.doubts: dict[float, list[str]] = {}

    def is_unsafe(self, value: float) -> bool | None:
        if value not in self.unsafe:
            try:
                p = self.p.replace(**{self.name: value}, snapshots=0)
                solution = solve_paper(p, plan_grid(p))
            except ValueError:
                return None
            self.unsafe[value], self.doubts[value] = (
                solution.status not in SETTLED,
                solution.warnings,
            )
            if self.progress:
                rounds = len(solution.residuals)
                self.progress(f"{self.name} = {value:.5g}: {solution.status} after {rounds} rounds")
        return self.unsafe[value]

    def edge(self, start: float, ways: Iterable[Iterable[float]], width: float) -> Bracket | None:
        found = walk(self.is_unsafe, start, ways)
        return found and narrow(self.is_unsafe, found, width)
