"""Solve along one parameter at one level of refinement, just far enough to tell safe from not."""

from collections.abc import Callable
from dataclasses import dataclass, field

from firesale.equilibrium.budget import Budget, OutOfWork, budget_of
from firesale.equilibrium.calm import continue_to_full_strength, iterate_to_calm
from firesale.equilibrium.game import Game
from firesale.equilibrium.games import game_of
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.equilibrium.past_onset import surprise
from firesale.error_control.diagnostics import grid_warnings
from firesale.error_control.refinement import GridTooLarge, affordable_layout, too_tight
from firesale.model.parameters import Parameters
from firesale.results.status import SOLVED
from firesale.schemes.grid import BlowUp
from firesale.schemes.monotone.layout import Widenings
from firesale.schemes.planning import plan_grid

Progress = Callable[[str], None] | None
LAXER = 2  # times `cascade_share`: more than a spike grows within a bracket, unless it jumps


@dataclass
class OnsetTrials:
    """A value is safe if it has a calm equilibrium, and that meets the target if there is one."""

    base: Parameters
    name: str
    target: float | None
    budget: Budget
    progress: Progress
    most_points: float  # of a grid, beyond which the search for a bracket turns back
    level: float = 1.0
    count: int = 0
    widenings: Widenings = ()  # that any trial has needed
    # At the current level:
    unsafe: dict[float, bool] = field(default_factory=dict)
    paths: dict[float, Impact | None] = field(default_factory=dict)
    warnings: dict[float, list[str]] = field(default_factory=dict)

    def move_to(self, level: float) -> None:
        self.level, self.unsafe, self.paths, self.warnings = level, {}, {}, {}

    def is_unsafe(self, value: float) -> bool | None:
        """From scratch, as `solve` would tell at this level. None where it cannot be tried."""
        if value not in self.unsafe:
            try:
                if plan_grid(self.parameters_at(value)).points > self.most_points:
                    return None
                self.cold(value, None)
            except (ValueError, GridTooLarge):
                return None
            except BlowUp:
                if not self.unsafe:  # at the very start, so this level is of no use
                    raise
                return None
        return self.unsafe[value]

    def cold(self, value: float, start: Impact | None) -> Impact | None:
        """By continuation in the strength of the price impact; `start` is ignored."""
        return self._try(value, lambda game: continue_to_full_strength(game)[0] or surprise(game))

    def warm(self, value: float, start: Impact | None) -> Impact | None:
        """From a neighbour's equilibrium."""
        return self._try(
            value, lambda game: iterate_to_calm(game, start, game.p.stopping_tolerance)
        )

    def cause_at(self, unsafe: float, level: float, start: Impact | None) -> str:
        """Why a value just past a safe one is not: would a laxer idea of a cascade spare it?"""
        p = self.parameters_at(unsafe)
        lax = p.replace(cascade_share=min(LAXER * p.cascade_share, 1))
        try:
            layout = affordable_layout(p, level, self.widenings)._replace(p=lax)  # on the same grid
            game = game_of(layout, budget_of(p))
            outcome = game.realised(iterate_to_calm(game.believed, start, p.stopping_tolerance))
        except (OutOfWork, BlowUp):
            return "unknown"
        if outcome.reported_status != "equilibrium":
            return "collapse" if outcome.status in SOLVED else "unknown"
        if outcome.response.window.is_cascade(p):
            return "threshold"
        passes = self.target is not None and outcome.response.liquidated > self.target
        return "target" if passes else "unknown"

    def parameters_at(self, value: float) -> Parameters:
        return self.base.replace(**{self.name: value}, snapshots=0, foresight=False)

    def _try(self, value: float, classify: Callable[[Game], Outcome]) -> Impact | None:
        p = self.parameters_at(value)
        while True:
            game = game_of(affordable_layout(p, self.level, self.widenings), self.budget)
            outcome = game.realised(classify(game.believed))
            if not (tight := too_tight(outcome)):
                break
            self.widenings += tight
        safe = self._is_safe(outcome)
        self.count += 1
        self.unsafe[value] = not safe
        self.paths[value] = outcome.equilibrium if safe else None
        self.warnings[value] = grid_warnings(outcome) if safe else []
        if outcome.status not in ("equilibrium", "cascade"):
            self.warnings[value].append(
                f"the solver ended as {outcome.status} at {self.name}={value:.5g}, which was "
                "counted as beyond the onset; raise max_iterations"
            )
        if self.progress:
            self.progress(
                f"{'coarse' if self.level < 1 else 'full'} grid "
                f"(resolution {outcome.resolution:.2g}), {self.name} = {value:.5g}: "
                f"{self._in_words(outcome)}"
            )
        return self.paths[value]

    def _is_safe(self, outcome: Outcome) -> bool:
        meets_target = self.target is None or outcome.response.liquidated <= self.target
        return outcome.reported_status == "equilibrium" and meets_target

    def _in_words(self, outcome: Outcome) -> str:
        return f"{outcome.reported_status}, {outcome.response.liquidated:.2%} liquidated"
