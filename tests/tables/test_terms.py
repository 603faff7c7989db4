"""Columns of terms by bank, and the slips that people make in them."""

import pytest
from support import TERM_COLUMNS, banks_with_terms

from firesale.tables.balance_sheets import read_banks


def read(columns=TERM_COLUMNS, **changes):
    return read_banks(banks_with_terms().assign(**changes), columns)


def test_only_named_columns_are_read():
    plain = read({}, c=0.5, net_income=3, id="x")
    assert plain == read({}) and not plain.terms and not plain.ids
    assert plain.reading.origin.endswith("'c', 'net_income', 'id'")
    assert not plain.reading.slips + read().reading.slips


def test_every_term_and_id_is_part_of_the_content():
    changes = [{name: banks_with_terms()[name] * 2} for name in TERM_COLUMNS.values()]
    assert len({read(), read({}), *(read(**change) for change in changes)}) == 2 + len(changes)


def test_a_file_keeps_its_ids_and_may_show_shares_in_percent(project):
    banks_with_terms().assign(ratio=["4%", "3%", "2.5%", "5%"]).to_csv("banks.csv", index=False)
    table = read_banks("banks.csv", TERM_COLUMNS)
    assert table == read() and table.ids == ["007", "012", "1e3", "X-4"]


def test_one_column_may_be_both_parts_of_a_leverage_rule_or_both_name_and_id():
    table = read({"c": "ratio", "beta": "ratio", "bank": "lei", "id": "lei"})
    assert table.terms["beta"].tolist() == table.terms["c"].tolist() and table.names == table.ids
    with pytest.raises(ValueError, match="'ratio' is read as c and sigma_a"):
        read({"c": "ratio", "sigma_a": "ratio"})


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("weight", [0.02, -0.05, 0.03, 0.03], "row 2, column 'weight': -0.05 lies below 0"),
        ("cost", [1, 1, 1, 0], "row 4, column 'cost': 0 does not lie above 0"),
        ("risk", [0.004, None, 0.006, 0.005], "row 2, column 'risk': the value is missing"),
        ("profit", ["0.3%", 8, 0, 2], "row 1, column 'profit': it is shown as a percentage"),
    ],
)
def test_an_impossible_term_is_refused_by_row_column_and_cause(column, values, message):
    with pytest.raises(ValueError, match=message):
        read(**{column: values})


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("ratio", [0.04, 0.03, 2.5, 0.05], "row 3, column 'ratio': 2.5 is 250% of a bank's size"),
        ("risk", [0.4, 0.3, 0.6, 0.5], "row 1, column 'risk': 0.4 is 40%"),
        ("profit", [0, 0.004, -0.003, 0.002], "and not as a ratio"),
        ("profit", [-3000, 8000, 0, 2000], "column 'profit': it is 400% of"),
        ("lei", ["1", "2", "1", "3"], "row 3: '1' is there already"),
    ],
)
def test_a_likely_slip_is_found(column, values, message):
    (slip,) = read(**{column: values}).reading.slips
    assert message in slip


@pytest.mark.parametrize(
    ("header", "date", "is_part"),
    [
        ("Net income YTD", "2024-03-31", True),
        ("Profit, year to date", None, True),
        ("Profit Q4", "2024-12-31", True),
        ("NI 1H2024", None, True),
        ("Profit (9 months)", None, True),
        ("Net income YTD", "31.12.2023", False),
        ("Q1 profit, annualised", "2024-03-31", False),
        ("Profit 12m", "2024-03-31", False),
        ("Net income (€ m)", "2024-03-31", False),
    ],
)
def test_income_for_a_part_of_a_year_is_a_slip(header, date, is_part):
    table = banks_with_terms().rename(columns={"profit": header}).assign(date=date)
    slips = read_banks(table, {"net_income": header}).reading.slips
    assert ["only part of a year" in slip for slip in slips] == [True] * is_part
