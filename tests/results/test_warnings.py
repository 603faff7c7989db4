import pytest
from support import STRESS, solved_roughly, three_banks

import firesale
from firesale.results.status import (
    RunWarning,
    Topic,
    has_solver_warning,
    warning_attributes,
)
from firesale.storage.upgrade import upgrade


def test_the_topic_of_a_warning_does_not_follow_from_its_words():
    found = [RunWarning("bank_table: looks like input"), RunWarning("a | b", Topic.INPUT)]
    assert warning_attributes(found)["solver_warnings"] == 1
    assert warning_attributes(found[1:])["solver_warnings"] == 0


@pytest.mark.parametrize("is_older", [False, True])
def test_runs_and_cubes_tell_the_solvers_warnings_from_those_about_a_table(is_older):
    system = STRESS | {"bank_table": three_banks()}
    runs = [solved_roughly(**system | changes) for changes in ({"max_work": 1}, {"kappa": 2})]
    assert all("bank_table: " in run.attrs["warnings"] for run in runs)
    for run in runs if is_older else ():
        del run.attrs["solver_warnings"]
        run.attrs["format_version"] = 2
    assert [bool(upgrade(run).attrs["solver_warnings"]) for run in runs] == [True, False]
    assert has_solver_warning(firesale.join(runs)).tolist() == [True, False]
