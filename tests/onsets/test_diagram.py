"""`onset(...).branch`, and its figure."""

import dataclasses
import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from support import crash_tree, final, solved_roughly

import firesale
from firesale.pipeline.work import run_job
from firesale.text import describe_result

found = functools.cache(firesale.onset)


def test_with_ample_capital_it_folds_and_is_unstable_from_there_on():
    onset = found("alpha", mean_x=55)
    path, top = onset.branch, int(onset.branch.alpha.argmax("step"))
    assert path.alpha[0] == 0 and abs(path.alpha[top] - onset.value) < onset.grid_error
    assert (path.final_liquidated.diff("step") > 0).all()
    assert path.final_liquidated[top] == pytest.approx(0.12, abs=0.01)
    assert path.alpha[-1] < 0.995 * onset.value
    assert path.is_stable[:top].all() and not path.is_stable[top + 1 :].any()
    for step in (0, top // 2, top - 3):
        run = solved_roughly(mean_x=55, alpha=path.alpha[step])
        assert path.final_liquidated[step] == pytest.approx(final(run), rel=0.01)


def test_with_thin_capital_it_rises_until_its_spike_is_a_cascade():
    path = found("alpha", mean_x=40).branch
    assert (path.alpha.diff("step") > 0).all() and path.is_stable.all()
    assert path.spike[-1] == pytest.approx(0.1, rel=0.02) and path.attrs["cause"] == "threshold"


def test_it_runs_along_any_parameter_from_the_safe_side():
    onset = found("mean_x", alpha=3, mean_x=60)
    path = onset.branch
    assert path.mean_x[0] == 60 and abs(path.mean_x.min() - onset.value) < onset.grid_error
    assert path.is_stable[0] and not path.is_stable[-1]


@pytest.mark.slow
@pytest.mark.parametrize("anticipated", [True, False])
def test_on_a_tree_it_ends_with_the_worst_path(anticipated, tmp_path):
    onset = firesale.onset("alpha", price_paths=crash_tree(), anticipated=anticipated)
    assert onset.branch.alpha.max() == pytest.approx(onset.value, rel=0.01)
    firesale.save(onset.branch, tmp_path / "branch.nc")
    assert "means over the price paths" in firesale.plot(tmp_path / "branch.nc").get_suptitle()


def test_it_is_stored_shown_and_drawn(tmp_path):
    path = found("alpha", mean_x=55).branch
    assert all({"long_name", "units"} <= set(each.attrs) for each in path.variables.values())
    firesale.save(path, tmp_path / "branch.nc")
    stored = firesale.load(tmp_path / "branch.nc")
    assert stored.equals(path) and describe_result(stored).startswith("onset: alpha = 2.56")
    lines = {line.get_label(): line for line in firesale.plot(stored).axes[0].lines}
    for label, is_stable in (("stable under learning", True), ("unstable under learning", False)):
        drawn = lines[label].get_xydata()[1:-1]
        own = path.isel(step=path.is_stable.values == is_stable)
        np.testing.assert_allclose(drawn.T, [own.alpha, own.final_liquidated])


@pytest.mark.slow
def test_a_project_stores_and_draws_it(plan):
    planned = plan("branches: {ample: {parameter: alpha, parameters: {mean_x: 55}}}")
    for rule, name in (("follow_branch", "ample"), ("draw_figure", "branch_ample")):
        run_job(planned.jobs[rule, name])
    assert firesale.load("results/branches/ample.nc").equals(found("alpha", mean_x=55).branch)
    assert Path("results/figures/branch_ample.png").stat().st_size > 10_000
    with pytest.raises(ValueError, match=r"branches\.b: there is no branch with Picard"):
        plan("branches: {b: {parameter: alpha, parameters: {fixed_point: picard}}}")


def test_an_onset_stays_plain_data():
    onset = firesale.onset("alpha", mean_x=55)
    assert json.loads(json.dumps(dataclasses.asdict(onset)))["cause"] == "collapse"
    copy = pickle.loads(pickle.dumps(onset))
    assert copy == onset and copy.branch.equals(found("alpha", mean_x=55).branch)
