"""Which game a layout calls for, and the one in which banks do not foresee the price paths."""

from typing import Self

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.game import Game
from firesale.equilibrium.noisy_game import NoisyGame
from firesale.equilibrium.outcome import Outcome
from firesale.model.parameters import Parameters
from firesale.schemes.monotone.layout import Layout, Patch, without_paths
from firesale.schemes.monotone.population import Population
from firesale.schemes.monotone.response import Policy, Response


def game_of(layout: Layout, budget: Budget, with_fields: bool = False) -> Game:
    p = layout.p
    kind = NoisyGame if p.correlation else UnforeseenGame if p.is_unforeseen else Game
    return kind(layout, budget, with_fields)


class UnforeseenGame(Game):
    """Banks take their policy from the game without the paths, and keep to it on every path."""

    def __init__(self, layout: Layout, budget: Budget, with_fields: bool = False) -> None:
        super().__init__(layout, budget, with_fields)
        self._believed = Game(without_paths(layout), budget, with_fields)

    @property
    def believed(self) -> Game:
        return self._believed

    def for_the_same_policy(self, p: Parameters) -> Self:
        other = super().for_the_same_policy(p)
        other._believed = self._believed.for_the_same_policy(p.without_paths())
        return other

    def realised(self, outcome: Outcome) -> Outcome:
        """The status and the equilibrium remain those of the believed game."""
        self.budget.limit += self.grid.points  # this is no iteration, and is never refused
        return outcome._replace(layout=self.layout, response=self.again(outcome.response))

    def policy_beside(self, patch: Patch, response: Response) -> tuple[Population, Policy]:
        banks, policy = self._believed.policy_beside(patch, response)
        on_tree = banks._replace(p=self.p, times=self.times, snapshots_on=self.banks.snapshots_on)
        return on_tree, self._on_every_segment(policy)

    def _policy(self, expected: np.ndarray, parts: np.ndarray) -> Policy:
        return self._on_every_segment(self._believed._policy(expected, parts))

    def _on_every_segment(self, policy: Policy) -> Policy:
        return policy._replace(rates=policy.rates * len(self.times.segments))
