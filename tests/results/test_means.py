"""Wherever a result under a common noise is shown, it is a mean, with its chance and its error."""

import functools
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.text import Text
from openpyxl import load_workbook
from support import NOISY, STRESS, solved, three_banks

import firesale
from firesale.banks.workbook.sheets import save_workbook
from firesale.explorer.page import explorer_page
from firesale.figures.maps import CHANCE
from firesale.results.status import ON_AVERAGE
from firesale.storage.csv_tables import save_bank_table, save_point_table
from firesale.text import describe_result

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
ROUGH = {"correlation": 0.5, "samples": 32, "resolution": 0.4, "snapshots": 0}
SYSTEM = STRESS | ROUGH | {"bank_table": three_banks().assign(equity=[58, 110, 60]), "shock": 0.01}
MAKERS = {
    "run": lambda: firesale.solve(**SYSTEM),
    "line": lambda: firesale.sweep({"kappa": [SYSTEM["kappa"]]}, workers=1, **without("kappa")),
    "points": lambda: firesale.sweep([{"correlation": 0.5}], workers=1, **without("correlation")),
    "sensitivity": lambda: firesale.sensitivity("kappa", workers=1, **SYSTEM),
    "rule": lambda: firesale.rule_based(**SYSTEM),
}


def without(name):
    return {key: value for key, value in SYSTEM.items() if key != name}


@functools.cache
def result_of(kind):
    return MAKERS[kind]()


def estimates():
    run = result_of("run")
    assert 0.05 < run.cascade_probability < 0.95
    names = ("cascade_probability", "cascade_probability_error", "sampling_error")
    return {name: run[name].item() for name in names}


def assert_has_the_estimates(numbers):
    for name, value in estimates().items():
        assert any(number == pytest.approx(value, rel=0.04) for number in numbers), name


def numbers_in(text):
    found = re.findall(r"(\d+\.?\d*(?:e-\d+)?)(%?)", text)
    return [float(number) / (100 if percent else 1) for number, percent in found]


def words_in(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("kind", MAKERS)
def test_in_a_summary(kind):
    text = describe_result(result_of(kind))
    assert ON_AVERAGE in text
    assert_has_the_estimates(numbers_in(text))


@pytest.mark.parametrize("kind", MAKERS)
def test_in_a_workbook(project, kind):
    save_workbook([("mine", result_of(kind))], "book.xlsx")
    cells = [cell for row in load_workbook("book.xlsx").worksheets[0].values for cell in row]
    assert ON_AVERAGE in cells
    assert_has_the_estimates([cell for cell in cells if isinstance(cell, float)])


@pytest.mark.parametrize("kind", MAKERS)
def test_in_each_row_of_a_table(project, kind):
    for save in [save_bank_table, *[save_point_table] * (kind in ("line", "points"))]:
        save(result_of(kind), "table.csv")
        for _, row in pd.read_csv("table.csv").iterrows():
            assert ON_AVERAGE in row.values
            assert_has_the_estimates([cell for cell in row if isinstance(cell, float)])


@pytest.mark.parametrize("kind", ["point", "banks", "sensitivity", "rule"])
def test_in_the_title_of_a_figure(kind):
    others = {
        "point": result_of("line").squeeze("kappa"),
        "banks": result_of("run").drop_dims("draw"),
    }
    title = firesale.plot(others[kind] if kind in others else result_of(kind)).get_suptitle()
    assert "mean" in title and "probability of a cascade" in title
    assert_has_the_estimates(numbers_in(title))


@pytest.mark.parametrize("design", ["points", "sample"])
def test_among_single_points_only_those_with_noise_get_a_probability(design):
    points = [{"correlation": 0.5}, {"correlation": 0}]
    cube = firesale.sweep(points, workers=1, **without("correlation")).assign_attrs(design=design)
    figure = firesale.plot(cube)
    assert ON_AVERAGE in words_in(figure)
    (chances,) = [each for each in figure.axes[0].containers if each.get_label() == CHANCE]
    ((marks,), (bar,)) = chances[0].get_xydata(), chances[2][0].get_segments()
    assert estimates()["cascade_probability"] in marks
    assert abs(bar[1] - bar[0]).max() == pytest.approx(4 * estimates()["cascade_probability_error"])


def test_in_the_explorer():
    page = explorer_page([(Path("s.nc"), result_of("line"))]).decode()
    (sweep,) = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["sweeps"]
    assert (
        sweep["status"] == [ON_AVERAGE] and sweep["quantities"][0]["name"] == "cascade_probability"
    )
    assert all("mean over the common noise" in series["label"] for series in sweep["series"])
    assert_has_the_estimates(numbers_in(sweep["noise"][0]))


def test_in_the_labels_that_xarray_shows(project):
    run = firesale.solve(**NOISY | ROUGH | {"snapshots": 2})
    firesale.save(run, "run.nc")
    cube = firesale.join([run], "mean_x").assign(run_file=("mean_x", ["run.nc"]))
    fields = firesale.open_fields(cube)
    for mean in (
        run.liquidated,
        cube.final_liquidated,
        fields.m,
        result_of("rule").game_liquidated,
    ):
        assert mean.long_name.endswith("as a mean over the common noise")
    assert fields.cascade_probability == run.cascade_probability
    assert fields.sampling_error == run.sampling_error
    assert "mean" not in solved().liquidated.long_name
