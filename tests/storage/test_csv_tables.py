"""What a spreadsheet, or R, makes of our tables."""

import csv
from pathlib import Path

import pytest
from support import STRESS, three_banks

import firesale
from firesale.storage.csv_tables import save_bank_table, save_point_table

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


def cells_of(file):
    return list(csv.DictReader(Path(file).read_text("utf-8-sig").splitlines()))


def test_no_text_is_a_formula_and_truth_is_in_capitals(project):
    points = [
        {"label": "=1+1", "mu_ex": -0.01, "regulated": True},
        {"label": "a;@b", "regulated": False},
    ]
    table = three_banks().assign(bank=["+A", "-B", "+A"])
    cube = firesale.sweep(points, bank_table=table, workers=1, **STRESS | {"accuracy": 0.1})
    cube["warnings"] = cube.warnings.copy(data=["=HYPERLINK()", ""])
    save_point_table(cube, "points.csv")
    save_bank_table(cube, "banks.csv")
    by_point, by_bank = cells_of("points.csv"), cells_of("banks.csv")
    for rows in (by_point, by_bank[::3]):
        assert [row["label"] for row in rows] == ["'=1+1", "a;'@b"]
        assert [row["regulated"] for row in rows] == ["TRUE", "FALSE"]
        assert rows[0]["mu_ex"] == "-0.01"
    assert [row["bank"] for row in by_bank[:3]] == ["'+A", "'-B", "'+A"]
    assert by_point[0]["warnings"] == "'=HYPERLINK()" and by_point[0]["is_equilibrium"] == "TRUE"
