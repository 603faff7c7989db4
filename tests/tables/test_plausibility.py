"""Tables that are well formed, but whose numbers are not banks, or not each a bank of its own."""

import numpy as np
import pandas as pd
import pytest
from support import EBA, STRESS

import firesale
from firesale.tables.balance_sheets import read_banks
from firesale.tables.inputs import read_parameters

BANKS = pd.DataFrame(
    {
        "bank": ["Ash", "Beech", "Hazel", "Larch", "Oak", "Yew"],
        "equity": [61.0, 104, 27, 152, 48, 83],
        "holdings": [190.0, 410, 135, 380, 220, 260],
        "total_assets": [1100.0, 2150, 620, 2800, 940, 1500],
    }
)
AMOUNTS = list(BANKS.columns[1:])


def with_rows(place, *rows, banks=BANKS):
    added = pd.DataFrame(rows, columns=banks.columns)
    return pd.concat([banks[:place], added, banks[place:]], ignore_index=True)


def total(name, *rows, factor=1.0):
    return [name, *(factor * BANKS.loc[list(rows), AMOUNTS].sum()).round()]


def scaled(row, factor, columns=AMOUNTS):
    table = BANKS.copy()
    table.loc[row, columns] *= factor
    return table


ALL = range(6)
BY_COUNTRY = BANKS.assign(country=["DE", "FR"] * 3)
REFUSED = {
    "row 7, column 'bank': it is named 'Average'": with_rows(6, ["Average", 1, 2, 9]),
    "row 4, .*sum of the 3 rows above": with_rows(3, total("North", 0, 1, 2)),
    "row 4, .*sum of the 3 rows below": with_rows(3, total("South", 3, 4, 5)),
    "row 3, .*sum of the 2 rows above": with_rows(2, total("North Total", 0, 1, factor=1.01)),
    "row 3, .*sum of the 2 rows below": with_rows(2, total(None, 2, 3)),
    "row 3, .*sum of the other rows": with_rows(2, total("EU", *ALL, factor=1.003)),
    "row 7, .*starts a block": with_rows(6, total("DE", 0, 2, 4), total("FR", 1, 3, 5)),
    "row 7, .*3 other rows of its group": with_rows(
        6, [*total("Germany", 0, 2, 4), "DE"], banks=BY_COUNTRY
    ),
    "row 7, .*mean of the other": with_rows(6, total("EU average", *ALL, factor=1 / 6)),
    "row 1, column 'equity': 61000 is more than .* of 1100": scaled(ALL, 1000, "equity"),
}
DOUBTED = {
    "sum of the 2 rows above it, but counts": with_rows(2, total("North", 0, 1)),
    "it is named 'of which: large'": with_rows(6, total("of which: large", 1, 3)),
    "row 3, column 'equity': 27000 is more": scaled(2, 1000, "equity"),
    "row 3: a factor of 221 in size": scaled(2, 1000),
    "'equity': it is 0.00527% of total assets": scaled(ALL, 1e-3, "equity"),
    "'holdings': it is 0 for every bank": BANKS.assign(holdings=0),
    "'holdings': it is 99.5% of": scaled(ALL, 1e-3, "total_assets").rename(
        columns={"total_assets": "other_assets"}
    ),
    "'holdings': it does not grow with a bank's size": BANKS.assign(
        holdings=100 * BANKS.holdings / BANKS.total_assets
    ),
    "row 4, column 'Currency': 'GBP' follows 'EUR'": BANKS.assign(
        Currency=np.repeat(["EUR", "GBP"], 3)
    ),
    "row 7: 'Ash' is there already (6 rows": pd.concat([BANKS, scaled(ALL, 1.1, "equity")]),
    "row 7: 'Oak' is there already;": with_rows(6, total("Oak", 4)),
    "row 7, column 'year': '2023' follows '2022'": pd.concat(
        [BANKS.assign(year=2022), scaled(ALL, 1.1, "equity").assign(year=2023)]
    ).drop(columns="bank"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_a_table_of_banks_is_refused(message):
    with pytest.raises(ValueError, match=message):
        read_parameters(STRESS | {"bank_table": REFUSED[message]})


@pytest.mark.parametrize("message", DOUBTED)
def test_what_may_not_be_one_draws_one_warning(message):
    (warning,) = read_banks(DOUBTED[message], None).reading.warnings
    assert message in warning


def test_real_and_made_up_banks_raise_no_alarm():
    eba, random = pd.read_csv(EBA), np.random.default_rng(0)
    size = random.lognormal(13, 1.5, 4000)
    shares = random.lognormal(np.log([[0.1], [0.15]]), [[0.25], [0.4]], (2, size.size))
    many = pd.DataFrame(np.round([*(shares * size), size]).T, columns=AMOUNTS)
    alike = pd.DataFrame(np.outer(np.arange(1, 13), [5, 20, 100]), columns=AMOUNTS)
    year_ends = BANKS.assign(date=["2023-12", "2024-03"] * 3)
    for table in (BANKS, BY_COUNTRY, year_ends, eba, eba.sort_values("equity"), many, alike):
        assert not read_banks(table, None).reading.warnings


def test_a_table_in_the_papers_units_is_not_held_to_a_balance_sheet():
    table = pd.DataFrame({"equity": [60, 55], "holdings": [5, 4], "other_assets": 1})
    assert not read_parameters(STRESS | {"bank_table": table}).bank_table.reading.warnings
    weighted = table.mul([1, 2], axis=0)
    p = read_parameters(STRESS | {"bank_table": weighted, "beta": 3, "c": 5})
    assert "more than the bank's total assets" in p.bank_table.reading.warnings[0]


def test_a_sweep_and_a_search_pass_doubts_on():
    table = BANKS.assign(unit=["m", "bn"] * 3)
    model = STRESS | {"bank_table": table, "resolution": 0.3, "c": 0.01}
    with pytest.warns(firesale.AccuracyWarning) as swept:
        firesale.sweep([{"c": 0.01}, {"c": 0.3}, {}], **model)
    with pytest.warns(firesale.AccuracyWarning) as searched:
        firesale.onset("shock", target=0.5, rtol=0.2, **model)
    assert "'bn' follows 'm'" in str(searched[0].message) == str(swept[0].message)
    assert "every bank is in breach" in str(swept[1].message)
    with pytest.raises(firesale.NoOnsetError, match="every bank is in breach"):
        firesale.onset("shock", target=0.5, **model | {"c": 0.3})
