"""What the solver has found stays as it is, whatever is asked of it later."""

import copy
import math

import numpy as np
import pytest
from support import EBA, STRESS, crash_tree

from firesale.equilibrium.budget import Budget
from firesale.equilibrium.by_bank import with_banks
from firesale.equilibrium.game import Game
from firesale.error_control.refinement import refine
from firesale.tables.inputs import read_parameters

MODELS = {
    "a cascade": {"alpha": 3, "mean_x": 42},
    "a tree": {"alpha": 2, "mean_x": 55, "price_paths": crash_tree()},
    "a table": STRESS | {"bank_table": EBA},
}


@pytest.fixture(params=MODELS)
def solved(request):
    game, outcomes, _ = refine(read_parameters(MODELS[request.param]), Budget(math.inf))
    return game, outcomes


def sudden_fall(game):
    """It makes the backward pass cut its steps, and the forward pass take other ones."""
    fall = game.no_contagion
    fall[:, fall.shape[1] // 2 :] = -3 * game.layout.scales.price
    return fall


def numbers_of(response):
    records = [record.tolist() for record in response.records]
    return response.value, records, response.expected.tolist(), response.snapshots.tobytes()


def test_the_same_best_response_gives_the_same_result_twice(solved):
    game, _ = solved
    first = game.best_response(game.no_contagion)
    other = game.best_response(sudden_fall(game))
    assert (other.parts > first.parts).any()
    assert numbers_of(game.best_response(game.no_contagion)) == numbers_of(first)


def test_an_outcome_outlasts_later_work_on_its_game(solved):
    game, outcomes = solved
    before = [copy.deepcopy(numbers_of(outcome.response)) for outcome in outcomes]
    exploitability = game.exploitability(outcomes[-1].response)
    game.best_response(sudden_fall(game))
    assert [numbers_of(outcome.response) for outcome in outcomes] == before
    assert game.exploitability(outcomes[-1].response) == exploitability


def test_the_risks_of_banks_follow_from_an_outcome_of_any_level_at_any_time():
    p = read_parameters(MODELS["a table"])
    _, outcomes, _ = refine(p, Budget(math.inf))
    for outcome in outcomes:
        game = Game(outcome.layout, Budget(math.inf))
        game.best_response(sudden_fall(game))
        again = with_banks(game, outcome).failure_probability
        np.testing.assert_array_equal(again, outcome.failure_probability)
