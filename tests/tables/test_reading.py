"""Tables as people save them."""

from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from firesale.cli import main
from firesale.tables import sheet, sources
from firesale.tables.balance_sheets import read_banks

ROWS = [
    ["bank", "equity", "total_assets", "holdings"],
    ["Crédit Agricole", 14712.5, 1224611, 34241],
    ["NA", 926.25, 151405, 0],
    ["007", 8141, 145635, 14275.75],
]


def text(rows=ROWS, delimiter=",", number=str):
    lines = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    return "\n".join(delimiter.join(line) for line in lines) + "\n"


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


CLEAN = text()
SAME = {
    "tabs": text(delimiter="\t"),
    "semicolons": text(delimiter=";"),
    "decimal commas": text(delimiter=";", number=lambda n: str(n).replace(".", ",")),
    "german thousands": text(delimiter=";", number=german),
    "english thousands": text(number=lambda n: f'"{n:,}"'),
    "french thousands": text(delimiter=";", number=lambda n: german(n).replace(".", "\u202f")),
    "swiss thousands": text(delimiter=";", number=lambda n: f"{n:,}".replace(",", "'")),
    "currency": text(delimiter="\t", number=lambda n: f"€ {n}"),
    "exponents": text(number=lambda n: f"{n:.8E}"),
    "spaces": text(delimiter=" , "),
    "title": "Our banks, as of May; in €m\n\n" + CLEAN,
    "excel's hint": "sep=;\n" + text(delimiter=";"),
    "letter case": CLEAN.replace("total_assets", "Total Assets").replace("equity", "EQUITY"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "extra columns": text([[row[0], "note", *row[1:], ""] for row in ROWS]),
    "other order": text([row[::-1] for row in ROWS]),
    "a ratio beside its amount": text([[*ROWS[0], "Equity %"], *([*r, 5] for r in ROWS[1:])]),
    "a note of two lines": CLEAN.replace("\n", ',"see p. 3,\nand 4"\n'),
    "a header of two rows": "Bank,€m,,\n" + CLEAN.replace("bank", ""),
    "bank name": CLEAN.replace("bank", "Bank name"),
    "any header for the names": CLEAN.replace("bank", "Institut"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
}


def read(content, headers=None):
    file = Path("banks.csv")
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_banks(file, headers)


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_clean_table(project, variant):
    found = read(SAME[variant])
    assert found.names == ["Crédit Agricole", "NA", "007"]
    assert found.equity.tolist() == [14712.5, 926.25, 8141] and found == read(CLEAN)
    assert bool(found.reading.warnings) == (variant == "cp1252")


def test_frames_and_headers_of_ones_own(project):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    other = frame.assign(other_assets=frame.total_assets - frame.holdings)
    two_rows = pd.MultiIndex.from_tuples(
        [("bank", "Unnamed: 0_level_1"), *(("€m", name) for name in ROWS[0][1:])]
    )
    for source in (
        frame,
        frame.set_index("bank"),
        frame.set_index("bank").rename_axis(None),
        frame.assign(country="FR").set_index(["country", "bank"]),
        frame.set_axis(two_rows, axis=1),
        other.drop(columns="total_assets"),
        pl.DataFrame(frame.to_dict("list")),
    ):
        assert read_banks(source, None) == read(CLEAN)
    assert read(CLEAN.replace("equity", "CET 1"), {"equity": "cet 1"}) == read(CLEAN)
    with pytest.raises(ValueError, match="'cet1_pct': its header says percent"):
        read(CLEAN.replace("equity", "cet1_pct"), {"equity": "cet1_pct"})
    with pytest.raises(ValueError, match=r"row 1, column 'equity': '2.100' may be 2.1 or 2100"):
        read_banks(frame[:1].assign(equity="2.100"), None)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Сбербанк", "cp1251"), ("工商银行", "gbk"), ("三菱ポ", "shift_jis")]
)
def test_an_encoding_can_be_named(project, name, encoding):
    guessed = read(CLEAN.replace("Crédit Agricole", name).encode(encoding))
    assert "row 2, column 'bank': it is not UTF-8" in guessed.reading.warnings[0]
    named = read_banks({"file": "banks.csv", "encoding": encoding}, None)
    assert named.names[0] == name and not named.reading.warnings


def test_a_file_of_mixed_encodings_warns_and_a_named_encoding_must_fit(project):
    assert read(CLEAN.encode().replace(b"NA", b"N\xc4")).reading.warnings
    for options, message in (
        ({"encoding": "utf-8"}, "line 3: this is not utf-8"),
        ({"encoding": "windows"}, "unknown encoding"),
        ({"sheet": "Data"}, "a text file, which has no sheet"),
        ({"shet": "Data"}, "did you mean 'sheet'"),
    ):
        with pytest.raises(ValueError, match=message):
            read_banks({"file": "banks.csv"} | options, None)


def test_an_edit_is_seen_whatever_the_files_dates_say(project, monkeypatch):
    assert read(CLEAN).equity[2] == 8141
    state = Path("banks.csv").stat()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", lambda *_, **__: state)
        assert read(CLEAN.replace("8141", "8142")).equity[2] == 8142


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("926.25", ""), "row 3, column 'equity': the value is missing"),
        (CLEAN.replace("926.25", "n/a"), "row 3, column 'equity': the value is missing"),
        (CLEAN.replace("926.25", "inf"), "row 3, column 'equity': 'inf' is not a finite number"),
        (CLEAN.replace("926.25", "9%"), "row 3, column 'equity': it is shown as a percentage"),
        (CLEAN.replace("926.25", "926,25"), "row 3: has more cells than the header"),
        (
            CLEAN.replace("926.25", '"926,25"'),
            "row 3, column 'equity': '926,25' has a decimal comma",
        ),
        ("equity;holdings;other_assets\n14.712;1;999", "row 2, .*may be 14.712 or 14712"),
        (CLEAN.replace(",0\n", ",151405\n"), "row 3, column 'holdings': .*at or above"),
        (CLEAN.replace(",0\n", ",-1\n"), "row 3, column 'holdings': -1 lies below 0"),
        (CLEAN.replace("holdings", "Holdings (%)"), r"column 'Holdings \(%\)': .*says percent"),
        ("Bank,€m,% of assets,€m\n" + CLEAN, r"column 'total_assets \(%\)': .*says percent"),
        (
            CLEAN.replace("926.25", "€926").replace("8141", "£8141"),
            "row 4, column 'equity': it is in £, but other amounts are in €",
        ),
        (CLEAN.replace("equity", "equity (€)").replace("holdings", "holdings ($)"), "one currency"),
        (CLEAN.replace("\n", ",\n").replace(",0,", ',0,"restated'), "row 3, column 5: a quote"),
        (CLEAN.replace("NA", '"NA').replace("007", '"007"'), "row 3, column 1: a quote"),
        pytest.param(CLEAN + '"' + CLEAN * 2000, "row 5: .*a quote", id="a long open quote"),
        (CLEAN + CLEAN.replace("bank", "other_assets"), "has headers in rows 1 and 5"),
        (CLEAN.replace("equity", "capital"), "no column 'equity'.*bank_columns"),
        (CLEAN.replace("total_assets", "size"), "no column 'total_assets' or 'other_assets'"),
        (CLEAN.replace("bank", "Equity"), "the column 'equity' twice"),
        (text(ROWS[:1]), "no rows below its header"),
        ("", "is empty"),
        (b"PK\3\4 broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
    ],
)
def test_faults_name_the_row_the_column_and_the_cause(project, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_size_limits(project, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_ROWS", 10)
    with pytest.raises(ValueError, match="more than the limit of 10 rows"):
        read(CLEAN * 20)
    monkeypatch.setattr(sources, "MOST_BYTES", 100)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(CLEAN)


def test_from_the_command_line(project, capsys):
    Path("banks.csv").write_text(CLEAN.replace("equity", "EQ"), "cp850")
    words = "alpha=1 kappa=1 mu_ex=0 beta=0.03 c=0.005 sigma_q=0.005 sigma_s=0.05 sigma_a=0.003"
    table = ["bank_table={file: banks.csv, encoding: cp850}", "bank_columns={equity: EQ}"]
    assert main(["solve", *table, *words.split(), "--banks", "out.csv", "-o", "run.nc"]) == 0
    shown = capsys.readouterr().out
    assert "banks.csv, rows 2 to 4, columns 'bank', 'EQ' as equity, 'holdings', 'total_a" in shown
    assert "3 banks with equity 23,779.8, holdings 48,516.8 and total assets 1,521,651" in shown
    assert "3 banks; liquidating all holdings would lower the price by 3.3%" in shown
    assert main(["show", "run.nc"]) == 0 and capsys.readouterr().out == shown
    rows = pd.read_csv("out.csv", dtype={"bank": str}, keep_default_na=False)
    assert (
        rows.bank.tolist() == ["Crédit Agricole", "NA", "007"] and rows.failure_probability[1] > 0.5
    )


def test_the_exact_one_of_two_like_headers_is_read(project):
    frame = pd.DataFrame({"equity": [6], "holdings": 20, "Total.Assets": 100, "Total.Assets.": 120})
    for header, size in (("Total.Assets", 80), ("Total.Assets.", 100)):
        assert read_banks(frame, {"total_assets": header}).size == size
    with pytest.raises(ValueError, match="'total_assets' twice"):
        read_banks(frame, None)
