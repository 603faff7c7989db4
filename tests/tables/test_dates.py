from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from firesale.tables.dates import read_dates
from firesale.tables.sheet import Sheet


def dates(*cells):
    return read_dates(Sheet("t", ["date"], [(n, [cell]) for n, cell in enumerate(cells, 2)]), 0)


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
        ([201801, 201802, 201804, 201901], "row 2.*'201801' may be a month or a quarter"),
        (["1/2018", "2/2018"], "a month or a quarter"),
        (["2004-05", "2005-06"], "a fiscal year"),
        (["2011/12", "2012/13"], "a fiscal year"),
        ([1803, 1806, 1903], "a year and its month"),
        ([2003, 2006, 2009, 2012], "a year and its month"),
        ([190101, 200101], "in another century"),
        (["2007", None], "row 3.*an empty cell is no date"),
        *(([cell], "is no date") for cell in (2007.25, "2007.10", 20074, "2007Q5", "31/02/2007")),
        *(([cell], "is no date") for cell in (3, "2007-4", "2006/2007", "last year", "-39355")),
    ],
)
def test_a_doubtful_date_is_refused(cells, message):
    with pytest.raises(ValueError, match=message):
        dates(*cells)


@pytest.mark.parametrize(
    "cells",
    [
        (2005, 2006, 2007),
        (2012, 2015),
        (201803, 201806),
        ("2004-03", "2005-03"),
        ("2011-12", "2012-12"),
    ],
)
def test_a_column_with_one_likely_reading_is_read(cells):
    assert [day.year for day in dates(*cells)] == [int(str(cell)[:4]) for cell in cells]
