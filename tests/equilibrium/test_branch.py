"""A cascade needs evidence: the end of the calm branch."""

import math

import numpy as np
import pytest
from support import final, solved_roughly

import firesale
from benchmarks.models import ordinary_model
from firesale.equilibrium import branch
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import StrengthLine, iterate_to_calm
from firesale.equilibrium.games import game_of
from firesale.model.parameters import parse_parameters
from firesale.schemes.monotone.layout import layout_of


def game(**parameters):
    return game_of(layout_of(parse_parameters(parameters), 2 / 3, ()), Budget(math.inf))


class FineLine(StrengthLine):
    def precision(self, value):
        return 1e-4


def learnt(played, expected, strength, rounds):
    """By brute force: banks move their expectations a third of the way to what came about."""
    for _ in range(rounds):
        response = played.best_response(expected, None, strength)
        expected = expected + (played.impact_of(response) - expected) / 3
    return response


@pytest.mark.parametrize(("seed", "share"), [(5499, 0.770), (5612, 0.504), (5986, 0.512)])
def test_an_equilibrium_that_the_direct_iteration_misses_is_no_cascade(seed, share):
    model = ordinary_model(seed)
    assert not iterate_to_calm(game(**model), None, 1e-4).is_equilibrium
    run = solved_roughly(**model)
    assert run.status == "equilibrium" and run.is_equilibrium and not run.attrs["warnings"]
    assert final(run) == pytest.approx(share, abs=0.005)


def test_learning_settles_just_short_of_a_fold_and_runs_off_just_past_it():
    played = game(alpha=3, mean_x=58, kappa=4)
    found = branch.past_the_fold(FineLine(played), branch.follow(FineLine(played)))
    assert found.ending == "collapse" and found.points[-1].value < 0.95 * found.end
    before, past = (learnt(played, played.no_contagion, found.end * x, 300) for x in (0.998, 1.002))
    assert before.window.loss < 0.01 and past.window.loss > 0.1


def test_each_point_is_an_equilibrium_on_either_side_of_the_fold():
    played = game(alpha=3, mean_x=58, kappa=4)
    points = branch.past_the_fold(FineLine(played), branch.follow(FineLine(played))).points
    assert (np.diff([point.size for point in points]) > 0).all() and len(points) > 5
    for point in points[:-1]:
        response = played.best_response(point.probe.response.expected, None, point.probe.value)
        assert played.residual(played.impact_of(response) - response.expected) < 0.01


@pytest.mark.parametrize("share", [0.05, 0.1, 0.2])
def test_at_a_threshold_the_spike_is_the_share_that_makes_a_cascade(share):
    found = branch.follow(FineLine(game(alpha=2, mean_x=45, cascade_share=share)))
    assert found.ending == "threshold"
    assert found.highest.probe.response.window.loss == pytest.approx(share, rel=0.02)


def test_it_is_followed_where_purchases_raise_the_price_and_ever_fewer_banks_fail():
    found = branch.follow(
        FineLine(game(alpha=6, mean_x=40, mu_ex=4, kappa=2, alpha_liq=0)), None, 0.2
    )
    shares = [point.probe.response.liquidated for point in found.points]
    assert found.ending == "goal" and len(shares) > 4 and shares[-1] < shares[0] / 2
    assert (np.diff([point.value for point in found.points]) > 0).all()


def test_an_iteration_that_fails_is_no_evidence_of_a_cascade(monkeypatch):
    solve = branch.point_at

    def fail_half_way(line, guess):
        point = solve(line, guess)
        return point if point and point.probe.response.liquidated < 0.3 else None

    monkeypatch.setattr(branch, "point_at", fail_half_way)
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(alpha=3, mean_x=45)
    assert run.status == "not_converged" and "could not be followed" in str(issued[0].message)
    with pytest.raises(firesale.NoOnsetError, match="was lost at alpha=") as raised:
        firesale.onset("alpha", mean_x=45)
    assert raised.value.throughout == ""


@pytest.mark.slow
def test_fast_traders_have_no_cascade_where_their_equilibrium_is_only_unstable():
    """Newton's method on the whole Jacobian gives 0.789, at resolutions 1.5 and 2.25."""
    run = solved_roughly(alpha=1.77, mean_x=50, kappa=2)
    assert run.status != "cascade"
    assert run.status == "not_converged" or final(run) == pytest.approx(0.789, abs=0.005)
