"""The game under a common noise, and its equilibrium among strategies that look at t and z.

The exact state of the game is the whole density of banks. As in Krusell and Smith (1998), banks
look at a summary of it, and their expectation is right on average.
"""

from typing import Any

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.game import Game
from firesale.equilibrium.iteration import Evaluation, Mixing, find_fixed_point
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.model.dynamics import coefficients_of
from firesale.model.market import market_of
from firesale.model.noise import REPLICATES, NoisePaths, noise_paths, standard_error
from firesale.schemes.grid import BlowUp, round_up
from firesale.schemes.monotone.layout import Layout, times_of
from firesale.schemes.monotone.noisy_backward import (
    best_noisy_policy,
    mean_policy,
    node_probabilities,
)
from firesale.schemes.monotone.response import Policy, Response
from firesale.schemes.monotone.sampled import SampledResponse, follow_paths, mean_of
from firesale.schemes.monotone.sizing import noise_nodes

CELLS_PER_STEP = 4  # of a sampled path, so that the short steps of a cascade find detail in it
BLOCKS = 24  # of steps in the regression at resolution 1. Shorter ones hold single cascades
LEAST_PROBABILITY = 1e-4  # with which a node counts, so that weighting by it can be undone
MEMORY = 3  # iterations mixed. Single cascades make the map rough, so older ones mislead
PROBE = 1.2  # times the equilibrium's impact, which banks expect when the feedback is measured


class Regression:
    """Of a step's impact on the z at its start, by a triangular kernel on evenly spaced nodes.

    Banks interpolate between nodes with the same weights. So over all paths, they expect the very
    impact that came about. Steps are pooled in blocks, or banks would foresee single paths.
    """

    def __init__(self, nodes: np.ndarray, steps: int, blocks: int) -> None:
        self.nodes, count = nodes, min(blocks, steps)
        self._block = np.arange(steps) * count // steps
        self._weights, self._sums = np.zeros((2, count, nodes.size))

    def add(self, weights: np.ndarray, z: np.ndarray, impact: np.ndarray) -> None:
        """Paths with these weights. `z` and the cumulative `impact` are indexed [path, time]."""
        count = self.nodes.size
        place = ((z[:, :-1] - self.nodes[0]) / (self.nodes[1] - self.nodes[0])).clip(0, count - 1)
        lower = np.minimum(place.astype(int), count - 2)
        upwards, moves = place - lower, np.diff(impact)
        for node, share in ((lower, 1 - upwards), (lower + 1, upwards)):
            cells, parts = (self._block * count + node).ravel(), weights[:, None] * share
            for total, values in ((self._weights, parts), (self._sums, parts * moves)):
                total += np.bincount(cells, values.ravel(), total.size).reshape(total.shape)

    def expected(self) -> np.ndarray:
        """Summed over time, indexed [node, time]. A node without paths follows its neighbours."""
        moves = np.empty(self._sums.shape)
        for block, (weights, sums) in enumerate(zip(self._weights, self._sums, strict=True)):
            seen = weights > 0
            moves[block] = np.interp(self.nodes, self.nodes[seen], sums[seen] / weights[seen])
        totals = np.zeros((self.nodes.size, self._block.size + 1))
        totals[:, 1:] = moves[self._block].cumsum(axis=0).T
        return totals


class NoisyGame(Game):
    """An impact is an array over the nodes in z and the planned times."""

    def __init__(self, layout: Layout, budget: Budget, with_fields: bool = False) -> None:
        super().__init__(layout, budget, with_fields)
        self.nodes, self.t = noise_nodes(layout.grid), self.times.segments[0].t
        probabilities = node_probabilities(self.nodes, self.t[:-1] / self.p.horizon).T
        self._weights = np.maximum(probabilities, LEAST_PROBABILITY)

    @property
    def no_contagion(self) -> np.ndarray:
        return np.zeros((self.nodes.size, self.t.size))

    def settle(self, start: Outcome | None) -> Outcome:
        """Banks first expect no impact, or what came about in the `start`, and then they learn."""

        def evaluate(guess: np.ndarray, _: SampledResponse | None) -> Evaluation[SampledResponse]:
            response = self.best_response(self.unweighted(guess))
            gap = response.came_about - response.expected
            allowed = self.tolerance_for(response)
            return Evaluation(
                self.weighted(gap), self.residual(gap), allowed, False, False, response
            )

        guess = self.weighted(self.carried_from(start) if start else self.no_contagion)
        ending, last, residuals = find_fixed_point(
            evaluate, guess, Mixing(MEMORY), self.p.max_iterations
        )
        if ending != "converged":
            return Outcome(self.layout, "not_converged", last.result, residuals)
        mean_impact = Impact.caused_by(last.result)
        return Outcome(self.layout, "equilibrium", last.result, residuals, mean_impact)

    def banks_followed(self, outcome: Outcome) -> tuple[np.ndarray, Outcome]:
        replicates = self.sampled_response(outcome.response.expected, by_bank=True).replicates
        payoffs = np.array([each.by_bank for each in replicates])
        return payoffs[:, 0].mean(axis=0), outcome._replace(sampled_payoffs=payoffs)

    def payoff(self, outcome: Outcome) -> float:
        """Banks that know only t and z get the prices that they expect on no one path."""
        return outcome.response.payoff(coefficients_of(self.p))

    def best_response(self, expected: np.ndarray, *_: Any, **__: Any) -> SampledResponse:
        """As an iteration, which the budget may refuse. It cuts no steps, and stops no path."""
        self.budget.check(self.grid.points)
        return self.sampled_response(expected)

    def sampled_response(
        self, expected: np.ndarray, by_bank: bool = False, chosen: list[np.ndarray] | None = None
    ) -> SampledResponse:
        """One backward pass, and a forward pass on each path.

        If only some paths of each replicate are `chosen`, the means are their part of the whole.
        """
        p, grid, policy, replicates = self.p, self.grid, self._policy(expected), []
        regression = Regression(self.nodes, self.t.size - 1, round_up(BLOCKS * grid.resolution))
        for number in range(REPLICATES):
            paths = noise_paths(p.seed, p.samples, number, CELLS_PER_STEP * grid.all_steps)
            if p.mean_position < 0:  # so that it is a rise that is drawn more often
                paths = paths._replace(values=-paths.values)
            if chosen:
                paths = NoisePaths(paths.values[chosen[number]], paths.weights[chosen[number]])
            followed = follow_paths(
                self.banks, policy, market_of(p), self.nodes, paths, grid.t, by_bank
            )
            if followed is None:
                raise BlowUp(f"the density blew up at resolution {grid.resolution:.2g}", grid)
            replicates.append(followed[0])
            regression.add(paths.weights, paths.at(self.t / p.horizon), followed[1])
            stage = f"resolution {grid.resolution:.2g}, {(number + 1) / REPLICATES:.0%} of paths"
            self.budget.spend(grid.points * paths.weights.size // p.samples, stage)
        return mean_of(replicates, expected if chosen else regression.expected())

    def shown_policy(self, outcome: Outcome) -> Policy:
        times = self.times.segments[0].policy_times
        return mean_policy(self.policy_of(outcome.response), self.nodes, times)

    def _policy(self, expected: np.ndarray, parts: np.ndarray | None = None) -> Policy:
        if not (self._latest and np.array_equal(self._latest[0].expected, expected)):
            self._latest.clear()  # before the next is allocated
            self._latest.append(best_noisy_policy(self.banks, self.nodes, expected.copy()))
        return self._latest[0]

    def impact_of(self, response: Response) -> np.ndarray:
        assert isinstance(response, SampledResponse)
        return response.came_about

    def weighted(self, impact: np.ndarray) -> np.ndarray:
        """Each node's part of the mean impact that is yet to come, in the scale of the price."""
        parts = np.diff(impact) * self._weights / self.layout.scales.price
        return parts[:, ::-1].cumsum(axis=1)[:, ::-1]

    def unweighted(self, weighted: np.ndarray) -> np.ndarray:
        moves = -np.diff(weighted, append=0) / self._weights * self.layout.scales.price
        return np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0)))

    def residual(self, gap: np.ndarray) -> float:
        """The most by which banks misjudge the impact to come, on the paths below or above a z."""
        below = self.weighted(gap).cumsum(axis=0)
        return float(max(abs(below).max(), abs(below[-1] - below).max()))

    def tolerance_for(self, response: Response) -> float:
        """A gap within twice the largest standard error of the impact cannot be told from 0."""
        assert isinstance(response, SampledResponse)
        impacts = [each.mean.assets[0].impact for each in response.replicates]
        unknown = 2 * float(standard_error(impacts).max()) / self.layout.scales.price
        usual = self.p.stopping_tolerance / min(self.layout.level, 1) ** 2
        return self.p.tolerance or max(usual, unknown)

    def carried_from(self, coarser: Outcome) -> np.ndarray:
        """What came about on another grid. Its times count as shares of its horizon."""
        t, nodes = times_of(coarser.layout).segments[0].t, noise_nodes(coarser.layout.grid)
        shares = self.t / self.t[-1]
        by_node = [np.interp(shares, t / t[-1], row) for row in sampled(coarser).came_about]
        by_time = [np.interp(self.nodes, nodes, column) for column in np.transpose(by_node)]
        return np.ascontiguousarray(np.transpose(by_time))


def sampled(outcome: Outcome) -> SampledResponse:
    assert isinstance(outcome.response, SampledResponse)
    return outcome.response


def feedback_of(game: NoisyGame, response: SampledResponse) -> float:
    """The share of a further impact that comes about, if banks expect it."""
    more = (PROBE - 1) * response.came_about
    if not more.any():
        return 0.0
    caused = game.sampled_response(response.expected + more).came_about - response.came_about
    cause, effect = game.weighted(more).sum(axis=0), game.weighted(caused).sum(axis=0)
    return float((cause * effect).sum() / (cause * cause).sum())
