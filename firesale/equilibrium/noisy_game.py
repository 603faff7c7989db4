"""The game under a common noise, and its equilibrium among strategies that look at t and z."""

import numpy as np

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.expectations import Regression
from firesale.equilibrium.game import Game
from firesale.equilibrium.iteration import Evaluation, Mixing, find_fixed_point
from firesale.equilibrium.outcome import Outcome
from firesale.model.market import market_of
from firesale.model.noise import REPLICATES, NoisePaths, noise_paths, standard_error
from firesale.schemes.grid import BlowUp
from firesale.schemes.monotone.layout import Layout
from firesale.schemes.monotone.noisy_backward import best_noisy_policy, node_probabilities
from firesale.schemes.monotone.response import Policy, Response
from firesale.schemes.monotone.sampled import SampledResponse, follow_paths, mean_of
from firesale.schemes.monotone.sizing import noise_nodes
from firesale.schemes.monotone.times import times_of

CELLS_PER_STEP = 4  # of a sampled path, so that the short steps of a cascade find detail in it
LEAST_PROBABILITY = 1e-4  # with which a node counts, so that weighting by it can be undone
PROBE = 1.2  # times the equilibrium's impact, which banks expect when the feedback is measured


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

    def sampled_response(
        self, expected: np.ndarray, by_bank: bool = False, chosen: np.ndarray | None = None
    ) -> SampledResponse:
        """One backward pass, and a forward pass on each path. Raises BlowUp like the plain one.

        With a mask of the `chosen` paths, the means are only their part of the whole.
        """
        p, grid, replicates, first = self.p, self.grid, [], 0
        if not by_bank:  # which is no iteration
            self.budget.check(grid.points)
        policy, regression = self._policy(expected), Regression(self.nodes, self.t.size - 1)
        for number in range(REPLICATES):
            paths = noise_paths(p.seed, p.samples, number, CELLS_PER_STEP * grid.all_steps)
            if chosen is not None:
                mask, first = chosen[first : first + paths.weights.size], first + paths.weights.size
                paths = NoisePaths(paths.values[mask], paths.weights[mask])
            followed = follow_paths(
                self.banks, policy, market_of(p), self.nodes, paths, grid.t, by_bank
            )
            if followed is None:
                raise BlowUp(f"the density blew up at resolution {grid.resolution:.2g}", grid)
            replicates.append(followed[0])
            regression.add(paths.weights, paths.at(self.t / p.horizon), followed[1])
            spend = self.budget.spend_extra if by_bank else self.budget.spend
            spend(grid.points * paths.weights.size // p.samples)
        return mean_of(replicates, regression.expected() if chosen is None else expected)

    def best_response(self, expected: np.ndarray, *_: object, **__: object) -> SampledResponse:
        return self.sampled_response(expected)

    def _policy(self, expected: np.ndarray, parts: np.ndarray | None = None) -> Policy:
        if self._latest is None or not np.array_equal(self._latest.expected, expected):
            self._latest = None  # before the next is allocated
            self._latest = best_noisy_policy(self.banks, self.nodes, expected.copy())
        return self._latest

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
        """The most by which banks misjudge the impact to come, on all paths below or above any z."""
        below = self.weighted(gap).cumsum(axis=0)
        return float(max(abs(below).max(), abs(below[-1] - below).max()))

    def allowed_residual(self, response: SampledResponse) -> float:
        """No gap can be told from 0 if it is below the error with which the impact is known."""
        finals = [each.mean.assets[0].impact[0, -1] for each in response.replicates]
        unknown = float(standard_error(finals)) / self.layout.scales.price
        return self.p.tolerance or max(self.p.stopping_tolerance, unknown)

    def carried_from(self, coarser: Outcome) -> np.ndarray:
        """What came about on another grid. Its times count as shares of its horizon."""
        assert isinstance(coarser.response, SampledResponse)
        t, nodes = times_of(coarser.layout).segments[0].t, noise_nodes(coarser.layout.grid)
        shares = self.t / self.t[-1]
        by_node = [np.interp(shares, t / t[-1], row) for row in coarser.response.came_about]
        by_time = [np.interp(self.nodes, nodes, column) for column in np.transpose(by_node)]
        return np.ascontiguousarray(np.transpose(by_time))


def settle(game: NoisyGame, start: Outcome | None) -> Outcome:
    """Banks first expect no impact, or what came about in the `start`, and then they learn."""

    def evaluate(guess: np.ndarray, _: SampledResponse | None) -> Evaluation[SampledResponse]:
        response = game.sampled_response(game.unweighted(guess))
        gap = response.came_about - response.expected
        allowed = game.allowed_residual(response)
        return Evaluation(game.weighted(gap), game.residual(gap), allowed, False, False, response)

    guess = game.weighted(game.carried_from(start) if start else game.no_contagion)
    ending, last, residuals = find_fixed_point(evaluate, guess, Mixing(), game.p.max_iterations)
    status = "equilibrium" if ending == "converged" else "not_converged"
    return Outcome(game.layout, status, last.result, residuals)


def feedback_of(game: NoisyGame, response: SampledResponse) -> float:
    """The share of a further impact that comes about, if banks expect it."""
    more = (PROBE - 1) * response.came_about
    if not more.any():
        return 0.0
    caused = game.sampled_response(response.expected + more).came_about - response.came_about
    cause, effect = game.weighted(more).sum(axis=0), game.weighted(caused).sum(axis=0)
    return float((cause * effect).sum() / (cause * cause).sum())
