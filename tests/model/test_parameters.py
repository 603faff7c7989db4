import numpy as np
import pytest
from scipy.stats import norm

import firesale
from firesale.model.parameters import parse_parameters
from firesale.model.series import worst_window
from firesale.storage.layout import run_id


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"alhpa": 1}, "'alhpa'; did you mean 'alpha'"),
        ({"alpha": float("nan")}, "alpha: should be a finite"),
        ({"mean_x": float("inf")}, "mean_x: should be a finite"),
        ({"alpha": True}, "alpha: should be a number"),
        ({"alpha": "1,5"}, "alpha: '1,5' has a comma"),
        ({"alpha_liq": -1}, "alpha_liq: should be greater"),
        ({"var_x": -1}, "var_x: should be greater"),
        ({"kappa": 0}, "kappa: should be greater than 0"),
        ({"sigma_s": 1e200}, "sigma_s: should be 0 or between"),
        ({"n_q": 10.5}, "n_q: should be a valid integer"),
        ({"scheme": "fast"}, "scheme: should be 'monotone' or 'paper'"),
        ({"snapshots": 1}, "snapshots"),
        ({"snapshots": 50, "n_t": 40}, "snapshots=50"),
        ({"cascade_window": 1e-9}, "cascade_window: should be greater"),
        ({"gamma": 3}, "gamma > 0 needs regulated=false"),
        ({"mean_x": 5}, "mean_x=5 puts the initial distribution almost wholly outside"),
        ({"q_min": 3, "q_max": 2}, "q_min=3 must be below q_max=2"),
        ({"x_max": 50}, "mean_x=60 lies outside the grid"),
        ({"n_x": 10**7}, "n_x=10000000.*max_grid_points"),
        ({"resolution": 100}, "max_grid_points"),
        ({"max_grid_points": 1000}, "max_grid_points=1000"),
        ({"kappa": 1e-6}, "kappa"),
    ],
)
def test_bad_input_is_refused_by_name(values, message):
    with pytest.raises(ValueError, match=message):
        firesale.solve(**values)


@pytest.mark.parametrize(
    "spelling",
    [
        {"alpha": 1},
        {"alpha": "1e0", "max_iterations": "1e2"},
        {"alpha": np.float32(1), "snapshots": np.int64(11)},
        {"alpha": 7, "alpha_active": 1, "alpha_liq": 1},
        {"gamma": -0.0},
    ],
)
def test_spellings_of_one_run_share_its_id(spelling):
    assert run_id(parse_parameters(spelling)) == run_id(parse_parameters({}))


def test_every_change_gives_a_new_id():
    changes = [{}, {"alpha_liq": 0.5}, {"n_x": 99}, {"tolerance": 1e-9}, {"snapshots": 3}]
    assert len({run_id(parse_parameters(change)) for change in changes}) == len(changes)


def test_accepted_share_is_a_normal_probability_far_from_q_zero():
    share = parse_parameters({"mean_x": 23}).accepted_share
    assert share == pytest.approx(norm.cdf(3 / np.sqrt(15 + 9 * 0.1)), abs=1e-9)


def test_worst_window_may_start_between_the_times_given():
    t, liquidated = np.array([0, 0.5, 0.504, 0.505, 1]), np.array([0, 0.1, 0.1, 0.4, 0.4])
    window = worst_window(t, liquidated, parse_parameters({}))
    assert window == pytest.approx((0.495, 0.301))


@pytest.mark.parametrize("name", ["tax", "short_selling", "covariance", "delta", "leverage"])
def test_only_a_near_miss_gets_a_suggestion(name):
    with pytest.raises(ValueError, match=f"unknown name '{name}'; choose from alpha, "):
        firesale.solve(**{name: 1})
