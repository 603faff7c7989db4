"""Ordinary slips, in every kind of table. None may give a wrong result in silence."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EBA, MARKETS, RULES, SOVEREIGNS, STRESS, crash_tree, four_banks, three_banks

from benchmarks.models import coin_flips
from firesale.cli import main
from firesale.model.tables import MOST_ASSETS
from firesale.results.inputs import input_warnings, tables_read
from firesale.results.status import texts_of
from firesale.sweeps.schema import rows_of
from firesale.tables.inputs import read_parameters
from firesale.tables.paths import read_paths

TREE = "path,probability,t,price\n"
BONDS = "asset,depth,volatility\nbonds,4000,0.05\nloans,3000,0.03\nshares,2500,0.09\n"


def saved(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def with_column(text, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), cells, strict=True))


def paths(text, **changes):
    return STRESS | {"bank_table": three_banks(), "price_paths": saved("p.csv", text)} | changes


def markets(text=BONDS, **changes):
    return RULES | {"bank_table": four_banks(), "assets": saved("m.csv", text)} | changes


def banks(**columns):
    return STRESS | {"bank_table": three_banks().assign(**columns)}


def with_totals():
    table = four_banks()
    return table.assign(total_assets=table.iloc[:, 2:].sum(axis=1)).drop(columns="other_assets")


def in_euros():
    return four_banks().rename(columns={"equity": "equity (€)"})


def warnings_of(values):
    return texts_of(input_warnings(read_parameters(values)))


SPLICED = "{},weight,t,price\ncalm,0.8,1,0\ncrash,0.2,0.5,0\ncrash,0.2,0.75,-0.06\n"
LONG_FORM = "header path,probability,t,price"
REFUSED = {
    "spliced paths": (lambda: paths(SPLICED.format("scenario")), f"'scenario'.*{LONG_FORM}"),
    "under any header": (lambda: paths(SPLICED.format("Variante")), "'Variante'.*one path"),
    "numbered paths": (lambda: paths("scenario,t,price\n1,0.5,0\n2,1,-0.1"), "'2' follows '1'"),
    "a list of spliced paths": (
        lambda: {
            "price_paths": [{"case": n, "t": t, "price": -t} for n, t in [("a", 1), ("b", 2)]]
        },
        "the list, row 2, column 'case'",
    ),
    "wide paths": (
        lambda: paths("t,price,price_adverse\n0.5,0,-0.04\n1,0.01,-0.07"),
        f"'price_adverse': it holds a further price.*{LONG_FORM}",
    ),
    "only wide paths": (lambda: paths("t,baseline,adverse\n1,0,-0.1"), LONG_FORM),
    "deep levels": (lambda: paths("t,price\n0.25,0.9\n0.5,0.7\n1,0.48"), "as price levels would"),
    "an index": (lambda: {"price_paths": saved("p.csv", "t,price\n0.5,90\n1,15")}, "price levels"),
    "quarters": (lambda: paths("t,price\n2027 Q1,-0.02"), "'2027 Q1'.*time since the start"),
    "dates": (lambda: paths("date,price\n2027-03-31,-0.02"), "no column 't'.*time since the start"),
    "an instant": (lambda: paths("t,price\n0.01,0\n0.0100000002,-0.1"), "too short a time"),
    "an instant at the start": (lambda: paths("t,price\n1e-12,-0.1"), "within 1e-12 at t = 0,"),
    "another currency": (
        lambda: markets(BONDS.replace("depth", "depth (₹)"), bank_table=in_euros()),
        "assets: it is in ₹, but bank_table is in €",
    ),
    "in a header's other row": (
        lambda: markets("Market,SEK m,a year\n" + BONDS, bank_table=in_euros()),
        "assets: it is in SEK, but",
    ),
    "in a column": (
        lambda: markets(with_column(BONDS, "ccy", *["USD"] * 3), bank_table=in_euros()),
        r"assets: it is in \$, but",
    ),
    "a total of markets": (lambda: markets(BONDS + "Total,9500,0.17"), "row 5.*holdings twice"),
    "too many assets": (
        lambda: markets(BONDS + "".join(f"a{n},1,0.1\n" for n in range(MOST_ASSETS))),
        "5,003 are more than the limit of 5,000",
    ),
}
DOUBTED = {
    "numbers beside a path": (lambda: paths("t,price,gdp\n1,-0.1,-3"), "['gdp'] are no assets"),
    "numbers without a header": (lambda: paths("t,price,\n1,-0.1,-0.2"), "['number 3']"),
    "groups within a path": (
        lambda: paths("t,price,region\n0.2,0,EU\n0.5,-0.1,EU\n1,0,US"),
        "row 4, column 'region': 'US' follows 'EU'",
    ),
    "a parameter beside a path": (lambda: paths("t,price,mu_ex\n1,-0.1,0"), "name of a parameter"),
    "a unit beside a path": (lambda: paths("t,price,unit\n1,-0.5,%"), "it says '%'"),
    "levels below a row of 0": (lambda: paths("t,price\n0,0\n1,0.7"), "rises by 70%"),
    "levels after a crash": (lambda: paths("t,price\n0.5,0.45\n1,0.25"), "rises by 45%"),
    "levels in the paper's units": (
        lambda: {"price_paths": saved("p.csv", "t,price\n0.25,0.9\n1,0.48")},
        "as price levels would",
    ),
    "a fall in percent": (lambda: paths("t,price\n1,-0.8"), "write -0.8% as -0.008"),
    "years": (lambda: paths("t,price\n2027,-0.02\n2028,-0.05"), "time since the start"),
    "sorted paths": (
        lambda: paths(TREE + "adverse,0.2,1,-0.06\nbase,0.8,1,0", adverse_probability=0.05),
        "gives the first path, 'adverse', the probability 0.95",
    ),
    "a rounded price": (
        lambda: paths(TREE + "a,0.7,0.5,-0.0133\na,0.7,1,0\nb,0.3,0.5,-0.01333\nb,0.3,0.75,-0.07"),
        "nearly agree until t = 0.5, but banks tell them apart from t = 0;",
    ),
    "a rounded 0": (
        lambda: paths(TREE + "a,0.7,1,0\nb,0.3,0.5,-1e-6\nb,0.3,0.75,-0.07"),
        "nearly agree until t = 0.5",
    ),
    "a rounded date": (
        lambda: paths(
            TREE + "a,.5,.33,0\na,.5,.6,-.02\nb,.5,.333,0\nb,.5,.6,-.02\nb,.5,1,-.1",
        ),
        "nearly agree until t = 0.6, but banks tell them apart from t = 0.33;",
    ),
    "a weight by another name": (
        lambda: markets(with_column(BONDS, "shock_factor", 1, 0, 0)),
        "['shock_factor'] hold numbers, but are left out",
    ),
    "a requirement by another name": (
        lambda: markets(with_column(BONDS, "capital_requirement", "3%", "", "-")),
        "['capital_requirement'] hold numbers",
    ),
    "groups of markets": (
        lambda: markets(with_column(BONDS, "per", "day", "day", "year")),
        "column 'per': 'year' follows 'day'",
    ),
    "a parameter among markets": (
        lambda: markets(with_column(BONDS, "kappa", 1, 2, 3)),
        "'kappa' has the name of a parameter",
    ),
    "daily volatilities": (
        lambda: markets("asset,depth,volatility\nbonds,4e3,.006\nloans,3e3,.007\nshares,3e3,.02"),
        "'bonds' has a volatility of only 0.60% a year",
    ),
    "one daily volatility": (lambda: markets(BONDS.replace("0.03", "0.002")), "'loans' has a vol"),
    "a risk weight": (
        lambda: markets(with_column(BONDS, "beta", 0, 0.03, 1)),
        "100% of the holdings of 'shares'",
    ),
    "weights with a fall's sign": (
        lambda: markets(with_column(BONDS, "shock_weight", -1, 0, -2), shock=0.05),
        "lowers no price",
    ),
    "holdings without a market": (
        lambda: markets(BONDS.rpartition("shares")[0], bank_table=with_totals()),
        "['shares'] are not among assets, and count as other assets",
    ),
    **{
        f"{name} by bank": (lambda name=name: banks(**{name: 0.05}), f"{name!r} has the name of a")
        for name in ("c", "Beta", "kappa")
    },
    "scenarios of banks": (lambda: banks(scenario=["base", "base", "bad"]), "'bad' follows 'base'"),
}
SOUND = {
    "a modest rise": lambda: paths("t,price\n0.5,0.02\n1,0.08"),
    "a crash by half": lambda: paths("t,price\n0.25,-0.1\n1,-0.52"),
    "labels of dates": lambda: paths("quarter,t,price\nQ2,0.5,-0.1\nQ1,0.25,0\nQ3,0.75,0"),
    "a count of rows": lambda: paths(pd.DataFrame(crash_tree(fall=-0.1)).to_csv()),
    "descriptions of paths": lambda: paths(
        with_column(pd.DataFrame(crash_tree(fall=-0.1)).to_csv(index=False), "text", "a", "b", "b")
    ),
    "the baseline first": lambda: paths(
        TREE + "base,0.8,1,-0.01\nadverse,0.2,1,-0.06", adverse_probability=0.05
    ),
    "coin flips": lambda: {"price_paths": coin_flips(8, 1.0)},
    "a fan": lambda: {
        "price_paths": [dict(path=n, probability=1 / 64, t=1, price=-n / 20) for n in range(64)]
    },
    "sources of markets": lambda: markets(with_column(BONDS, "source", *["ECB"] * 3)),
    "Japan's bonds": lambda: markets(re.sub(r"0\.0\d", "0.0187", BONDS)),
    "time in days": lambda: markets(re.sub(r"0\.0\d", "0.003", BONDS), horizon=60),
    "one currency": lambda: markets(BONDS.replace("depth", "depth (€)"), bank_table=in_euros()),
    "an asset named for a currency": lambda: markets(
        BONDS.replace("depth", "depth (€)").replace("bonds", "USD bonds"),
        bank_table=four_banks().rename(columns={"bonds": "USD bonds"}),
    ),
    "what cannot be holdings": lambda: markets(
        bank_table=with_totals().assign(id=[7, 90210, 3, 4], profit=[9, -4, 3, 1], listed=0)
    ),
    "countries of banks": lambda: banks(country=["DE", "DE", "FR"], staff=[900, 20, 70]),
    "the example's banks": lambda: STRESS | {"bank_table": EBA},
    "the example's bonds": lambda: (
        RULES
        | {"bank_table": SOVEREIGNS / "sovereigns_2015.csv", "shock": 0.2}
        | {"assets": SOVEREIGNS / "markets_2015.csv"}
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_sure_slip_is_refused_by_its_cause(project, case):
    values, message = REFUSED[case]
    with pytest.raises(ValueError, match=message):
        read_parameters(values())


@pytest.mark.parametrize("case", DOUBTED)
def test_a_likely_slip_draws_one_warning(project, case):
    values, message = DOUBTED[case]
    (warning,) = warnings_of(values())
    assert message in warning


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_table_draws_none(project, case):
    assert warnings_of(SOUND[case]()) == []


@pytest.mark.parametrize("column", ["shock_weight", "beta", "daily_volume"])
@pytest.mark.parametrize("cell", ["-", "–", "none", "n/a", "NA", "nan", "#N/A", "#DIV/0!", "TRUE"])
def test_only_an_empty_cell_takes_a_default(project, column, cell):
    empty = read_parameters(markets(with_column(BONDS, column, "", " ", "")))
    assert empty.assets == read_parameters(markets()).assets
    with pytest.raises(ValueError, match=f"row 3, column '{column}': {cell!r} is not a finite"):
        read_parameters(markets(with_column(BONDS, column, "", cell, "")))


def test_nan_from_pandas_is_an_empty_cell():
    records = pd.DataFrame(MARKETS).T.reset_index(names="asset").to_dict("records")
    given, meant = (RULES | {"bank_table": four_banks(), "assets": x} for x in (records, MARKETS))
    assert read_parameters(given).assets == read_parameters(meant).assets


def test_every_kind_lists_the_columns_that_it_leaves_out(project):
    values = markets(with_column(BONDS, "source", *"abc"), bank_table=four_banks().assign(lei="x"))
    values["price_paths"] = [{"t": 1, "price": -0.1, "note": "ours", "empty": None}]
    origins = [lines[0] for lines in tables_read(read_parameters(values)).values()]
    origins.append(rows_of(saved("rows.csv", "alpha,remark\n1,ok")).origin)
    left_out = [re.search("left out: ([^;]*)", origin)[1] for origin in origins]
    assert left_out == ["'lei'", "'source'", "'note'", "'remark'"]


@pytest.mark.parametrize(
    "names", [("AA+", "AA-", "AA"), ("A−", "A+ bonds", "A"), ("<1y", ">1y", "1y")]
)
def test_signs_tell_assets_apart(names):
    renamed = dict(zip(MARKETS, names, strict=True))
    values = {"bank_table": four_banks().rename(columns=renamed)}
    values["assets"] = {renamed[name].replace("−", "-"): each for name, each in MARKETS.items()}
    p = read_parameters(RULES | values | {"price_paths": [{"t": 1, names[1]: -0.1}]})
    np.testing.assert_array_equal(p.bank_table.by_asset, four_banks()[list(MARKETS)])
    assert p.outside_move(np.ones(1)).ravel().tolist() == [0, -0.1, 0]


def test_both_spellings_of_an_accent_name_one_path():
    rows = [row | {"path": row["path"].replace("crash", "récession")} for row in crash_tree()]
    mixed = [*rows[:2], rows[2] | {"path": unicodedata.normalize("NFD", "récession")}]
    assert read_paths(mixed) == read_paths(rows)


def test_names_in_a_categorical_index_are_kept():
    table = three_banks().drop(columns="bank").set_axis(pd.CategoricalIndex(list("ABC")))
    assert read_parameters(STRESS | {"bank_table": table}).bank_table.names == list("ABC")


def test_check_solve_and_show_say_what_was_understood(project, capsys):
    four_banks().to_csv("b.csv", index=False)
    saved("m.csv", with_column(BONDS, "beta", "", "", 0.05))
    saved("p.csv", TREE + "calm,0.8,1,0.01\ndip,0.2,0.5,0.005\ndip,0.2,0.7,-0.06\ndip,0.2,1,-0.02")
    values = RULES | {"bank_table": "b.csv", "assets": "m.csv", "price_paths": "p.csv"}
    values |= {"adverse_probability": 0.1, "accuracy": 0.1, "snapshots": 0}
    saved("config.yaml", f"scenarios: {{a: {values}}}")
    words = [f"{name}={value}" for name, value in values.items()]
    for command in (["check"], ["solve", *words, "-o", "run.nc"], ["show", "run.nc"]):
        assert main(command) == 0
        shown = capsys.readouterr().out
        for line in (
            f"'bonds': volatility 0.05, depth 4,000, shock weight 1, requirement {RULES['beta']}",
            "'shares': volatility 0.09, depth 2,500, shock weight 1, requirement 0.05",
            "'dip': probability 0.2; deepest move -0.06 at t = 0.7, highest 0.005 at t = 0.5, "
            "last -0.02 at t = 1; forks from 'calm' at t = 0.5",
            "changes the probabilities to 'calm' 0.9, 'dip' 0.1",
        ):
            assert line in shown


def test_many_paths_are_summed_up():
    *_, rest = tables_read(read_parameters({"price_paths": coin_flips(5, 1.0)[::-1]}))[
        "price_paths"
    ]
    assert rest.startswith("7 more paths: probability 0.03125 to 0.03125, deepest move -")
