"""The paper's iteration on our scheme."""

import gc

import numpy as np
import pytest
from support import CRITICAL, EBA, STRESS, crash_tree, final, solved_roughly

import firesale
from firesale.schemes.paper.iterate import Iterate

PICARD = {"fixed_point": "picard"}


@pytest.mark.parametrize(
    "model",
    [
        {},
        CRITICAL,
        {"alpha": 1.2, "mu_ex": -5.6},  # where the paper's scheme blows up
        {"mean_x": 45, "var_x": 400, "unwind_time": 0.1},
        {"price_paths": crash_tree(fall=-1.0)},
        {"price_paths": crash_tree(fall=-1.0), "anticipated": False},
        STRESS | {"bank_table": EBA},
    ],
)
def test_a_calm_limit_is_the_default_solvers_equilibrium(model):
    run, usual = solved_roughly(**model, **PICARD), solved_roughly(**model)
    assert run.picard_outcome == "converged" and run.status == usual.status == "equilibrium"
    assert run.attrs["fixed_point"] == "picard" and "picard_outcome" not in usual
    assert abs(final(run) - final(usual)) <= run.grid_error + usual.grid_error < 0.02 * final(run)
    np.testing.assert_allclose(run.intensity.max(), usual.intensity.max(), rtol=0.03)


def test_both_passes_take_the_last_iterations_prices():
    """So the first iteration has the failures of a system without price impact."""
    first = solved_roughly(**CRITICAL, **PICARD, max_iterations=1)
    assert first.picard_outcome == "slow" and first.status == "not_converged"
    assert final(first) == pytest.approx(final(solved_roughly(mean_x=45, alpha=0)), rel=0.01)


def test_its_steps_resolve_a_spike_so_that_it_can_converge_to_a_cascade():
    run = solved_roughly(alpha=1.33, mean_x=45, **PICARD, resolution=1, max_iterations=400)
    assert run.picard_outcome == "converged" and run.status == "cascade" and run.is_equilibrium
    lax = solved_roughly(alpha=1.33, mean_x=45, cascade_share=0.5, resolution=1)
    assert lax.status == "equilibrium" and final(run) == pytest.approx(final(lax), rel=0.002)


def test_a_sweep_keeps_how_each_point_ended_and_is_drawn_as_a_picard_map():
    rough = PICARD | {"resolution": 0.5, "max_iterations": 30, "snapshots": 0, "workers": 1}
    with pytest.warns(firesale.AccuracyWarning):
        cube = firesale.sweep({"alpha": [0, 1, 2], "mean_x": [45, 55]}, **rough)
    assert (cube.picard_outcome == "converged").values.tolist() == [[1, 1], [1, 1], [0, 1]]
    np.testing.assert_array_equal(cube.picard_residuals.count("iteration"), cube.iterations)
    assert "converges on our scheme" in firesale.plot(cube).get_suptitle()


def test_its_edge_lies_between_two_runs_and_moves_out_with_more_iterations():
    rough = PICARD | {"mean_x": 45, "resolution": 0.5}
    short, long = (firesale.onset("alpha", **rough, max_iterations=n) for n in (15, 40))
    assert short.cause == "picard" and short.branch is None and short.bracket[1] < long.bracket[0]
    ends = [solved_roughly(**rough, max_iterations=40, alpha=end) for end in long.bracket]
    assert [run.picard_outcome.item() for run in ends] == ["converged", "slow"]


@pytest.mark.parametrize("other", [{"foresight": True}, {"correlation": 0.5}])
def test_games_with_an_iteration_of_their_own_refuse_it(other):
    with pytest.raises(ValueError, match=f"picard does not go with {next(iter(other))}"):
        firesale.solve(**PICARD, **other, max_trading_rate=0.3)


def test_a_blow_up_frees_its_arrays_without_the_collector_of_cycles():
    """A job of the pipeline seldom runs it, and solves many such points."""
    gc.collect()
    gc.disable()
    try:
        run = solved_roughly(scheme="paper", resolution=0.4, alpha=5, mean_x=40, snapshots=0)
        alive = [each for each in gc.get_objects() if type(each) is Iterate]
    finally:
        gc.enable()
    assert run.picard_outcome == "blown_up" and not alive
