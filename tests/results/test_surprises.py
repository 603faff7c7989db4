"""A surprise is called one wherever a run is shown, and no other cascade is."""

import pandas as pd
import pytest
from matplotlib.text import Text
from support import EBA, ROOT, STRESS, solved, stressed

import firesale
from firesale.storage.csv_tables import save_bank_table, save_point_table
from firesale.text import describe_result

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
CASCADE = {"alpha": 2, "mean_x": 48}
FORESEEN = {"foresight": True, "max_trading_rate": 0.3}


def shown(result):
    """In the terminal, and in its figure."""
    drawn = " ".join(text.get_text() for text in firesale.plot(result).findobj(Text))
    return describe_result(result), " ".join(drawn.split())


def results(**changes):
    run = solved(**CASCADE | changes)
    return {
        "run": run,
        "simulation": firesale.simulate(run, 200, repetitions=3, deviators=0),
        "line": firesale.sweep({"alpha": [1, 2]}, mean_x=48, workers=1, **changes),
        "map": firesale.sweep({"alpha": [1, 2], "mean_x": [45, 48]}, workers=1, **changes),
        "points": firesale.sweep([CASCADE, {"alpha": 1}], workers=1, **changes),
    }


def test_a_surprise_is_named_and_said_to_be_no_equilibrium():
    old = firesale.load(ROOT / "tests/storage/format_1/sweeps/small.nc")
    for kind, result in (results() | {"format 1": old}).items():
        for text in shown(result):
            assert "surprise" in text and "not an equilibrium" in text, kind


def test_a_foreseen_crash_is_not():
    for kind, result in results(**FORESEEN).items():
        assert not any("surprise" in text for text in shown(result)), kind


def test_a_map_marks_the_cascades_that_are_no_surprise():
    cube = firesale.sweep({"alpha": [1, 2], "mean_x": [45, 48]}, workers=1)
    cube.is_equilibrium.loc[{"alpha": 2, "mean_x": 45}] = True
    figure = firesale.plot(cube)
    (marks,) = [line for line in figure.axes[0].lines if line.get_marker() == "+"]
    assert marks.get_xydata().tolist() == [[45, 2]] and "unless marked +" in shown(cube)[1]


def test_tables_say_so_in_every_row(project):
    save_point_table(firesale.join([solved(**CASCADE), solved(alpha=1, mean_x=48)]), "points.csv")
    assert pd.read_csv("points.csv").outcome.str.contains("surprise").tolist() == [False, True]
    save_bank_table(stressed(shock=0.12), "banks.csv")
    assert pd.read_csv("banks.csv").outcome.str.contains("surprise").all()


@pytest.mark.slow
def test_a_rescue_and_spillovers_say_what_they_start_from():
    system = STRESS | {"bank_table": EBA, "shock": 0.12, "accuracy": 0.1}
    for result in (
        firesale.recapitalise(target=0.1, **system),
        firesale.spillovers(banks=2, workers=1, **system),
    ):
        assert all("surprise (not an equilibrium)" in text for text in shown(result))
