"""Tables as people save them."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from firesale.cli import main
from firesale.tables import sheets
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
    assert bool(found.warnings) == (variant == "cp1252")


def test_a_workbook_a_frame_and_headers_of_ones_own(project):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Data")
    for row in [["Banks"], [], *ROWS]:
        page.append([None, *row])
    book.save("banks.xlsx")
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    other = frame.assign(other_assets=frame.total_assets - frame.holdings).drop(
        columns="total_assets"
    )
    for source in ("banks.xlsx", frame, frame.set_index("bank"), other):
        assert read_banks(source, None) == read(CLEAN)
    assert read(CLEAN.replace("equity", "CET 1"), {"equity": "cet 1"}) == read(CLEAN)
    page["C5"] = None
    book.save("banks.xlsx")
    with pytest.raises(
        ValueError, match="sheet 'Data', row 5, column 'equity': the value is missing"
    ):
        read_banks("banks.xlsx", None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("926.25", ""), "row 3, column 'equity': the value is missing"),
        (CLEAN.replace("926.25", "n/a"), "row 3, column 'equity': the value is missing"),
        (CLEAN.replace("926.25", "inf"), "row 3, column 'equity': 'inf' is not a finite number"),
        (CLEAN.replace("926.25", "9%"), "row 3, column 'equity': '9%' is not"),
        (CLEAN.replace("926.25", "926,25"), "row 3: has more cells than the header"),
        (
            CLEAN.replace("926.25", '"926,25"'),
            "row 3, column 'equity': '926,25' has a decimal comma",
        ),
        ("equity;holdings;other_assets\n14.712;1;999", "row 2, .*may be 14.712 or 14712"),
        (CLEAN.replace(",0\n", ",151405\n"), "row 3, column 'holdings': .*at or above"),
        (CLEAN.replace(",0\n", ",-1\n"), "row 3, column 'holdings': -1 lies below 0"),
        (CLEAN + "Total,1,9,2", "row 5, column 'bank': it is named 'Total'"),
        (CLEAN + ",23779.75,1521651,48516.75", "row 5, column 'bank': it is the sum"),
        (text([*ROWS, *ROWS[1:], ["EU", 47559.5, 3043302, 97033.5]]), "row 8, .*the sum"),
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


def test_the_size_limit(project, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_BYTES", 100)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(CLEAN)


def test_from_the_command_line(project, capsys):
    Path("banks.csv").write_text(CLEAN.replace("equity", "EQ"), "utf-8")
    words = "alpha=1 kappa=1 mu_ex=0 beta=0.03 c=0.005 sigma_q=0.005 sigma_s=0.05 sigma_a=0.003"
    table = ["bank_table=banks.csv", "bank_columns={equity: EQ}"]
    assert main(["solve", *table, *words.split(), "--banks", "out.csv"]) == 0
    assert (
        "3 banks; liquidating all holdings would lower the price by 3.3%" in capsys.readouterr().out
    )
    rows = pd.read_csv("out.csv", dtype={"bank": str}, keep_default_na=False)
    assert (
        rows.bank.tolist() == ["Crédit Agricole", "NA", "007"] and rows.failure_probability[1] > 0.5
    )
