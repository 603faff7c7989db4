"""The map whose fixed points are the equilibria: from expected prices to those that come about.

With one group, any jump of the price is the system's crash, and an equilibrium that ceases to exist
leaves a cascade. With several, one market may slide or crash within a calm equilibrium, and one
such equilibrium may give way to another.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.iteration import Learning, Mixing
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.model.dynamics import coefficients_of
from firesale.model.market import market_of
from firesale.model.parameters import Parameters
from firesale.model.tables import weighted
from firesale.schemes.grid import BlowUp, stored_snapshots
from firesale.schemes.monotone.backward import best_policy, excess_as_it_went, excess_under
from firesale.schemes.monotone.forward import follow_policy
from firesale.schemes.monotone.interpolation import cell_means, resample
from firesale.schemes.monotone.layout import Layout, Patch, Times, times_of
from firesale.schemes.monotone.population import Population, population_of
from firesale.schemes.monotone.response import Policy, Response

# Of the residual at resolution 1. The time of a jump is known only so well on a grid, which leaves
# a noise of about a third of this.
LEAST_CRASH_TOLERANCE = 3e-3


class Method(NamedTuple):
    mixing: type[Mixing]
    # From the times of a forward pass to the planned ones.
    sample: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    norm: Callable[[Times, np.ndarray], float]  # from a gap at each time to a residual
    has_local_crashes: bool


def largest_gap(times: Times, gaps: np.ndarray) -> float:
    return float(gaps.max())


def mean_gap(times: Times, gaps: np.ndarray) -> float:
    """The worst path's mean over time: a largest gap would not see a jump draw near."""
    return float(times.means_over_time(gaps).max())


ONE_GROUP = Method(Mixing, resample, largest_gap, has_local_crashes=False)
SEVERAL_GROUPS = Method(Learning, cell_means, mean_gap, has_local_crashes=True)


class Game:
    """The game on one grid. What its methods return depends on their arguments alone.

    An impact is an array over the assets and the planned times of the whole tree.
    """

    def __init__(self, layout: Layout, budget: Budget, with_fields: bool = False) -> None:
        """Below level 1 it only serves finer grids, so it is solved loosely."""
        p, grid = layout.p, layout.grid
        self.p, self.grid, self.layout, self.budget = p, grid, layout, budget
        self.tolerance = p.stopping_tolerance / min(layout.level, 1) ** 4
        self.method = ONE_GROUP if grid.groups == 1 else SEVERAL_GROUPS
        self.times = times_of(layout)
        count = stored_snapshots(p, grid) if with_fields else 0
        snapshot_times = grid.t[grid.snapshot_steps(count)] if count else np.empty(0)
        self.banks = population_of(p, layout.patches, self.times, grid.resolution, snapshot_times)
        self._latest: list[Policy] = []  # one at most, which games with the same policy share

    @property
    def no_contagion(self) -> np.ndarray:
        return np.zeros((self.banks.mix.shape[1], self.times.size))

    @property
    def believed(self) -> "Game":
        """The game whose equilibrium banks play. What they expect is an impact in that game."""
        return self

    def for_the_same_policy(self, p: Parameters) -> Self:
        """On the same grid, with other banks at the start or another market."""
        other = copy.copy(self)
        other.p, other.layout, other.banks = p, self.layout._replace(p=p), self.banks.placed_anew(p)
        return other

    def realised(self, outcome: Outcome) -> Outcome:
        """What comes of an outcome of the `believed` game."""
        return outcome

    def settle(self, start: Outcome | None) -> Outcome | None:
        """The equilibrium, if this game finds it by itself, and not by continuation."""
        return None

    def banks_followed(self, outcome: Outcome) -> tuple[np.ndarray, Outcome] | None:
        """Each bank's probability of failing after the opening, if the game's own pass gives it."""
        return None

    def payoff(self, outcome: Outcome) -> float:
        """Of the mean bank, at the prices that come about."""
        response = outcome.response
        return (
            response.value if outcome.is_as_expected else response.payoff(coefficients_of(self.p))
        )

    def best_response(
        self,
        expected: np.ndarray,
        fewest_parts: np.ndarray | None = None,
        strength: float = 1.0,
        stopping_loss: float = np.inf,
        given: list[tuple[np.ndarray, np.ndarray]] | None = None,
    ) -> Response:
        """Both passes. Raises BlowUp if the grid cannot carry them.

        The backward steps are cut as the expected impact calls for, and into `fewest_parts` at
        least. An iteration hands on the last response's, or it could cycle between two cuttings.
        `strength` scales both price impacts. A window with `stopping_loss` may end a path early.
        The forward pass meets its own impact, unless one is `given` for each segment.
        """
        grid = self.grid
        self.budget.check(grid.points)
        policy = self._policy(expected, self.believed.banks.parts_for(expected, fewest_parts))
        market = market_of(self.p, strength)
        response = follow_policy(self.banks, policy, market, stopping_loss, given)
        forwards = sum(map(len, response.records)) if response else grid.all_steps
        self.budget.spend(grid.nodes * (grid.all_steps + forwards) // 2)
        if response is None:
            raise BlowUp(f"the density blew up at resolution {grid.resolution:.2g}", grid)
        return response

    def first_response(self) -> Outcome:
        """To no contagion: the least that can be returned."""
        response = self.best_response(self.no_contagion)
        residual = self.residual(self.impact_of(response))
        return Outcome(self.layout, "not_converged", response, [residual])

    def again(self, response: Response) -> Response:
        """The same, at full strength and carried on to the horizon."""
        return self.best_response(response.expected, response.parts)

    def policy_of(self, response: Response) -> Policy:
        return self._policy(response.expected, response.parts)

    def shown_policy(self, outcome: Outcome) -> Policy:
        """That from which the stored fields are read, with its value at the prices that came."""
        policy = self.policy_of(outcome.response)
        if outcome.is_as_expected:
            return policy
        return policy._replace(snapshots=excess_as_it_went(self.banks, policy, outcome.response))

    def policy_beside(self, patch: Patch, response: Response) -> tuple[Population, Policy]:
        """For further banks, which expect the same prices and are too small to move them."""
        banks = population_of(self.p, [patch], self.times, self.grid.resolution, np.empty(0))
        self.budget.spend_extra(patch.grid.nodes * self.grid.all_steps)
        return banks, best_policy(banks, response.expected, banks.parts_for(response.expected))

    def _policy(self, expected: np.ndarray, parts: np.ndarray) -> Policy:
        """A policy can take most of the memory, so only the latest is kept, and others redone."""
        if not (self._latest and self._latest[0].answers(expected, parts)):
            self._latest.clear()  # before the next is allocated
            self._latest.append(best_policy(self.banks, expected.copy(), parts))
        return self._latest[0]

    def impact_of(self, response: Response) -> np.ndarray:
        """That which came about."""
        segments = zip(response.records, response.assets, self.times.segments, strict=True)
        sample = self.method.sample
        pieces = [sample(record["t"], own.impact, steps.t) for record, own, steps in segments]
        return np.concatenate(pieces, axis=1)

    def felt(self, gap: np.ndarray) -> np.ndarray:
        """At each time, the most by which the price of any group's mix is off, in its scale."""
        return np.abs(weighted(self.banks.mix, gap)).max(axis=0) / self.layout.scales.price

    def residual(self, gap: np.ndarray) -> float:
        return self.method.norm(self.times, self.felt(gap))

    def has_local_crash(self, response: Response) -> bool:
        return self.method.has_local_crashes and response.prices_jump

    def tolerance_for(self, response: Response) -> float:
        """For the residual of a calm equilibrium."""
        return self.crash_tolerance(response) if self.has_local_crash(response) else self.tolerance

    def crash_tolerance(self, response: Response) -> float:
        """For a residual, if prices jump. One thin market may fall by many times the scale."""
        size = self.felt(self.impact_of(response)).max() if self.method.has_local_crashes else 1
        usual = max(self.p.accuracy / 2, LEAST_CRASH_TOLERANCE) / self.grid.resolution
        return self.p.tolerance or usual * max(float(size), 1)

    def exploitability(self, response: Response) -> float:
        """What the mean bank would gain by the best response to the prices that came about.

        Both policies are valued by the same pass, so that its error cancels.
        """
        came_about = Impact.caused_by(response).cell_means(self.times)
        if np.array_equal(came_about, response.expected):  # as without any price impact
            return 0.0
        parts = self.banks.parts_for(came_about, response.parts)
        kept_to = excess_under(self.banks, self.policy_of(response), came_about, parts)
        best = excess_under(self.banks, self._policy(came_about, parts), came_about, parts)
        return max(best - kept_to, 0.0)
