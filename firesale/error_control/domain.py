"""Make sure that neither the outer edges of the grid nor the cap on ν hold banks back."""

from collections import Counter
from collections.abc import Callable

from firesale.discretisation.grid import EDGES, memory_points
from firesale.discretisation.monotone.layout import lay_out
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.game import Game
from firesale.equilibrium.outcome import Outcome
from firesale.equilibrium.response import Response
from firesale.equilibrium.solution import EDGE_LIMITS, SOLVED
from firesale.model.parameters import Parameters

MOST_CAPPED_SHARE = 1e-3
MOST_WIDENINGS = 4  # of each edge by a third of the axis, or of the cap by half


class GridTooLarge(Exception):
    """The grid would pass `max_grid_points`."""


class Domain:
    """Lays out games, with every widening that an earlier one has shown to be needed."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.widenings: Counter[str] = Counter()
        self._last: Game | None = None

    def solve(self, p: Parameters, level: float, classify: Callable[[Game], Outcome]) -> Outcome:
        """Classify the game again for as long as the domain has to be widened."""
        while True:
            outcome = classify(self.game(p, level))
            if outcome.status not in SOLVED or not self._widen(outcome.game, outcome.response):
                return outcome

    def game(self, p: Parameters, level: float) -> Game:
        """The game before it gives up its fields, so that only one holds any."""
        layout = lay_out(p, level, self.widenings)
        if memory_points(p, layout.grid) > p.max_grid_points:
            raise GridTooLarge
        if self._last:
            self._last.reset_fields(0)
        self._last = Game(p, layout, self.budget, level)
        return self._last

    def _widen(self, game: Game, response: Response) -> bool:
        """Move out what banks reach and the user did not fix. Return whether there was any."""
        p = game.p
        tight = [
            edge
            for edge, mass in edge_mass(response).items()
            if mass > EDGE_LIMITS[edge] and getattr(p, edge) is None
        ]
        # Banks that an unforeseen cascade has doomed would trade at any cap.
        if is_held_back(game, response) and not response.window.is_cascade(p):
            tight.append("speed")
        tight = [name for name in tight if self.widenings[name] < MOST_WIDENINGS]
        self.widenings.update(tight)
        return bool(tight)


def is_held_back(game: Game, response: Response) -> bool:
    """By the solver's cap on ν, as opposed to the model's limit."""
    is_model_limit = game.scales.speed_limit == game.p.max_trading_rate
    return not is_model_limit and response.capped_by_path.max() > MOST_CAPPED_SHARE


def edge_mass(response: Response) -> dict[str, float]:
    """The most mass that was ever beside an edge, or that ends beyond the stored range of x."""
    mass = {edge: float(max(record[edge].max() for record in response.records)) for edge in EDGES}
    for edge, beyond in zip(("x_min", "x_max"), response.beyond.tolist(), strict=True):
        mass[edge] = max(mass[edge], beyond)
    return mass
