"""Ordinary slips, in every kind of table. None may give a wrong result in silence."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EBA, MARKETS, RULES, SOVEREIGNS, STRESS, crash_tree, four_banks, three_banks

import firesale
from benchmarks.models import coin_flips
from firesale.cli import main
from firesale.model.slips import slips_in
from firesale.model.tables import MOST_ASSETS
from firesale.results.inputs import input_warnings, tables_read
from firesale.storage.layout import run_id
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
    "only wide paths": (lambda: paths("t,baseline,adverse\n1,0,-0.1"), LONG_FORM),
    "an index": (lambda: paths("t,price\n0.5,90\n1,15"), "price levels"),
    "a row of units": (
        lambda: markets(BONDS.replace("\nbonds", "\n,EUR m,a year\nbonds")),
        "row 2: it has no numbers; delete it if it is a row of units",
    ),
    "a Parquet file": (lambda: paths("PAR1\x15\x04"), "p.csv is a Parquet file: save it as CSV"),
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
    "too many assets": (
        lambda: markets(BONDS + "".join(f"a{n},1,0.1\n" for n in range(MOST_ASSETS))),
        "5,003 are more than the limit of 5,000",
    ),
}
ROUNDED = "nearly agree until t = 0.5, but banks would tell them apart from t = 0;"
SLIPS = {
    **{
        f"{name} in percent": (lambda x={name: value}: banks() | x, f"write {value}% as ")
        for name, value in {"sigma_s": 5, "sigma_a": 0.3, "sigma_q": 0.5, "income": -0.2}.items()
    },
    **{
        f"{name} in percent": (lambda x={name: value}: banks() | x, f"{name}={value} is ")
        for name, value in {"beta": 3, "c": 3, "mu_ex": -1.6, "extra_capital": 1}.items()
    },
    "a daily sigma_s": (lambda: banks() | {"sigma_s": 0.00315}, "root of 252, which makes 0.05"),
    "a shock with a minus": (lambda: banks() | {"shock": -0.05}, "raises prices"),
    "a ratio on weighted assets": (lambda: banks() | {"c": 0.08}, "every bank is in breach"),
    "a fall without its minus": (lambda: paths("t,price\n0.5,0.04\n1,0.1"), "its minus sign"),
    "levels": (lambda: paths("t,price\n0.25,0.9\n0.5,0.7\n1,0.48"), "price levels"),
    "levels below a row of 0": (lambda: paths("t,price\n0,0\n1,0.7"), "rises by 70.0%"),
    "levels in the paper's units": (
        lambda: {"price_paths": saved("p.csv", "t,price\n0.5,90\n1,15")},
        "as price levels would",
    ),
    "wide paths": (
        lambda: paths("t,price,price_adverse\n0.5,0,-4\n1,-0.01,-7"),
        "'price_adverse' seems to hold moves",
    ),
    "moves without a header": (lambda: paths("t,price,\n1,-0.1,-0.2"), "'number 3' seems to"),
    "a misspelt asset": (
        lambda: markets(price_paths=[{"t": 1, "price": -0.1, "lones": 0}]),
        "'lones' seems to",
    ),
    "a unit beside a path": (lambda: paths("t,price,unit\n1,-0.5,%"), "it says '%'"),
    "years": (lambda: paths("t,price\n2027,-0.02\n2028,-0.05"), "time since the start"),
    "no horizon": (lambda: paths("t,price\n1,-0.02\n3,-0.05"), "set the horizon"),
    "sorted paths": (
        lambda: paths(TREE + "adverse,0.2,1,-0.06\nbase,0.8,1,0", adverse_probability=0.05),
        "gives the first path, 'adverse', the probability 0.95",
    ),
    "three sorted paths": (
        lambda: paths(
            TREE + "adverse,.2,1,-.06\nbase,.7,1,0\nsevere,.1,1,-.1", adverse_probability=0.05
        ),
        "falls further than 'base'",
    ),
    "a rounded price": (
        lambda: paths(TREE + "a,0.7,0.5,-0.0133\na,0.7,1,0\nb,0.3,0.5,-0.01333\nb,0.3,0.75,-0.07"),
        ROUNDED,
    ),
    "a rounded 0": (lambda: paths(TREE + "a,0.7,1,0\nb,0.3,0.5,-1e-6\nb,0.3,0.75,-0.07"), ROUNDED),
    "a rounded date": (
        lambda: paths(TREE + "a,.5,.33,0\na,.5,.6,-.02\nb,.5,.333,0\nb,.5,.6,-.02\nb,.5,1,-.1"),
        "nearly agree until t = 0.6, but banks would tell them apart from t = 0.33;",
    ),
    "a weight by another name": (
        lambda: markets(with_column(BONDS, "shock_factor", 1, 0, 0)),
        "'shock_factor' would be left out",
    ),
    "a requirement by another name": (
        lambda: markets(with_column(BONDS, "capital_requirement", "3%", "", "-")),
        "'capital_requirement' would be left out",
    ),
    "a volatility in percent": (lambda: markets(BONDS.replace("0.03", "3")), "write 3% as 0.03"),
    "daily volatilities": (
        lambda: markets("asset,depth,volatility\nbonds,4e3,.006\nloans,3e3,.007\nshares,3e3,.02"),
        "for 'bonds', volatility=0.006 is too small for a yearly",
    ),
    "one daily volatility": (lambda: markets(BONDS.replace("0.03", "0.002")), "for 'loans', vol"),
    "a risk weight": (
        lambda: markets(with_column(BONDS, "beta", 0, 0.03, 1)),
        "for 'shares', beta=1 is 100% of a bank's holdings",
    ),
    "weights with a fall's sign": (
        lambda: markets(with_column(BONDS, "shock_weight", -1, 0, -2), shock=0.05),
        "times its shock_weight",
    ),
    "markets in a smaller unit": (
        lambda: markets(BONDS.replace("00,", "00000,")),
        "in the unit of",
    ),
    "a market in a larger unit": (
        lambda: markets(BONDS.replace("4000", "4")),
        "hold 230 of 'bonds'",
    ),
    "a total of markets": (
        lambda: markets(BONDS + "Total,9500,0.17", bank_table=four_banks().assign(total=99)),
        "row 5 ('Total'): it would count the others' holdings twice",
    ),
    "holdings without a market": (
        lambda: markets(BONDS.rpartition("shares")[0], bank_table=with_totals()),
        "no market is given for 'shares'",
    ),
    "assets that miss their sum": (
        lambda: markets(bank_table=four_banks().assign(holdings=400)),
        "400 is not the sum of the bank's assets that have a market",
    ),
}
SOUND = {
    "a recovery from the shock": lambda: paths("t,price\n0.5,0.02\n1,0.08", shock=0.08),
    "a rise in the paper's units": lambda: {"price_paths": [{"t": 1, "price": 0.9}]},
    "a path that the horizon cuts": lambda: paths("t,price\n1,-0.02\n2,-0.05"),
    "other numbers beside a path": lambda: paths("t,price,gdp\n1,-0.1,-3"),
    "a baseline beside a boom": lambda: paths(
        TREE + "base,.8,1,-.01\nboom,.1,1,.05\nbust,.1,1,-.1", adverse_probability=0.05
    ),
    "durations of markets": lambda: markets(with_column(BONDS, "duration", 5, 2, 0)),
    "bills among markets": lambda: markets(BONDS.replace("0.03", "0.006")),
    "shares in a crash": lambda: markets(BONDS.replace("0.09", "0.8")),
    "no noise": lambda: banks() | {"sigma_s": 0, "sigma_q": 0},
    "a column named as a parameter": lambda: banks(beta=1.2),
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
def test_what_cannot_be_read_is_refused_by_its_cause(project, case):
    values, message = REFUSED[case]
    with pytest.raises(ValueError, match=message):
        read_parameters(values() | {"as_given": True})


@pytest.mark.parametrize("case", SLIPS)
def test_a_likely_slip_is_refused_unless_it_is_meant(project, case):
    values, message = SLIPS[case]
    with pytest.raises(ValueError, match=f"{re.escape(message)}.*\nIf this is meant, set as_given"):
        read_parameters(values())
    p = read_parameters(values() | {"as_given": True})
    (slip,) = slips_in(p)
    assert [*tables_read(p).values()][-1][-1] == f"taken as given: {slip}"


@pytest.mark.parametrize("case", SOUND)
def test_sound_input_passes_in_silence(project, case):
    assert not input_warnings(read_parameters(SOUND[case]()))


def test_all_slips_are_named_at_once_and_as_given_changes_no_run():
    with pytest.raises(ValueError, match=r"^sigma_s=5 .*\nshock=-0.05 .*\nIf all this is meant"):
        read_parameters(banks() | {"sigma_s": 5, "shock": -0.05})
    assert len({run_id(read_parameters(banks() | {"as_given": x})) for x in (False, True)}) == 1


@pytest.mark.parametrize(
    "section",
    [
        "scenarios: {a: {sigma_s: 5}}",
        "sweeps: {a: {axes: {alpha: [0, 1], sigma_s: [0.05, 5]}}}",
        "sweeps: {a: {points: [{alpha: 0}, {sigma_s: 5}]}}",
        "frontiers: {a: {parameter: shock, along: {sigma_s: [0.05, 5]}}}",
        "frontiers: {a: {parameter: sigma_s, bracket: [5, 20], along: {alpha: [1]}}}",
        "sensitivities: {a: {parameters: {sigma_s: 5}}}",
        "rescues: {a: {target: 0.05, parameters: {sigma_s: 5}}}",
    ],
)
def test_every_part_of_a_config_refuses_a_slip(plan, section):
    three_banks().to_csv("b.csv", index=False)
    shared = STRESS | {"bank_table": "b.csv"}
    with pytest.raises(ValueError, match="write 5% as"):
        plan(f"parameters: {shared}\n{section}")
    assert plan(f"parameters: {shared | {'as_given': True}}\n{section}").products


def test_sweeps_and_searches_from_python_refuse_a_slip():
    system = banks() | {"sigma_a": 0.3}
    del system["alpha"]
    for function, asked in ((firesale.sweep, {"alpha": [0, 1]}), (firesale.onset, "alpha")):
        with pytest.raises(ValueError, match=r"write 0\.3% as"):
            function(asked, **system)


def test_what_we_derive_from_sound_input_is_no_slip(plan):
    three_banks().to_csv("b.csv", index=False)
    found = plan(
        f"parameters: {STRESS | {'bank_table': 'b.csv', 'sigma_s': 0.02}}\n"
        "sensitivities: {a: {vary: [sigma_s]}}\n"
        "frontiers: {a: {parameter: shock, bracket: [-0.1, 0.3], along: {alpha: [1]}}}"
    )
    assert min(task.parameters()["sigma_s"] for task in found.missing_tasks()) == 0.01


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
