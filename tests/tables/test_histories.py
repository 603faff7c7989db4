"""Histories of balance sheets: their dates, their gaps and their slips."""

import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from firesale.tables.histories import read_dates, read_history
from firesale.tables.sheet import Sheet

HISTORY = """bank,date,equity,total_assets,holdings
A,2006-12-31,80,1200,200
B,2006-12-31,150,2300,300
A,2007-06-30,85,1290,190
B,2007-12-31,140,2400,340
A,2007-12-31,96,1350,212
"""


def dates(*cells):
    return read_dates(Sheet("t", ["date"], [(n, [cell]) for n, cell in enumerate(cells, 2)]), 0)


def history(**changes):
    return pd.read_csv(io.StringIO(HISTORY)).assign(**changes)


@pytest.mark.parametrize(
    "cell",
    [
        *("2007-09-30", "2007/9/30", "30.09.2007", "9/30/2007", "30/09/07", "07-09-30", "9/30/07"),
        *("30-Sep-07", "30SEP2007", "September 30, 2007", "30th Sept. 2007", "2007-09-30T00:00Z"),
        *("9/30/2007 12:00:00 AM", "2007-09", "09/2007", "Sep-07", "September 2007", "2007M09"),
        *("2007Q3", "2007-q3", "Q3 2007", "Q3/07", "3Q07", "20070930", 20070930, 200709.0, 39355),
        *(date(2007, 9, 30), datetime(2007, 9, 30, 18), pd.Timestamp("2007-09-30", tz="CET")),
        *(pd.Period("2007Q3"), pd.Period("2007-09"), np.datetime64("2007-09-30")),
    ],
)
def test_a_date_may_be_written_in_many_ways(cell):
    assert dates(cell) == [date(2007, 9, 30)]


def test_years_and_halves_mean_their_ends_and_forms_may_be_mixed():
    found = dates(2005, "FY2006", "2007H1", "2008-02", "2009-03-15")
    assert list(map(str, found)) == [
        *("2005-12-31", "2006-12-31", "2007-06-30", "2008-02-29", "2009-03-15")
    ]


def test_other_cells_decide_the_order_of_day_and_month():
    assert dates("01/04/2007", "15/10/2007")[0] == date(2007, 4, 1)
    assert dates("01/04/2007", "10/15/2007")[0] == date(2007, 1, 4)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2007", "01/04/2007"], "row 3.*may be 2007-01-04 or 2007-04-01"),
        (["31/03/2007", "30/09/2007", "06/30/2007"], "row 4.*another order"),
        (["2007", None], "row 3.*an empty cell is no date"),
        *(([cell], "is no date") for cell in (2007.25, "2007.10", 20074, "2007Q5", "31/02/2007")),
        *(([cell], "is no date") for cell in (3, "2007-4", "2006/2007", "last year", "-39355")),
    ],
)
def test_a_doubtful_date_is_refused(cells, message):
    with pytest.raises(ValueError, match=message):
        dates(*cells)


def test_changes_run_to_each_banks_next_date_and_are_over_its_earlier_size():
    panel = read_history(history(), None)
    assert panel.names == ["A", "A", "B"] and not panel.reading.warnings
    np.testing.assert_allclose(panel.equity, [5 / 1000, 11 / 1100, -10 / 2000])
    np.testing.assert_allclose(panel.holdings, [-10 / 1000, 22 / 1100, 40 / 2000])
    np.testing.assert_allclose(panel.years, np.array([181, 184, 365]) / 365.25)


def test_the_form_of_the_table_changes_nothing(tmp_path):
    table = history(date=lambda table: pd.to_datetime(table.date))
    table.to_excel(tmp_path / "h.xlsx", index=False)
    table.to_csv(tmp_path / "h.csv", sep=";", date_format="%d.%m.%Y", index=False)
    forms = [tmp_path / "h.xlsx", tmp_path / "h.csv", table.set_index(["bank", "date"])[::-1]]
    forms.append(pl.read_csv(HISTORY.encode(), try_parse_dates=True))
    forms.append(history(other_assets=lambda t: t.pop("total_assets") - t.holdings))
    assert {read_history(form, None) for form in forms} == {read_history(history(), None)}
    spaced = read_history(history(bank=["A 1", "B", "A\u00a01", "B", "A  1"]), None)
    assert spaced.names == ["A 1", "A 1", "B"]
    by_id = read_history(history(code=history().bank, bank="First National"), {"id": "code"})
    assert by_id == read_history(history(), None)


def test_it_says_how_many_banks_have_no_change():
    panel = read_history(pd.concat([history(), history(bank="C")[:1]]), None)
    assert "1 bank without a second date" in panel.lines_read()[0]


@pytest.mark.parametrize("gap", [{"equity": np.nan}, {"total_assets": 0, "holdings": 0}])
def test_a_row_without_a_balance_sheet_is_a_gap_with_a_warning(gap):
    row = history().iloc[[1]].assign(date="2007-03-31", **gap)
    panel = read_history(pd.concat([history(), row]), None)
    assert panel == read_history(history(), None)
    assert "row 6: it is left out" in panel.reading.warnings[0]


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        (history().drop(columns="date"), None, "no column 'date'.*bank_columns"),
        (history().rename(columns={"bank": "cert"}), None, "no column 'bank'"),
        (history(bank="A"), None, "row 2: 'A' is there already on 2006-12-31.*under id"),
        (history(bank=[*"ABA", None, "A"]), None, "row 4.*name the bank in every row"),
        (history(bank=["A", "Total"] * 2 + ["A"]), None, "remove a total row"),
        (history(equity="n/a"), None, "leave the cell empty if it is not known"),
        (history(other_assets=1000), None, "differs from total assets less holdings"),
        (history()[:3], None, "has 1 change .* needs 3"),
        (history(), {"c": "equity"}, "unknown column 'c'"),
    ],
)
def test_a_faulty_history_is_refused(table, columns, message):
    with pytest.raises(ValueError, match=f"^history: .*{message}"):
        read_history(table, columns)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equity": history().equity / 1000}, "in another unit"),
        ({"date": [f"2007-01-0{day}" for day in (1, 1, 2, 3, 3)]}, "days apart"),
    ],
)
def test_a_doubtful_history_draws_a_warning(changes, message):
    (warning,) = read_history(history(**changes), None).reading.warnings
    assert message in warning
