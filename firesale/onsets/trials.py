"""Solve along one parameter at one level of refinement, just far enough to tell safe from not."""

from collections.abc import Callable
from dataclasses import dataclass, field

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import iterate_to_calm
from firesale.equilibrium.game import Game
from firesale.equilibrium.games import game_of
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.error_control.refinement import GridTooLarge, affordable_layout, too_tight
from firesale.model.parameters import Parameters
from firesale.schemes.grid import BlowUp
from firesale.schemes.monotone.layout import Widenings
from firesale.schemes.planning import plan_grid

Progress = Callable[[str], None] | None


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
    unsafe: dict[float, bool] = field(default_factory=dict)  # also where it could not be told
    undecided: list[float] = field(default_factory=list)
    equilibria: dict[float, Impact | None] = field(default_factory=dict)

    def move_to(self, level: float) -> None:
        self.level, self.unsafe, self.undecided, self.equilibria = level, {}, [], {}

    def parameters_at(self, value: float) -> Parameters:
        return self.base.replace(**{self.name: value}, snapshots=0, foresight=False)

    def game_at(self, value: float) -> Game:
        layout = affordable_layout(self.parameters_at(value), self.level, self.widenings)
        return game_of(layout, self.budget)

    def is_unsafe(self, value: float) -> bool | None:
        """By a direct iteration. None where it cannot be tried."""
        if value not in self.unsafe:
            try:
                if plan_grid(self.parameters_at(value)).points > self.most_points:
                    return None
                self._try(value)
            except (ValueError, GridTooLarge):
                return None
            except BlowUp:
                if not self.unsafe:  # at the very start, so this level is of no use
                    raise
                return None
        return self.unsafe[value]

    def count_as_safe(self, value: float, equilibrium: Impact | None) -> None:
        """After all, since its branch reaches it."""
        self.unsafe[value], self.equilibria[value] = False, equilibrium
        self.undecided = [each for each in self.undecided if each != value]

    def widens_for(self, outcome: Outcome) -> bool:
        """Whether its grid was too tight. Later ones are then wider."""
        self.widenings += (tight := too_tight(outcome))
        return bool(tight)

    def note(self, value: float, outcome: Outcome) -> None:
        self.count += 1
        if self.progress:
            self.progress(
                f"{'coarse' if self.level < 1 else 'full'} grid "
                f"(resolution {outcome.resolution:.2g}), {self.name} = {value:.5g}: "
                f"{self._in_words(outcome)}"
            )

    def _try(self, value: float) -> None:
        outcome = self._outcome_of(self.game_at(value), value)
        while outcome.is_equilibrium and self.widens_for(outcome):
            outcome = self._outcome_of(self.game_at(value), value)
        self.unsafe[value], self.equilibria[value] = not self.is_safe(outcome), outcome.equilibrium
        if not outcome.is_equilibrium:
            self.undecided.append(value)
        self.note(value, outcome)

    def _outcome_of(self, game: Game, value: float) -> Outcome:
        outcome = iterate_to_calm(game.believed, None, game.tolerance)
        return game.realised(outcome) if outcome.is_equilibrium else outcome

    def is_safe(self, outcome: Outcome) -> bool:
        meets_target = self.target is None or outcome.response.liquidated <= self.target
        return outcome.reported_status == "equilibrium" and meets_target

    def _in_words(self, outcome: Outcome) -> str:
        if not outcome.is_equilibrium:
            return "no calm equilibrium in reach"
        return f"{outcome.reported_status}, {outcome.response.liquidated:.2%} liquidated"
