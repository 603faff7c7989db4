"""The workbook, as another library reads it."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import OWN_TERMS, accounts_on_a_tree, banks_with_terms, snakemake, with_assets

import firesale
from firesale.banks.workbook.sheets import save_workbook
from firesale.cli import main

MONEY = " (table's currency)"
WORDS = [f"{name}={value}" for name, value in (OWN_TERMS | {"bank_table": "banks.csv"}).items()]


def sheets(*results, path="out.xlsx"):
    if results:
        save_workbook(results, path)
    return pd.read_excel(path, sheet_name=None, engine="openpyxl", dtype={"Id": str})


def test_scenarios_and_their_paths_stand_side_by_side(project):
    books, run = accounts_on_a_tree(), with_assets()
    found = sheets(("stress", books), ("bonds", run))
    side = found["Scenarios"].set_index("Quantity")
    assert list(side) == ["stress: mean over paths", "stress: mild", "stress: adverse", "bonds"]
    losses = [books.fire_sale_loss.sum(), *books.path_system_fire_sale_loss]
    assert side.loc[f"Loss from fire sales{MONEY}"].tolist()[:3] == [
        round(loss.item(), 1) for loss in losses
    ]
    shares = side.loc["Share of size that fails (%)"]
    assert shares["bonds"] == round(run.liquidated[-1].item(), 3)
    assert shares["stress: adverse"] == pytest.approx(
        books.path_liquidated[1, -1].item(), abs=0.002
    )

    banks = found["Banks"].query("Path == 'adverse'")
    assert banks.Id.tolist() == ["007", "012", "1e3", "X-4"]
    ratios = books.path_capital_ratio.sel(path="adverse", t=1).values.round(4)
    assert banks["Capital ratio at the horizon (%)"].tolist() == pytest.approx(ratios)
    assets = found["Assets"].set_index("Asset")
    assert assets["From the shock (%)"].tolist() == [-0.01, -0.08, 0, 0]
    assert assets["From the path (%)"]["holdings"] == -0.0275
    parameters = found["Parameters"].set_index("Parameter")
    assert parameters.loc["c"].tolist()[-2:] == ["each bank's own", 0.03]
    assert parameters.loc["anticipated"].tolist()[-2:] == ["false", "true"]
    assert found["What was read"]["What it held"].str.contains("'ratio' as c").any()
    assert set(books.attrs["warnings"].splitlines()) <= set(found["Warnings"].Warning)


def test_text_stays_text_and_numbers_are_rounded_as_shown(project):
    names = ["=1+1", "http://bank.example", "<r>&</r>", "0012"]
    save_workbook([("=A1", accounts_on_a_tree().assign_coords(bank=names))], "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert [row[3].value for row in book["Banks"].iter_rows(min_row=2, max_row=5)] == names
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    digits = {"#,##0.0": 1, "#,##0.0%": 3, "#,##0.00%": 4}
    numbers = [cell for cell in cells if cell.number_format in digits]
    assert len(numbers) > 300
    assert all(cell.value == round(cell.value, digits[cell.number_format]) for cell in numbers)


@pytest.mark.parametrize(
    ("command", "sheet", "column"),
    [
        (["solve"], "Banks", f"Loss from the shock{MONEY}"),
        (
            ["spillovers", "--only", "B"],
            "Spillovers",
            "Share of the others that its failure adds (%)",
        ),
    ],
)
def test_a_command_writes_one_for_its_result(project, command, sheet, column):
    banks_with_terms().to_csv("banks.csv", index=False)
    assert main([*command, *WORDS, "shock=0.02", "--banks", "out.xlsx"]) == 0
    assert sheets()[sheet].set_index("Id")[column]["012"] > 0


@pytest.mark.slow
def test_the_pipeline_writes_accounts_and_a_workbook_for_any_config_with_a_table(project):
    banks_with_terms().to_csv("banks.csv", index=False)
    parameters = f"parameters: {json.dumps(OWN_TERMS | {'bank_table': 'banks.csv'})}\n"
    frontier = "frontiers: {f: {parameter: extra_capital, target: 0.05, along: {shock: [0.02]}}}\n"
    Path("config.yaml").write_text(parameters + frontier)
    snakemake(project, "results/workbook.xlsx")
    found = sheets(path="results/workbook.xlsx")
    onset = firesale.load("results/frontiers/f.nc").onset.item()
    assert found["Frontiers"]["Value found"].item() == pytest.approx(onset, rel=1e-3)
    assert found["What was read"]["What it held"].str.contains("4 banks with equity 248").any()

    more = "scenarios: {calm: {}, fall: {shock: 0.02}}\nsweeps: {s: {axes: {income: [0, 0.002]}}}\n"
    Path("config.yaml").write_text(parameters + frontier + more)
    snakemake(project)
    found = sheets(path="results/workbook.xlsx")
    assert found["Scenarios"].set_index("Quantity").loc[f"Loss from the shock{MONEY}"].tolist() == [
        0,
        10.2,
    ]
    assert found["Sweeps"].income.tolist() == [0, 0.002]
    rows = pd.read_csv("results/banks/accounts_fall.csv", dtype={"bank_id": str})
    assert rows.shock_loss.tolist() == pytest.approx([4, 4.4, 1.8, 0]) and rows.bank_id[0] == "007"
    assert "bank_id" in firesale.load("results/sweeps/s.nc")
    assert Path("results/figures/accounts_fall.png").is_file()
