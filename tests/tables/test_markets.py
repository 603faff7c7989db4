"""Reading markets, and tables of banks with a column for each asset."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import MARKETS, RULES, four_banks

from firesale.storage.layout import run_id
from firesale.tables.inputs import read_parameters

HEADER = "asset,volatility,depth,daily_volume,shock_weight,beta\n"
ROWS = "bonds,0.05,4000,,,\nloans,0.03,3000,,0,\nshares,0.09,2500,,0,0.05\n"


def read(assets=MARKETS, table=None, **changes):
    table = four_banks() if table is None else table
    return read_parameters(RULES | {"bank_table": table, "assets": assets} | changes)


def with_bonds(**market):
    return MARKETS | {"bonds": market}


def file_of(text):
    Path("markets.csv").write_text(text)
    return "markets.csv"


def test_depth_follows_from_volume_and_volatility():
    """Selling €10bn of Italian bonds cost 41 basis points in 2015."""
    depth = read(with_bonds(daily_volume=4590, volatility=0.054)).assets.depth[0]
    assert 10_000 / depth == pytest.approx(41.4e-4, abs=1e-5)


def test_every_way_to_give_the_markets_is_the_same_run(project):
    frame = pd.DataFrame(MARKETS).T
    frame.to_excel("markets.xlsx", sheet_name="2015")
    german = "Märkte\n\n" + (HEADER.title() + ROWS).replace(",", ";").replace(".", ",")
    Path("german.csv").write_text(german, encoding="utf-16")
    sources = [
        file_of(HEADER + ROWS.replace("0.09", "9%")),
        "german.csv",
        {"file": "markets.xlsx", "sheet": "2015"},
        frame,
        [{"asset": name} | market for name, market in MARKETS.items()],
        with_bonds(volatility="0.05", depth="4e3", shock_weight=1, beta=None),
    ]
    assert {run_id(read(source)) for source in sources} == {run_id(read(alpha=1))}


def test_the_id_follows_markets_and_holdings():
    swapped = four_banks().rename(columns={"bonds": "loans", "loans": "bonds"})
    runs = [read(), read(table=swapped), read(alpha=2)]
    runs += [
        read(with_bonds(**MARKETS["bonds"] | {key: 0.04}), as_given=True)
        for key in HEADER.strip().split(",")[1:]
        if key != "daily_volume"
    ]
    assert len(set(map(run_id, runs))) == len(runs) == 7


def test_total_assets_may_stand_for_the_others_and_beta_may_come_from_the_assets():
    table = four_banks()
    total = table.assign(total_assets=table.iloc[:, 2:].sum(axis=1)).drop(columns="other_assets")
    assert read(table=total).bank_table == read().bank_table
    rules = {name: value for name, value in RULES.items() if name != "beta"}
    own = {name: market | {"beta": 0.02} for name, market in MARKETS.items()}
    p = read_parameters(rules | {"bank_table": table, "assets": own})
    assert run_id(p) == run_id(read(own))
    with pytest.raises(ValueError, match="give beta"):
        read_parameters(rules | {"bank_table": table, "assets": MARKETS})


def test_a_bank_without_holdings_takes_the_systems_mix():
    np.testing.assert_allclose(read().bank_table.mix[3], np.array([230, 340, 110]) / 680)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"assets": MARKETS | {"gold": MARKETS["bonds"]}}, "no column 'gold'.*each of assets"),
        ({"assets": {"equity": MARKETS["bonds"]}}, "'equity' is read as equity"),
        ({"assets": MARKETS | {"Bonds": MARKETS["bonds"]}}, "'Bonds': it names the same column"),
        ({"assets": {}}, "there are none"),
        ({"assets": 3}, "should name a file"),
        ({"assets": {"bonds": 0.05}}, "'bonds': should hold 'key: value'"),
        ({"assets": with_bonds(volatility=0.05)}, "'bonds': neither depth nor daily_volume"),
        ({"assets": with_bonds(volatility=0.05, depth=1, daily_volume=1)}, "'bonds': both depth"),
        ({"assets": with_bonds(depth=1)}, "'bonds': volatility: is required"),
        ({"assets": with_bonds(volatility=0.05, depth=0)}, "'bonds': depth: should be greater"),
        ({"assets": with_bonds(volatility=0, daily_volume=9)}, "'bonds': no depth follows"),
        ({"assets": with_bonds(volatility=5.4, depth=4e3)}, "'bonds'.*write 5.4% as 0.054"),
        ({"assets": with_bonds(volatility=0.05, volume=9)}, "did you mean 'daily_volume'"),
        (
            {"assets": with_bonds(volatility=0.05, depth=4e3, shock_weight=50), "shock": 0.1},
            "'bonds' would fall by more than its price",
        ),
        ({"sigma_s": 0.05}, "assets take the place of sigma_s"),
        ({"bank_table": None}, "assets needs a bank_table"),
        ({"table": four_banks().replace(90, -90)}, "row 3, column 'loans': -90 lies below 0"),
        (
            {"table": four_banks().assign(total_assets=300).drop(columns="other_assets")},
            "row 2: 320 of all assets together lies at or above",
        ),
        ({"price_paths": [{"t": 1, "loans": -8}]}, "moves 'loans' by -8"),
        ({"price_paths": [{"t": 0, "loans": 1}]}, "column 'loans': 1 stands at t = 0"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        read(**changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + ROWS.replace("3000,", "3000,9"), r"row 3 \('loans'\): both depth"),
        (HEADER + ROWS.replace("2500", ""), r"row 4 \('shares'\): neither depth"),
        (HEADER + ROWS.replace("0.03", "low"), "row 3, column 'volatility': 'low' is not"),
        (HEADER + ROWS.replace("loans", ""), "row 3.*the name is missing"),
        (HEADER + ROWS.replace("loans", "bonds"), "row 3.*names the same column"),
        (HEADER.replace("volatility", "volatility (%)") + ROWS, "its header says percent"),
        (HEADER.replace("shock_weight", "shock_wieght") + ROWS, "did you mean 'shock_weight'"),
        (HEADER.replace("shock_weight", "weight") + ROWS, "did you mean 'shock_weight'"),
        (HEADER.replace("asset", "country") + ROWS, "no column 'asset'"),
    ],
)
def test_a_bad_file_is_named_by_its_row(project, text, message):
    with pytest.raises(ValueError, match=f"assets: markets.csv.*{message}"):
        read(file_of(text))
