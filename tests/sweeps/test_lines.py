"""Along a line of a sweep: what its points share, and its onset."""

import numpy as np
import pytest
import xarray as xr
from support import SERIES, STRESS, crash_tree, eight_banks, gather, solved_roughly

import firesale
from firesale.equilibrium import calm
from firesale.onsets.along_a_sweep import Solved, onset_along
from firesale.sweeps.lines import solve_line
from firesale.text import describe_result

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
CAPITAL = [40, 50, 55, 70]


@pytest.fixture(scope="module")
def cube():
    return firesale.sweep({"alpha": [0, 1.2, 1.5, 3], "mean_x": CAPITAL}, workers=1)


def test_only_points_between_two_that_are_far_past_the_onset_rely_on_them():
    relies = {}

    def solve(n, is_between):
        assert n not in relies
        relies[n] = is_between
        return n >= 37

    solve_line(100, solve)
    assert len(relies) == 100 and min(n for n in relies if relies[n]) > 37
    assert sum(relies.values()) >= 58 and not relies[99]


@pytest.mark.parametrize(
    ("axis", "values", "model"),
    [
        ("alpha", np.linspace(1.25, 4, 12), {"mean_x": 45}),
        ("mean_x", np.linspace(28, 58, 11), {"alpha": 3, "kappa": 8}),
        ("alpha_active", np.linspace(0, 6, 6), {"alpha_liq": 2, "mean_x": 48, "mu_ex": -3}),
        ("alpha", np.linspace(2, 4, 5), {"mean_x": 45, "price_paths": crash_tree()}),
        ("alpha", np.linspace(2, 4, 5), {"mean_x": 42, "foresight": True, "max_trading_rate": 0.3}),
        ("shock", [0, 0.5, 1, 1.5, 2, 30], {"mean_x": 50, "alpha": 2.5}),
    ],
)
def test_points_share_a_branch_and_are_still_the_runs_of_solve(axis, values, model, monkeypatch):
    followed, follow = [], calm.follow
    monkeypatch.setattr(calm, "follow", lambda *given: followed.append(1) or follow(*given))
    line = firesale.sweep({axis: values}, workers=1, onset=False, **model)
    shared = len(followed)
    runs = [solved_roughly(**{axis: x}, snapshots=0, **model) for x in line[axis].values]
    assert 0 < shared < len(followed) - shared
    xr.testing.assert_equal(line, firesale.join(runs, axis))


def test_the_onset_is_that_of_a_search_of_its_own(cube):
    assert cube.onset.dims == ("mean_x",) and cube.onset.units == cube.alpha.units
    for mean_x in CAPITAL[:3]:
        own, found = cube.sel(mean_x=mean_x), firesale.onset("alpha", mean_x=mean_x)
        assert abs(own.onset - found.value) <= own.onset_error < 0.005 * found.value
    assert cube.onset_cause.values.tolist() == ["threshold", "collapse", "collapse", ""]
    assert np.isnan(cube.onset[-1]) and cube.onset_throughout[-1] == "safe"
    assert (
        f"alpha = {cube.onset[0]:.4g} to {cube.onset[2]:.4g}, on 3 of 4 lines"
        in describe_result(cube)
    )


def test_the_pipeline_stores_the_same_onset_unless_it_is_to_leave_it_out(plan, cube):
    config = f"sweeps: {{s: {{axes: {{alpha: [0, 1.2, 1.5, 3], mean_x: {CAPITAL}}}%s}}}}"
    without = gather(plan(config % ", onset: false"))
    assert not any(name.startswith("onset") for name in without)
    assert {task.folder for task in plan(config % "").missing_tasks()} == {"searches"}
    xr.testing.assert_equal(gather(plan(config % "")).drop_vars(["run_file", "run_id"]), cube)


def test_a_line_is_not_called_safe_if_one_of_its_points_cascades():
    line = [Solved(0.0, "equilibrium", 0.0), Solved(1.0, "cascade", 0.0)]  # which is not so
    record = onset_along("alpha", line, {}).arrays()
    assert record["throughout"] == "" and "no run cascades" in record["warnings"].item()


def test_the_onset_of_capital_has_its_cascades_below():
    found = firesale.sweep({"mean_x": [40, 50, 60], "alpha": [2, 9]}, workers=1)
    assert found.onset[0] == pytest.approx(firesale.onset("mean_x", alpha=2).value, rel=0.005)
    assert found.onset_unsafe_side.values.tolist() == ["below", ""]
    assert found.onset_throughout[1] == "unsafe"


@pytest.mark.parametrize(
    ("axis", "ends", "model"),
    [
        ("shock", [0.02, 0.5], {}),
        ("shock", [0, 1], {}),
        ("extra_capital", [0, 0.2], {"shock": 0.5}),
    ],
)
def test_the_onset_is_found_between_two_calm_points(axis, ends, model):
    system = {name: STRESS[name] for name in STRESS.keys() - {"shock", axis}} | model
    system |= {"bank_table": eight_banks(), "alpha": 0.6}
    line = firesale.sweep({axis: ends}, workers=1, **system)
    assert (line.status == "equilibrium").all() and np.isfinite(line.onset)
    way = 1 if axis == "shock" else -1
    near = [float(line.onset) * (1 + way * side) for side in (-0.02, 0.02)]
    statuses = [solved_roughly(**{axis: value}, **system).status.item() for value in near]
    assert statuses == ["equilibrium", "cascade"]


def test_the_onset_is_found_where_the_risk_rises_and_falls_between_two_points():
    model = {"alpha": 1.25, "mean_x": 44}
    line = firesale.sweep({"sigma_s": [0.5, 2]}, workers=1, **model)
    assert (line.status == "equilibrium").all() and line.onset_unsafe_side == "above"
    near = [solved_roughly(sigma_s=float(line.onset * x), **model) for x in (0.98, 1.02)]
    assert [run.status for run in near] == ["equilibrium", "cascade"]
    (strip,) = firesale.plot(line).axes[0].patches
    assert strip.get_x() == line.onset and "unknown" in strip.get_label()
    calm = firesale.sweep({"sigma_s": [0.5, 2]}, workers=1)
    assert calm.onset_throughout == "safe" and calm.onset_warnings == ""


@pytest.mark.parametrize("scheme", [{"scheme": "paper"}, {"fixed_point": "picard"}])
def test_the_onset_of_a_sweep_by_picard_iteration_is_its_edge(scheme):
    model = scheme | {"mean_x": 55, "resolution": 0.5, "max_iterations": 30}
    line = firesale.sweep({"alpha": [0, 2, 4]}, workers=1, **model)
    ends = [float(line.onset + side * line.onset_error) for side in (-1, 1)]
    converges = [solved_roughly(alpha=x, **model).picard_outcome == "converged" for x in ends]
    assert converges == [True, False] and line.onset_cause == "picard" and ends[1] < 1.011 * ends[0]


@pytest.mark.parametrize(
    "asked",
    [
        {"axes": {"accuracy": [0.1, 0.2]}},
        {"points": [{"alpha": 0}, {"alpha": 9}]},
        {"axes": {"alpha": [1]}, "correlation": 0.5, "max_trading_rate": 0.3, "samples": 32},
    ],
)
def test_other_sweeps_have_no_onset(asked):
    found = firesale.sweep(**asked, resolution=0.45, workers=1)
    assert "onset" not in found and set(SERIES) <= set(found)
