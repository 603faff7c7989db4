import math

import pytest
from support import EBA, REFERENCES, STRESS, final, solved, solved_roughly, stressed

import firesale
from firesale.onsets.onset import find_onset
from firesale.onsets.question import parse_question


@pytest.mark.parametrize("case", REFERENCES["onset_alpha"])
def test_reference_onsets(case):
    found = firesale.onset("alpha", mean_x=case["mean_x"])
    assert found.value == pytest.approx(case["alpha"], rel=0.03)
    assert found.bracket[0] < found.value < found.bracket[1] <= 1.0101 * found.bracket[0]


@pytest.mark.parametrize("mean_x", [35, 55, 75])
@pytest.mark.slow
def test_warm_and_cold_starts_agree(mean_x):
    warm, cold = (firesale.onset("alpha", mean_x=mean_x, warm=warm) for warm in (True, False))
    assert warm.value == pytest.approx(cold.value, rel=0.02)


@pytest.mark.parametrize(
    ("name", "parameters", "side"),
    [
        ("alpha_liq", {"mean_x": 45}, "above"),
        ("mean_x", {}, "below"),
        ("unwind_time", {"mean_x": 34}, "below"),
        ("mu_ex", {"mean_x": 45}, "below"),
        ("beta", {}, "above"),
    ],
)
def test_the_ends_of_the_bracket_are_what_solve_says(name, parameters, side):
    found = firesale.onset(name, **parameters)
    statuses = [solved_roughly(**parameters, **{name: end}).status.item() for end in found.bracket]
    assert found.unsafe_side == side
    assert statuses[:: 1 if side == "above" else -1] == ["equilibrium", "cascade"]


def test_a_given_bracket_a_grid_error_and_progress():
    lines = []
    found = firesale.onset("alpha", bracket=(3, 0), mean_x=50, rtol=0.002, progress=lines.append)
    rough = firesale.onset("alpha", mean_x=50)
    assert found.value == pytest.approx(1.63, abs=0.005)
    assert found.grid_error < 0.001 * found.value < rough.grid_error
    assert abs(rough.value - found.value) < rough.grid_error
    assert len(lines) == found.solves


@pytest.mark.slow
def test_fast_traders_have_an_onset_to_two_per_mille_and_no_band_without_a_verdict():
    fast = {"kappa": 4, "mean_x": 58}
    found = firesale.onset("alpha", **fast, rtol=0.002)
    assert found.bracket[1] - found.bracket[0] <= 0.002 * found.value
    assert found.grid_error < 0.001 * found.value
    statuses = [
        solved_roughly(**fast, alpha=found.value * (1 + shift), resolution=1.5).status.item()
        for shift in (-0.005, -0.002, 0.002, 0.005)
    ]
    assert statuses == ["equilibrium"] * 2 + ["cascade"] * 2


def test_a_search_that_runs_out_of_work_says_so():
    with pytest.warns(firesale.AccuracyWarning, match="an unknown amount; .*max_work"):
        found = firesale.onset("alpha", mean_x=50, max_work=3 * 10**6)
    assert found.value == pytest.approx(1.63, rel=0.03)


@pytest.mark.parametrize("name", ["alpha", "mean_x"])
def test_a_bracket_is_found_in_any_money_unit(name):
    money = {
        "alpha": 1,
        "mean_x": 50,
        "kappa": 20,
        "mu_ex": -1.6,
        "sigma_s": 2,
        "sigma_a": 0.1,
        "beta": 3,
        "c": 5,
    }
    del money[name]
    # A power of 2 changes no rounding.
    scaled = {key: 1024 * value for key, value in money.items()}
    expected = 1024 * firesale.onset(name, **money).value
    assert firesale.onset(name, **scaled, var_x=15 * 1024**2).value == pytest.approx(expected)


def test_least_capital_for_a_target():
    found = firesale.onset("mean_x", target=0.05)
    assert (
        final(solved(mean_x=found.bracket[0])) > 0.05 >= final(solved(mean_x=found.value)) > 0.049
    )


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("alpha", {"bracket": (0, 1)}, "from 0 to 1: no run cascades"),
        ("alpha", {"bracket": (2, 3), "mean_x": 40}, "every run cascades"),
        ("unwind_time", {}, "no run cascades"),
        ("alpha", {"target": 0.001}, "no run meets the target"),
    ],
)
def test_no_onset_in_range(name, arguments, message):
    with pytest.raises(firesale.NoOnsetError, match=message):
        firesale.onset(name, **arguments)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("alhpa", {}, "did you mean 'alpha'"),
        ("n_x", {}, "n_x is a setting"),
        ("alpha", {"alpha_active": 1, "alpha_liq": 1}, "varying alpha does nothing"),
        ("alpha", {"bracket": (-1, 2)}, "alpha: should be greater"),
        ("alpha", {"target": 5}, "target"),
        ("alpha", {"scheme": "paper", "target": 0.1}, "takes no target"),
    ],
)
def test_bad_questions(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        firesale.onset(name, **arguments)


@pytest.mark.slow
def test_the_edge_of_picard_iteration_lies_between_a_run_that_converges_and_one_that_does_not():
    rough = {"scheme": "paper", "resolution": 0.4, "mean_x": 45}
    with pytest.warns(firesale.AccuracyWarning) as issued:
        found = firesale.onset("alpha", **rough, rtol=0.02)
    assert any("too coarse" in str(warning.message) for warning in issued)
    safe, unsafe = (solved_roughly(**rough, alpha=end).status.item() for end in found.bracket)
    assert safe == "equilibrium" and unsafe in ("diverged", "not_converged")
    assert found.bracket[1] < 1.02 * found.bracket[0] and 1 < found.value < 1.6


@pytest.mark.slow
def test_the_edge_is_the_same_wherever_its_search_starts():
    question = parse_question({"parameter": "alpha"})
    rough = {"scheme": "paper", "resolution": 0.4, "mean_x": 50}
    alone = find_onset(question, rough)
    guided, *misled = (
        find_onset(question, rough, first_step=alone.steps_past_onset + off) for off in (0, -9, 7)
    )
    assert all(other.bracket == alone.bracket for other in (guided, *misled))
    assert guided.solves == 2 < alone.solves and alone.bracket[1] < 1.01 * alone.bracket[0]


@pytest.mark.slow
def test_the_reverse_stress_test_and_the_least_recapitalisation():
    calm = {name: value for name, value in STRESS.items() if name not in ("shock", "extra_capital")}
    bearable = firesale.onset("shock", bank_table=EBA, **calm)
    statuses = [stressed(shock=bearable.value * factor).status for factor in (0.97, 1.03)]
    assert statuses == ["equilibrium", "cascade"] and bearable.unsafe_side == "above"

    least = firesale.onset("extra_capital", target=0.05, bank_table=EBA, **calm, shock=0.08)
    assert 0.049 < final(stressed(extra_capital=least.value)) <= 0.05
    assert firesale.onset("extra_capital", target=0.05, bank_table=EBA, **calm).value == 0


@pytest.mark.parametrize(("mean_x", "cause"), [(48, "threshold"), (55, "collapse")])
def test_an_onset_says_whether_it_moves_with_the_share_that_makes_a_cascade(mean_x, cause):
    usual, lax = (firesale.onset("alpha", mean_x=mean_x, cascade_share=x) for x in (0.1, 0.15))
    assert usual.cause == cause
    moves = lax.value - usual.value > usual.grid_error + lax.grid_error
    assert moves == (cause == "threshold")


def test_the_onset_of_a_collapse_hangs_on_the_horizon():
    onsets = [firesale.onset("alpha", horizon=horizon).value for horizon in (1, 1.25, 2)]
    assert onsets == pytest.approx([4.37, 2.59, 1.88], abs=0.01)
    assert solved(alpha=2.5, mean_x=55).status == "equilibrium"
    assert solved(alpha=2.5, mean_x=55, horizon=1.1).cascade_time == pytest.approx(1.025, abs=0.01)


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("c", {"alpha": 3}),
        ("var_x", {"alpha": 3}),
        ("alpha", {"mean_x": 55, "max_trading_rate": 0}),
        ("alpha", {"mean_x": 75}),
        ("sigma_s", {"alpha": 1.25, "mean_x": 45}),  # less noise makes the spike sharper
    ],
)
def test_solve_agrees_on_both_sides_of_the_bound(name, system):
    found = firesale.onset(name, **system)
    way = (1 if found.unsafe_side == "above" else -1) * 2 * found.grid_error
    runs = [solved_roughly(**system, **{name: found.value + side * way}) for side in (-1, 1)]
    assert [run.status.item() for run in runs] == ["equilibrium", "cascade"]


@pytest.mark.slow
def test_a_branch_that_is_lost_gives_only_the_side_on_which_the_onset_lies():
    """Newton's method on the whole Jacobian finds calm equilibria up to 1.809 at least."""
    with pytest.warns(firesale.AccuracyWarning, match="lies above its value, by an unknown amount"):
        found = firesale.onset("alpha", mean_x=50, kappa=2)
    assert 1.7 < found.value < 1.82 and found.cause == "unknown"
    assert math.isnan(found.grid_error) and math.isnan(found.bracket[1])


@pytest.mark.parametrize("asked", [{"c": 30}, {"bracket": (30, 48)}])
def test_a_search_does_not_step_over_the_cascades_to_where_most_banks_fail_directly(asked):
    system = {"alpha": 0.5, "var_x": 4}
    assert solved_roughly(**system, c=48).status == "equilibrium"
    found = firesale.onset("c", **system, **asked)
    statuses = [solved_roughly(**system, c=end).status.item() for end in found.bracket]
    assert found.value < 45 and statuses == ["equilibrium", "cascade"]


@pytest.mark.slow
def test_a_fold_is_the_onset_even_if_the_branch_turns_again():
    system = {"mean_x": 55, "kappa": 2}
    with pytest.warns(firesale.AccuracyWarning, match="there is another calm equilibrium"):
        found = firesale.onset("alpha", **system)
    assert found.cause == "collapse" and found.value == pytest.approx(1.945, abs=0.005)
    before, past = (solved_roughly(**system, alpha=found.value * x) for x in (0.99, 1.01))
    assert before.status == past.status == "equilibrium" and final(past) > 3 * final(before)


@pytest.mark.filterwarnings("ignore:just past the onset")
def test_a_shallow_fold_is_not_stepped_over():
    found = firesale.onset("alpha", mean_x=60, kappa=1)
    assert found.cause == "collapse" and found.value == pytest.approx(2.11, abs=0.007)


def test_a_target_is_the_cause_only_if_it_comes_before_the_cascade():
    causes = [firesale.onset("alpha", mean_x=55, target=share).cause for share in (0.05, 0.9)]
    assert causes == ["target", "collapse"]
