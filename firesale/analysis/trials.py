"""Solve along one parameter, only as far as a verdict needs, starting from earlier solutions."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales, scales_of
from firesale.numerics.domain import solve_with_room
from firesale.numerics.grid import Grid
from firesale.numerics.monotone.equilibrium import coarseness
from firesale.numerics.monotone.grid import halve
from firesale.numerics.monotone.iteration import iterate, resample
from firesale.numerics.monotone.response import Game
from firesale.numerics.planning import plan_grid
from firesale.numerics.solution import Solution


@dataclass
class Trials:
    """The verdicts on one grid: the run's own, or that of half the resolution."""

    base: Parameters
    name: str
    target: float | None
    coarse: bool
    warm: bool
    progress: Callable[[str], None] | None
    most_points: float = np.inf
    unsafe: dict[float, bool] = field(default_factory=dict)
    doubts: dict[float, list[str]] = field(default_factory=dict)
    paths: dict[float, np.ndarray] = field(default_factory=dict)  # impact at the safe values

    def __call__(self, value: float) -> bool | None:
        if value not in self.unsafe:
            try:
                p = self.base.replace(**{self.name: value})
                if plan_grid(p, scales_of(p)).points > self.most_points:
                    return None
            except ValueError:
                return None
            self._judge(value, p, solve_with_room(p, self._settle))
        return self.unsafe[value]

    def _settle(self, p: Parameters, scales: Scales, grid: Grid) -> Solution:
        doubts = coarseness(p, scales, grid)
        grid = halve(p, scales, grid) if self.coarse else grid
        game = Game(p, scales, grid, snapshots=0)
        outcome = iterate(
            game, self._start(getattr(p, self.name), grid.steps), p.max_iterations, hurry=self.warm
        )
        solution = game.report(outcome.round, outcome.status, outcome.residuals)
        solution.warnings.extend(doubts)
        return solution

    def _start(self, value: float, steps: int) -> np.ndarray:
        """The nearest safe path that no unsafe value separates from this one."""
        bad = [known for known, unsafe in self.unsafe.items() if unsafe]
        usable = [
            known
            for known in self.paths
            if not any(min(value, other) < known < max(value, other) for other in bad)
        ]
        if not self.warm or not usable:
            return np.zeros(steps + 1)
        return resample(self.paths[min(usable, key=lambda known: abs(known - value))], steps)

    def _judge(self, value: float, p: Parameters, solution: Solution) -> None:
        share = solution.history.liquidated[-1]
        too_many = self.target is not None and share > self.target
        self.unsafe[value] = bool(solution.status != "equilibrium" or too_many)
        self.doubts[value] = solution.warnings
        if not solution.settled:
            self.doubts[value].append(
                f"the solver ended as {solution.status} at {self.name}={value:.5g}, which was "
                "counted as beyond the onset; raise max_iterations"
            )
        if not self.unsafe[value]:
            self.paths[value] = solution.history.impact(p)
        if self.progress:
            self.progress(
                f"{'coarse' if self.coarse else 'full'} grid, {self.name} = {value:.5g}: "
                f"{solution.status}, {share:.2%} liquidated"
            )
