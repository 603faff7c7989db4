"""Expectations that look only at the time and the common noise."""

import math

import numpy as np
import pytest

from benchmarks.models import coin_flips
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import iterate_to_calm
from firesale.equilibrium.game import Game
from firesale.equilibrium.noisy_game import Regression
from firesale.equilibrium.outcome import Impact
from firesale.schemes.monotone.layout import layout_of
from firesale.tables.inputs import read_parameters

FLIPS = 6


def test_banks_expect_the_very_impact_that_came_about_on_average():
    random, nodes = np.random.default_rng(0), np.linspace(-4, 4, 9)
    z, weights = random.normal(0, 2, (50, 13)), random.dirichlet(np.ones(50))
    impact = np.pad(random.normal(size=(50, 12)).cumsum(axis=1), ((0, 0), (1, 0)))
    regression = Regression(nodes, steps=12, blocks=5)
    regression.add(weights[:20], z[:20], impact[:20])
    regression.add(weights[20:], z[20:], impact[20:])
    moves = np.diff(regression.expected())
    expected = sum(np.interp(z[:, n], nodes, moves[:, n]) for n in range(12))
    assert weights @ expected == pytest.approx(weights @ impact[:, -1])


def equilibrium_given(game, z):
    """On a tree of coins, where banks expect the mean impact of the paths that share their z."""
    tree, expected = game.p.tree, game.no_contagion
    nodes = np.arange(-2 * FLIPS, 2 * FLIPS + 1.0)
    for _ in range(6):
        response = game.best_response(expected)
        impact = np.vstack(Impact.planned(game.times, game.impact_of(response)).values)
        regression = Regression(nodes, steps := impact.shape[1] - 1, blocks=steps)
        regression.add(tree.probabilities, z, impact)
        moves = np.diff(regression.expected())[z[:, :-1] + 2 * FLIPS, np.arange(steps)]
        totals = np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0)))
        expected = Impact(Impact.planned(game.times, expected).t, list(totals[:, None])).at(
            game.times
        )
    return response


def test_on_a_tree_of_coins_t_and_z_lose_almost_nothing_and_t_alone_does():
    model = {"sigma_s": math.sqrt(2), "mean_x": 50, "max_trading_rate": 0.3, "cascade_share": 1}
    p = read_parameters(model | {"price_paths": coin_flips(FLIPS, math.sqrt(2))})
    game = Game(layout_of(p, 2 / 3, ()), Budget(math.inf))
    whole_history = iterate_to_calm(game, None, 1e-4)
    assert whole_history.is_equilibrium
    exact = whole_history.response

    # Paths that share z within a flip do so throughout it, so its middle stands for all of it.
    t = Impact.planned(game.times, game.no_contagion).t[0]
    middles = (np.floor(t * FLIPS + 1e-9).clip(max=FLIPS - 1) + 0.5) / FLIPS
    prices = np.array([p.price_paths.at(path, middles)[0] for path in range(2**FLIPS)])
    z = np.rint(2 * prices / math.sqrt(2 / FLIPS)).astype(int)  # in half flips
    with_z, without_z = equilibrium_given(game, z), equilibrium_given(game, 0 * z)

    assert with_z.liquidated == pytest.approx(exact.liquidated, abs=1e-4)
    assert abs(without_z.liquidated - exact.liquidated) > 5e-4
    assert game.exploitability(with_z) < 2e-4 and game.exploitability(without_z) > 5e-3
