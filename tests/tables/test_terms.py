"""Columns of terms by bank, and the slips that people make in them."""

import pytest
from support import TERM_COLUMNS, banks_with_terms

from firesale.tables.balance_sheets import read_banks


def read(columns=TERM_COLUMNS, **changes):
    return read_banks(banks_with_terms().assign(**changes), columns)


def test_only_named_columns_are_read():
    plain = read({}, c=0.5, net_income=3, id="x")
    assert plain == read({}) and not plain.terms and not plain.ids
    assert "name it under c in bank_columns" in plain.reading.warnings[0]
    assert not read().reading.warnings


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
        ("ratio", [4, 3, 2.5, 5], "row 1, column 'ratio': 4 is more than 100%.*write 6% as 0.06"),
        ("ratio", [0.04, 0.03, 2.5, 0.05], "row 3, column 'ratio': 2.5 is more than 100%"),
        ("weight", [0.02, -0.05, 0.03, 0.03], "row 2, column 'weight': -0.05 lies below 0"),
        ("cost", [1, 1, 1, 0], "row 4, column 'cost': 0 does not lie above 0"),
        ("risk", [0.004, None, 0.006, 0.005], "row 2, column 'risk': the value is missing"),
        ("profit", [0, 0.004, -0.003, 0.002], "row 2, column 'profit': 0.004 .* not as a ratio"),
        ("profit", ["0.3%", 8, 0, 2], "row 1, column 'profit': it is shown as a percentage"),
    ],
)
def test_a_slip_is_refused_by_row_column_and_cause(column, values, message):
    with pytest.raises(ValueError, match=message):
        read(**{column: values})


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("risk", [0.4, 0.3, 0.6, 0.5], "row 1, column 'risk': 0.4 is unusually large"),
        ("profit", [-3000, 8000, 0, 2000], "column 'profit': -3000 is in a column that comes to"),
        ("profit", [0.4, 0.41, 0.39, 0.4], "does not grow with a bank's size"),
        ("profit", [-3, 8000, 1, 2], "row 2, column 'profit': 8000 is more than the bank's size"),
        ("lei", ["1", "2", "1", "3"], "row 3, column 'lei': the id '1' is there already"),
        ("lei", ["1", None, "2", "3"], "row 2, column 'lei': the id is missing"),
    ],
)
def test_a_likely_slip_draws_a_warning(column, values, message):
    (warning,) = read(**{column: values}).reading.warnings
    assert message in warning
