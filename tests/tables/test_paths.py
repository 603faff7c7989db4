"""Price paths as people give them, and as they get them wrong."""

import math
import re
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from support import EBA, STRESS, crash_tree

import firesale
from benchmarks.models import coin_flips
from firesale.tables.paths import read_paths

HEADER = "path,probability,t,price\n"
TABLE = STRESS | {"bank_table": EBA}


def test_every_source_gives_the_same_paths(project):
    frame = pd.DataFrame(crash_tree())
    frame.to_excel("paths.xlsx", sheet_name="2027", index=False)
    Path("paths.csv").write_text(
        "Adverse scenario\n\nPrice;T;Path;Probability\n"
        "0;1;calm;0,7\n0;0,5;crash;0,3\n-3;0,6;crash;0,3"
    )
    sources = [frame, frame.set_index(["path", "t"]), pl.DataFrame(frame.to_dict("list"))]
    sources += ["paths.csv", {"file": "paths.xlsx", "sheet": 2027}]
    assert {read_paths(source) for source in sources} == {read_paths(crash_tree())}


def test_a_cell_in_percent_is_the_number_that_it_shows(project):
    Path("paths.csv").write_text(
        "path;probability;t;price\ncalm;70%;1;0%\ncrash;30 %;0,5;0\ncrash;30,0%;0,6;(0,7%)"
    )
    assert read_paths("paths.csv") == read_paths(crash_tree(fall=-0.007))


def test_rounded_probabilities_are_scaled_to_one():
    paths = read_paths([{"path": n, "probability": 0.3333, "t": 1, "price": -n} for n in range(3)])
    assert paths.probabilities.tolist() == pytest.approx([1 / 3] * 3, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "a,0.5,1,0\nb,-0.5,1,-1", "row 3, column 'probability': -0.5 is negative"),
        (HEADER + "a,95,1,0\nb,5,1,-1", "row 2, column 'probability': 95 is above 1; write 5%"),
        (
            HEADER + "a,0.5,1,0\nb,0.5,0.5,-1\nb,0.4,1,-1",
            "row 4, column 'probability': 0.4 differs from the 0.5 that row 3 gives path 'b'",
        ),
        (HEADER + "a,0.5,1,0\nb,0.49,1,-1", "row 3, column 'probability': 0.49 is the last"),
        (HEADER + "a,0.5,1,0\nb,0.49,1,-1", "sum to 0.99, not to 1 ('a' 0.5, 'b' 0.49)"),
        (HEADER + "a,0.5,1,0\n,0.5,1,-1", "row 3, column 'path': the name is missing"),
        ("path,t,price\na,1,0\nb,1,-1", "has no column 'probability'"),
        ("name,probability,t,price\na,0.5,1,0\nb,0.5,0.7,-1", "has no column 'path'"),
        ("t,level\n1,0", "has no column 'price'"),
        ("t,price\n0.5,0\n1,2\n0.5,-1", "row 4, column 't': 0.5 repeats the date that row 2"),
        ("t,price\n0,0\n0,0", "row 3, column 't': 0 repeats"),
        ("t,price\n1,0\n-0.5,-1", "row 3, column 't': -0.5 lies below 0"),
        ("t,price\n1,-1\n0,-0.5", "row 3, column 'price': -0.5 stands at t = 0, where a path must"),
        ("t,price\n0,100\n1,97", "row 2, column 'price': 100 stands at t = 0"),
        ("t,price\n0,100\n1,97", "and not its level"),
        ("t,price\nyears,%\n1,-0.1", "row 2: it has no numbers; delete it if it is a row of units"),
        ("t,price\n1,", "row 2, column 'price': the value is missing"),
        ("t,price\n1e300,-1", "row 2, column 't': 1e+300 is past"),
        ("t,price\n1,%", "row 2, column 'price': '%' is not a finite number"),
        ("t,price (%)\n1,-8", "its header says percent"),
    ],
)
def test_a_bad_file_is_refused_by_its_row_and_the_cause(project, text, message):
    Path("paths.csv").write_text(text)
    with pytest.raises(ValueError, match=f"^price_paths: paths.csv.*{re.escape(message)}"):
        firesale.solve(price_paths="paths.csv")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"price_paths": []}, "mapping for each row"),
        ({"price_paths": {"t": 1, "price": 0}}, "should name a file, or be a DataFrame or a list"),
        ({"price_paths": crash_tree(), "scheme": "paper"}, "price_paths is not in the paper's"),
        ({"adverse_probability": 0.5}, "needs price_paths with two paths"),
        ({"price_paths": crash_tree(), "adverse_probability": 5}, "less than or equal to 1"),
        (TABLE | {"price_paths": crash_tree(fall=-8)}, "'crash' moves by -8 at t = 0.6"),
        (TABLE | {"price_paths": [{"t": 1, "price": 0.92}]}, "if these are price levels"),
        ({"price_paths": coin_flips(10, 1.0)}, "one path more than the limit of 512"),
        (
            {"price_paths": [{"t": n / 3000, "price": math.sin(n)} for n in range(3000)]},
            "more than the limit of 2048 segments",
        ),
        ({"price_paths": coin_flips(8, 1.0), "resolution": 4}, "steps over all price_paths"),
    ],
)
def test_what_does_not_fit_the_other_parameters_or_the_limits(parameters, message):
    with pytest.raises(ValueError, match=message):
        firesale.solve(**parameters)


def test_there_is_no_closed_form():
    with pytest.raises(ValueError, match=r"price_paths.* no closed form"):
        firesale.closed_form(price_paths=crash_tree())
