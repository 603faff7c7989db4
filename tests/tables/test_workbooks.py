"""Workbooks: which sheet is read, and what its values alone do not show."""

import contextlib
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from firesale.cli import main
from firesale.tables.balance_sheets import read_banks
from firesale.tables.markets import read_assets
from firesale.tables.paths import read_paths

ROWS = [
    ["bank", "equity", "holdings", "total_assets"],
    ["Ash", 52.5, 210, 1000],
    [7, 95, 330, 1900],
    ["Yew", 33, 160, 700],
]


@pytest.fixture
def book(project):
    """The table starts at B3 of the second sheet."""
    book = openpyxl.Workbook()
    for row in [ROWS[0], ["The name", "CET1", "Bonds", "All assets"]]:
        book.active.append(row)
    page = book.create_sheet("2023")
    for row in [["Banks"], [], *ROWS]:
        page.append([None, *row])
    return book


def read(book, **options):
    book.save("banks.xlsx")
    return read_banks({"file": "banks.xlsx", **options}, None)


def rewrite(old, new, rename=str):
    with zipfile.ZipFile("banks.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("banks.xlsx", "w") as archive:
        for name, content in parts.items():
            archive.writestr(rename(name), content.replace(old, new))


def test_the_table_is_found_beside_its_legend_also_in_a_strict_workbook(book):
    table = read(book)
    assert table.names == ["Ash", "7", "Yew"] and table.equity.tolist() == [52.5, 95, 33]
    assert "sheet '2023', rows 4 to 6" in table.reading.origin and not table.reading.warnings
    usual, strict = b"schemas.openxmlformats.org/", b"purl.oclc.org/ooxml/"
    rewrite(usual + b"spreadsheetml/2006/", strict + b"spreadsheetml/")
    rewrite(usual + b"officeDocument/2006/", strict + b"officeDocument/")
    assert read_banks("banks.xlsx", None) == table


def test_among_several_sheets_none_is_guessed(book):
    old = book.copy_worksheet(book["2023"])
    old.title, old["C4"] = "Old", 99
    for row, value in enumerate(["other_assets", 790, 1570, 540], 3):
        old.cell(row, 6, value)
    with pytest.raises(ValueError, match=r"on the sheets \['2023', 'Old'\]: name the sheet"):
        read(book)
    with pytest.raises(ValueError, match="no sheet 'New'; its sheets are"):
        read(book, sheet="New")
    assert read(book, sheet=2023).equity[0] == 52.5
    old.sheet_state = "hidden"
    assert read(book).equity[0] == 52.5 and read(book, sheet="Old").equity[0] == 99
    del book["2023"]
    with pytest.raises(ValueError, match="only on a hidden sheet"):
        read(book)


@pytest.mark.parametrize(
    ("cell", "value", "number_format", "message"),
    [
        ("C5", None, "0", "sheet '2023', row 5, column 'equity': the value is missing"),
        ("C5", "#REF!", "0", "row 5, column 'equity': '#REF!' is not a finite number"),
        ("D5", "=300+30", "0", "row 5, column 'holdings': its formula was never calculated"),
        ("B9", "=Other!A1", "0", "row 9, column 'bank': its formula was never calculated"),
        ("D5", 0.17, "0.00%", "row 5, column 'holdings': it is shown as a percentage"),
        ("D5", 330, '"£"0', "row 5, column 'holdings': it is in £, but other amounts are in €"),
        ("D5", 330, "0 [$kr-41D]", "it is in kr, but other amounts are in €"),
        ("D5", 330, "[$HK$-C04]0", r"it is in HK\$, but"),
        ("D5", 330, '0"zł"', "it is in zł, but"),
        ("H5", 1e12, "[h]:mm", "formatted as a time or a date"),
        ("H5", -1e15, "[h]:mm", "formatted as a time or a date"),
        ("XFD1048576", "x", "0", "sheet '2023' .*too large"),
    ],
)
def test_cells_that_are_refused(book, cell, value, number_format, message):
    page = book["2023"]
    page["C4"].number_format, page["C6"].number_format = "[$€-407] 0", "[$-409]0"
    page[cell].value, page[cell].number_format = value, number_format
    with pytest.raises(ValueError, match=message):
        read(book)


@pytest.mark.parametrize(
    ("formats", "is_one"),
    [
        (("[$$-409]0", "[$HK$-C04]0"), False),
        (("[$$-409]0", "[$NT$-404]0"), False),
        (("[$$-409]0", '"US$"0'), True),
        (("[$$-409]0", '0" M$"'), True),
        (("0 [$kr-41D]", "0 [$SEK]"), True),
        (("0 [$NOK]", "0 [$SEK]"), False),
    ],
)
def test_formats_tell_whether_two_signs_are_one_currency(book, formats, is_one):
    book["2023"]["C4"].number_format, book["2023"]["C5"].number_format = formats
    with contextlib.nullcontext() if is_one else pytest.raises(ValueError, match="one currency"):
        assert read(book).reading.currency in ("$", "kr")


def page_of(*rows):
    page = openpyxl.Workbook().active
    for row in rows:
        page.append(row)
    return page


@pytest.mark.parametrize(
    ("stored", "number_format"), [(-0.7, '0.0"%"'), (-0.7, r"0.0\ \%"), (-0.007, "0.0%")]
)
def test_a_percentage_is_the_number_that_its_format_shows(project, stored, number_format):
    page = page_of(["t", "price"], [1, stored])
    page["B2"].number_format = number_format
    page.parent.save("paths.xlsx")
    assert read_paths("paths.xlsx").prices[0].tolist() == [[0, -0.007]]


def test_a_merged_cell_is_not_an_empty_one(project):
    header = ["asset", "volatility", "depth", "shock_weight"]
    page = page_of(["Markets"], header, ["a", 0.1, 9, 0], ["b", 0.1, 9], ["c", 0.1, 9])
    page.merge_cells("A1:D1")
    page.parent.save("markets.xlsx")
    assert read_assets("markets.xlsx").shock_weight.tolist() == [0, 1, 1]
    page.merge_cells("D3:D4")
    page.parent.save("markets.xlsx")
    with pytest.raises(ValueError, match="row 4, column 'shock_weight': it is merged with another"):
        read_assets("markets.xlsx")


@pytest.mark.parametrize("rename", [str.upper, str.title, str])
def test_the_parts_of_a_workbook_may_have_any_name(book, rename):
    book["2023"].row_dimensions[5].hidden = True
    table = read(book)
    rewrite(b"workbook.xml", b"workbook2.xml", lambda name: rename(name.replace("k.xml", "k2.xml")))
    found = read_banks("banks.xlsx", None)
    assert found == table and found.reading == table.reading and table.reading.slips


def test_a_formula_counts_only_with_a_calculated_value(project):
    def holdings(*stored):
        with xlsxwriter.Workbook("banks.xlsx") as book:
            page = book.add_worksheet()
            for number, row in enumerate(ROWS):
                page.write_row(number, 0, row)
            page.write_formula("C2", "=200+10", None, *stored)
        return read_banks("banks.xlsx", None).holdings[0]

    with pytest.raises(ValueError, match="row 2, column 'holdings': its formula was never calc"):
        holdings()
    rewrite(b' fullCalcOnLoad="1"', b"")  # as when a spreadsheet program has found the 0
    assert read_banks("banks.xlsx", None).holdings[0] == 0
    assert holdings(210) == 210


def test_hidden_rows_and_columns_are_named(book):
    page = book["2023"]
    page.row_dimensions[2].hidden = page.row_dimensions[5].hidden = True
    page.column_dimensions["A"].hidden = page.column_dimensions["D"].hidden = True
    origin, _, (slip,), *_ = read(book).reading
    assert "'holdings' (hidden)" in origin
    assert "1 of its 3 rows are hidden or filtered out (5)" in slip


def test_an_id_keeps_the_zeros_that_the_sheet_shows(book):
    page = book["2023"]
    for row, number in ((4, 123), (5, 7), (6, 123456)):
        page.cell(row, 2).value, page.cell(row, 2).number_format = number, "00000"
        page.cell(row, 3).number_format = "00000"
    padded = read(book)
    assert padded.names == ["00123", "00007", "123456"] and padded.equity.sum() == 180.5
    assert "007" in read_ods((ods_cell(7), ods_cell(7).replace(">7<", ">007<"))).names


def test_damage_is_named(book):
    read(book)
    rewrite(b'<row r="6"', b'<row <r="6"')
    with pytest.raises(ValueError, match=r"sheet '2023' is not a readable .*damaged"):
        read_banks("banks.xlsx", None)


def ods_cell(value, more=""):
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    shown = f"<text:p>{value}</text:p>"
    return f"<table:table-cell office:value-type={kind} {more}>{shown}</table:table-cell>"


def read_ods(*changes):
    rows = [f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in ROWS]
    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Cover">{gap}</table:table>'
        f'<table:table table:name="Data">{gap}{"".join(rows)}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    for old, new in changes:
        content = content.replace(old, new)
    with zipfile.ZipFile("banks.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return read_banks("banks.ods", None)


def test_an_ods_workbook_is_read_with_the_same_care(book):
    assert read_ods() == read(book) and not read_ods().reading.warnings
    filtered = '<table:table-row table:visibility="filter">'
    table = read_ods(("<table:table-row>" + ods_cell(7), filtered + ods_cell(7)))
    assert "hidden or filtered out (5)" in table.reading.slips[0]
    formula = 'table:formula="of:=1/[.F1]"'
    for cell, cause in (
        (f"<table:table-cell {formula}/>", "its formula was never calculated"),
        (ods_cell(0, formula).replace(">0<", ">#DIV/0!<"), "'#DIV/0!' is not a finite number"),
        (ods_cell(0.17).replace(">0.17<", ">17%<"), "it is shown as a percentage"),
    ):
        with pytest.raises(ValueError, match=f"sheet 'Data', row 5, column 'holdings': {cause}"):
            read_ods((ods_cell(330), cell))
    merged = ods_cell(210, 'table:number-rows-spanned="2"')
    with pytest.raises(ValueError, match="row 5, column 'holdings': it is merged"):
        read_ods((ods_cell(210), merged), (ods_cell(330), "<table:covered-table-cell/>"))


def test_check_shows_the_sheets_that_a_config_names_beside_it(book, capsys):
    book.copy_worksheet(book["2023"])
    shocks = book.create_sheet("Shocks")
    shocks["A1"], shocks["A2"], shocks["A3"] = "shock", 0.01, 0.02
    Path("study").mkdir()
    book.save("study/banks.xlsx")
    Path("study/config.yaml").write_text(
        "parameters: {bank_table: {file: banks.xlsx, sheet: 2023}, alpha: 1, kappa: 1, mu_ex: 0,"
        " beta: 0.03, c: 0.3, as_given: true, sigma_q: 0.005, sigma_s: 0.05, sigma_a: 0.003}\n"
        "sweeps: {points: {points: {file: banks.xlsx, sheet: Shocks}}}"
    )
    assert main(["check", "study/config.yaml"]) == 0
    shown = capsys.readouterr().out
    assert "sheet 'Shocks', rows 2 to 3, columns 'shock'; 2 points" in shown
    assert "sheet '2023', rows 4 to 6, columns 'bank', 'equity', 'holdings', 'total_a" in shown
    assert "3 banks with equity 180.5, holdings 700 and total assets 3,600" in shown
    assert "taken as given: bank_table: every bank is in breach" in shown
