"""Histories of balance sheets: their forms, their gaps and their slips."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from firesale.banks.yearly_changes import read_changes

HISTORY = """bank,date,equity,total_assets,holdings
A,2006-12-31,80,1200,200
B,2006-12-31,150,2300,300
A,2007-06-30,85,1290,190
B,2007-12-31,140,2400,340
A,2007-12-31,96,1350,212
B,2008-12-31,144,2450,331
"""


def history(**changes):
    return pd.read_csv(io.StringIO(HISTORY)).assign(**changes)


def test_changes_span_a_year_and_are_over_the_earlier_size():
    changes = read_changes(history(), None)
    assert changes.names == ["a", "b", "b"] and not changes.reading.warnings
    np.testing.assert_allclose(changes.equity, [16 / 1000, -10 / 2000, 4 / 2060])
    np.testing.assert_allclose(changes.holdings, [12 / 1000, 40 / 2000, -9 / 2060])
    np.testing.assert_allclose(changes.years, np.array([365, 365, 366]) / 365.25)


def test_the_form_of_the_table_changes_nothing(tmp_path):
    table = history(date=lambda table: pd.to_datetime(table.date))
    table.to_excel(tmp_path / "h.xlsx", index=False)
    table.to_csv(tmp_path / "h.csv", sep=";", date_format="%d.%m.%Y", index=False)
    forms = [tmp_path / "h.xlsx", tmp_path / "h.csv", table.set_index(["bank", "date"])[::-1]]
    forms.append(pl.read_csv(HISTORY.encode(), try_parse_dates=True))
    forms.append(history(other_assets=lambda t: t.pop("total_assets") - t.holdings))
    assert {read_changes(form, None) for form in forms} == {read_changes(history(), None)}
    spaced = read_changes(history(bank=["A 1", "B", "A\u00a01", "b", "a  1", "B"]), None)
    assert spaced.names == ["a 1", "b", "b"]
    by_id = read_changes(history(code=history().bank, bank="First National"), {"id": "code"})
    assert by_id == read_changes(history(), None)


def test_it_says_how_many_banks_have_no_change():
    changes = read_changes(pd.concat([history(), history(bank="C")[:1]]), None)
    assert "1 bank without two dates" in changes.lines_read()[0]


@pytest.mark.parametrize("gap", [{"equity": np.nan}, {"total_assets": 300}])
def test_a_row_without_a_balance_sheet_is_a_gap_with_a_warning(gap):
    row = history().iloc[[1]].assign(date="2007-03-31", **gap)
    changes = read_changes(pd.concat([history(), row]), None)
    assert changes == read_changes(history(), None)
    assert "row 7: it is left out" in changes.reading.warnings[0]


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        (history().drop(columns="date"), None, "no column 'date'.*bank_columns"),
        (history().rename(columns={"bank": "cert"}), None, "no column 'bank'"),
        (history(bank="A"), None, "row 2: 'a' is there already on 2006-12-31.*under id"),
        (history(bank=[*"ABA", None, *"AB"]), None, "row 4.*name the bank in every row"),
        (history(equity="n/a"), None, "leave the cell empty if it is not known"),
        (history(other_assets=1000), None, "differs from total assets less holdings"),
        (history()[:3], None, "has 1 change .* needs 3"),
        (history(), {"c": "equity"}, "unknown column 'c'"),
    ],
)
def test_a_faulty_history_is_refused(table, columns, message):
    with pytest.raises(ValueError, match=f"^history: .*{message}"):
        read_changes(table, columns)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equity": history().equity / 1000}, "in the unit of the other columns"),
        (
            {"date": [f"2007-01-0{day}" for day in (1, 1, 2, 3, 3, 5)], "bank": [*"ABCABC"]},
            "days apart",
        ),
        ({"bank": ["A", "Total"] * 3}, "remove a total row"),
        ({"holdings": 200}, "100% of the changes in holdings are exactly 0"),
    ],
)
def test_a_likely_slip_is_refused_unless_it_is_meant(changes, message):
    with pytest.raises(ValueError, match=f"{message}.*\nIf this is meant"):
        read_changes(history(**changes), None)
    assert message in read_changes(history(**changes), None, as_given=True).lines_read()[-1]
