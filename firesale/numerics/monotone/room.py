"""Make sure that neither the outer edges of the grid nor the cap on ν hold banks back."""

from collections import Counter
from dataclasses import replace

import numpy as np

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales, scales_of
from firesale.numerics.budget import Budget
from firesale.numerics.grid import EDGES, memory_points
from firesale.numerics.monotone.game import Game, Round
from firesale.numerics.monotone.grid import affordable, choose_grid
from firesale.numerics.solution import EDGE_LIMITS

MOST_CAPPED_SHARE = 1e-3
MOST_WIDENINGS = 4  # of each edge by a third of the axis, or of the cap by half


class NoRoom(Exception):
    """The grid would pass `max_grid_points`."""


class Room:
    """Lays out games, with every widening that an earlier one has shown to be needed."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.widenings: Counter[str] = Counter()
        self._last: Game | None = None

    def game(self, p: Parameters, level: float) -> Game:
        """The game before it gives up its fields, so that only one holds any."""
        scales = self._widened(p, scales_of(p))
        grid = choose_grid(p, scales, level)
        if memory_points(p, grid) > p.max_grid_points:
            raise NoRoom
        if self._last:
            self._last.reset_fields(0)
        self._last = Game(p, scales, grid, self.budget, level)
        return self._last

    def widen(self, game: Game, played: Round) -> bool:
        """Move out what banks reach and the user did not fix. Return whether there was any."""
        p = game.p
        tight = [
            edge
            for edge, mass in edge_mass(game, played).items()
            if mass > EDGE_LIMITS[edge] and getattr(p, edge) is None
        ]
        # Banks that an unforeseen cascade has doomed would trade at any cap.
        if is_held_back(game, played) and not played.window.is_cascade(p):
            tight.append("speed")
        tight = [name for name in tight if self.widenings[name] < MOST_WIDENINGS]
        self.widenings.update(tight)
        return bool(tight)

    def _widened(self, p: Parameters, scales: Scales) -> Scales:
        def wider(axis: str, low: float, high: float) -> tuple[float, float]:
            below, above = (
                (4 / 3) ** self.widenings[f"{axis}_{end}"] - 1 for end in ("min", "max")
            )
            return low - below * (high - low), high + above * (high - low)

        x_low, x_high = wider("x", *scales.x_range)
        scales = replace(
            scales,
            q_range=wider("q", *scales.q_range),
            x_range=(max(x_low, float(p.requirement(0))), x_high),
            speed_limit=scales.speed_limit * 1.5 ** self.widenings["speed"],
        )
        return affordable(p, scales)


def is_held_back(game: Game, played: Round) -> bool:
    """By the solver's cap on ν, as opposed to the model's limit."""
    own = game.scales.speed_limit == game.p.max_trading_rate
    return not own and played.capped_share > MOST_CAPPED_SHARE


def edge_mass(game: Game, played: Round) -> dict[str, float]:
    """The most mass that was ever beside an edge, or that ends beyond the stored range of x."""
    lattice, grid = game.lattice, game.grid
    mass = {edge: float(played.record[edge].max()) for edge in EDGES}
    x = lattice.d[1:, None] + lattice.columns.base
    final = played.final_mass[1:-1]
    for edge, beyond in (("x_min", x < grid.x_min), ("x_max", x > grid.x_max)):
        mass[edge] = max(mass[edge], float(np.sum(final, where=beyond)))
    return mass
