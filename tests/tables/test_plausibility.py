"""Tables that are well formed, but whose numbers are not banks, or not each a bank of its own."""

import numpy as np
import pandas as pd
import pytest
from support import EBA, ROOT, STRESS, eight_banks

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
EIGHT = eight_banks()
SLIPS = {
    "row 7, column 'bank': it is named 'Average'": with_rows(6, ["Average", 1, 2, 9]),
    "it is named 'North Total'": with_rows(2, total("North Total", 0, 1, factor=1.01)),
    "it is named 'of which: large'": with_rows(6, total("of which: large", 1, 3)),
    "row 4, .*sum of the 3 rows above": with_rows(3, total("North", 0, 1, 2)),
    "row 4, .*sum of the 3 rows below": with_rows(3, total("South", 3, 4, 5)),
    "row 3, .*sum of the 2 rows above": with_rows(2, total("North", 0, 1)),
    "row 3, .*sum of the 2 rows below": with_rows(2, total(None, 2, 3, factor=1.01)),
    "row 3, .*sum of the other rows": with_rows(2, total("EU", *ALL, factor=1.003)),
    "row 7, .*starts a block": with_rows(6, total("DE", 0, 2, 4), total("FR", 1, 3, 5)),
    "row 7, .*3 other rows of its group": with_rows(
        6, [*total("Germany", 0, 2, 4), "DE"], banks=BY_COUNTRY
    ),
    "row 7, .*mean of the other": with_rows(6, ["EU", *BANKS[AMOUNTS].mean().round(1)]),
    "'Ash' has 61000 against 1100": scaled(ALL, 1000, "equity"),
    "row 3, column 'equity': 27000 is more": scaled(2, 1000, "equity"),
    "'equity': it is 0.00527% of total assets": scaled(ALL, 1e-3, "equity"),
    "'holdings': it is 0 for every bank": BANKS.assign(holdings=0),
    "'holdings': it is 99.5% of": scaled(ALL, 1e-3, "total_assets").rename(
        columns={"total_assets": "other_assets"}
    ),
    "'holdings': it does not grow with a bank's size": pd.read_csv(EBA)
    .eval("holdings = 100 * holdings / total_assets")
    .eval("equity = equity / 500\ntotal_assets = total_assets / 500"),
    "seem to be swapped": EIGHT.assign(equity=EIGHT.holdings, holdings=EIGHT.equity),
    "row 4, column 'Currency': 'GBP' follows 'EUR'": BANKS.assign(
        Currency=np.repeat(["EUR", "GBP"], 3)
    ),
    "row 7: 'Ash' is there already .6 rows": pd.concat([BANKS, scaled(ALL, 1.1, "equity")]),
    "row 7: 'Oak' is there already;": with_rows(6, total("Oak", 4)),
    "row 7, column 'year': '2023' follows '2022'": pd.concat(
        [BANKS.assign(year=2022), scaled(ALL, 1.1, "equity").assign(year=2023)]
    ).drop(columns="bank"),
    "row 7, column 'case': 'bad' follows 'base'": pd.concat(
        [BANKS.assign(case="base"), scaled(ALL, 0.9, "equity")[:1].assign(case="bad")]
    ),
}


@pytest.mark.parametrize("message", SLIPS)
def test_what_is_hardly_a_table_of_banks_is_refused_unless_it_is_meant(message):
    values = STRESS | {"bank_table": SLIPS[message]}
    with pytest.raises(ValueError, match=f"^bank_table: .*{message}.*\nIf this is meant"):
        read_parameters(values)
    assert len(read_parameters(values | {"as_given": True}).bank_table.names) == len(SLIPS[message])


def test_real_and_made_up_banks_raise_no_alarm():
    eba, random = pd.read_csv(EBA), np.random.default_rng(0)
    size = random.lognormal(13, 1.5, 4000)
    shares = random.lognormal(np.log([[0.1], [0.15]]), [[0.25], [0.4]], (2, size.size))
    many = pd.DataFrame(np.round([*(shares * size), size]).T, columns=AMOUNTS)
    alike = pd.DataFrame(np.outer(np.arange(1, 13), [5, 20, 100]), columns=AMOUNTS)
    year_ends = BANKS.assign(date=["2023-12", "2024-03"] * 3)
    namesakes = BANKS.assign(bank=["Ash", "Ash", *BANKS.bank[2:]], year_founded=range(1900, 1906))
    tables = [BANKS, BY_COUNTRY, BY_COUNTRY.drop(columns="bank"), year_ends, namesakes, EIGHT]
    for table in (*tables, scaled(2, 1000), eba, eba.sort_values("equity"), many, alike):
        assert not read_banks(table, None).reading.slips


@pytest.mark.parametrize("holdings", ["securities", "construction_loans"])
def test_samples_of_real_banks_raise_no_alarm_in_any_unit(holdings):
    banks, random = pd.read_csv(ROOT / "examples/backtest/us_2018.csv"), np.random.default_rng(0)
    columns = {"bank": "cert", "holdings": holdings, "net_income": "net_income"}
    for unit in [1, 1000] * 10:
        sample = banks.sample(random.integers(6, 41), random_state=random).set_index("cert")
        assert not read_banks(sample / unit, columns).reading.slips


def test_a_table_in_the_papers_units_is_not_held_to_a_balance_sheet():
    table = pd.DataFrame({"equity": [60, 55], "holdings": [5, 4], "other_assets": 1})
    paper = STRESS | {"beta": 3, "c": 5, "sigma_s": 2, "mu_ex": -1.6, "max_sale_rate": None}
    for banks in (table, table.mul([1, 2], axis=0)):
        assert read_parameters(paper | {"bank_table": banks}).max_sale_rate is None
