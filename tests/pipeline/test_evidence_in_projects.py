"""Calibrations, sensitivities and the rule-based model in configs, commands and the workbook."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import STRESS, jobs_in, run_stamps, snakemake, three_banks

import firesale
from firesale.cli import main
from firesale.pipeline.notice import notice

SYSTEM = STRESS | {"bank_table": "banks.csv", "alpha": 0.3, "shock": 0.03}
WORDS = [f"{name}={value}" for name, value in SYSTEM.items()]
CONFIG = f"parameters: {json.dumps(SYSTEM)}\n"
pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


@pytest.fixture(autouse=True)
def tables(project):
    three_banks().to_csv("banks.csv", index=False)
    years = [
        (three_banks().set_index("bank") + n**2).reset_index().assign(year=2005 + n)
        for n in range(3)
    ]
    pd.concat(years).to_csv("history.csv", index=False)


def shown_alike(capsys, file):
    printed = capsys.readouterr().out
    assert main(["show", file]) == 0 and capsys.readouterr().out == printed
    with xr.open_dataset(file) as stored:
        assert all(
            each.attrs["long_name"] and each.attrs["units"] for each in stored.variables.values()
        )
    return printed, firesale.load(file)


def test_a_calibration_is_printed_as_a_config(capsys, plan):
    options = ["-o", "c.nc", "bank_columns={date: year}", "--workbook", "c.xlsx"]
    assert main(["calibrate", "history.csv", *options]) == 0
    printed, found = shown_alike(capsys, "c.nc")
    assert "# warning: history: it has only 6 changes" in printed
    pasted = plan(printed + "\nscenarios: {s: {}}").jobs["copy_scenario", "s"].arguments["system"]
    expected = {name: found[name].item() for name in ("sigma_a", "sigma_q", "income")}
    assert pasted == pytest.approx(expected, rel=1e-3) and pasted["income"] > 0
    sheets = pd.read_excel("c.xlsx", None, engine="openpyxl")
    assert sheets["Calibrations"].iloc[:, 3].tolist() == list(pasted.values())
    assert "6 changes of 3 banks" in sheets["What was read"].iloc[1, 1]


def test_a_sensitivity_from_the_command_line(capsys):
    options = ["--vary", "sigma_a", "--range", "mu_ex", "-0.02", "-0.01", "-o", "s.nc", "--quiet"]
    assert main(["sensitivity", *WORDS, *options, "--banks", "s.xlsx"]) == 0
    _, found = shown_alike(capsys, "s.nc")
    assert found.parameter_value.values.tolist() == [[0.0015, 0.003, 0.006], [-0.02, 0, -0.01]]
    sheets = pd.read_excel("s.xlsx", None, engine="openpyxl")
    listed = sheets["Sensitivities"].set_index("Parameter").loc[found.parameter.values]
    np.testing.assert_allclose(listed["Elasticity"], found.elasticity, rtol=1e-3)
    np.testing.assert_allclose(listed["Result at high"], found.final_liquidated[:, 2], rtol=1e-3)
    highest = sheets["Ranges by bank"]["Highest probability (%)"]
    np.testing.assert_allclose(highest, found.highest_failure_probability, atol=5e-4)
    assert (
        main(["sensitivity", "--banks", "s.csv"]) == main(["sensitivity", "--target", "0.1"]) == 1
    )
    assert "--target needs --onset" in capsys.readouterr().err


def test_the_rule_from_the_command_line(capsys):
    options = ["--trigger", "1.3", "target=1.4", "-o", "r.nc", "--banks", "r.xlsx"]
    assert main(["rule-based", *WORDS, *options]) == 0
    printed, found = shown_alike(capsys, "r.nc")
    assert "trigger=1.3, target=1.4" in printed and "not in rule  kappa" in printed
    sheets = pd.read_excel("r.xlsx", None, engine="openpyxl", index_col=0)
    losses = sheets["Rule-based"]["Loss from fire sales (table's currency)"]
    np.testing.assert_allclose(losses, found.fire_sale_loss, atol=0.05)
    sold = sheets["Scenarios"].loc["Assets sold (table's currency)", "r, rule-based"]
    assert sold == pytest.approx(found.assets_sold.values.sum(), abs=0.05) and sold > 0
    assert sheets["Parameters"].loc["trigger", "Rule-based r"] == 1.3


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("calibrations: {c: {}}", "calibrations.c.history: is required"),
        ("calibrations: {c: {history: history.csv}}", "calibrations.c.history: .*no column 'date'"),
        ("sensitivities: {s: {vary: [mu_ex]}}", "sensitivities.s: mu_ex is 0"),
        ("sensitivities: {s: {vary: {kappa: [0, 1]}}}", "sensitivities.s at kappa=0"),
        ("sensitivities: {s: {onset: mean_x}}", "takes the place of mean_x"),
        ("rule_based: {r: {trigger: 2}}", "rule_based.r: target=1.5 lies below"),
        ("rule_based: {r: {scenario: none}}", "rule_based.r.scenario: unknown name"),
    ],
)
def test_a_config_is_checked_before_any_job(plan, section, message):
    with pytest.raises(ValueError, match=message):
        plan(CONFIG + section)


def test_their_runs_are_shared_with_the_scenario(plan):
    sections = "scenarios: {base: {}}\nrule_based:\n  r:\nsensitivities: {s: {vary: [alpha, c]}}"
    assert "6 runs and 0 onset searches" in notice(plan(CONFIG + sections))


@pytest.mark.slow
def test_the_pipeline_makes_all_three_and_solves_only_what_is_new(project):
    config = CONFIG + (
        "calibrations: {c: {history: history.csv, bank_columns: {date: year}}}\n"
        "rule_based: {r: {trigger: 1.3}}\nsensitivities:\n  s: {vary: [alpha]}\n"
        "  o: {vary: sigma_a, onset: {parameter: shock, target: 0.2, rtol: 0.01}}\n"
    )
    Path("config.yaml").write_text(config)
    snakemake(project)
    search = {"parameter": "shock", "target": 0.2, "rtol": 0.01}
    expected = {
        "calibrations/c": firesale.calibrate("history.csv", bank_columns={"date": "year"}),
        "rule_based/r": firesale.rule_based(trigger=1.3, **SYSTEM),
        "sensitivities/s": firesale.sensitivity("alpha", workers=1, **SYSTEM),
        "sensitivities/o": firesale.sensitivity("sigma_a", onset=search, workers=1, **SYSTEM),
    }
    for name, result in expected.items():
        xr.testing.assert_identical(firesale.load(f"results/{name}.nc"), result)
    figures = {path.stem for path in Path("results/figures").glob("*.png")}
    assert figures == {"rule_based_r", "sensitivity_s", "sensitivity_o"}
    assert pd.read_csv("results/banks/sensitivity_s.csv").outcome.tolist() == ["equilibrium"] * 3
    rows = pd.read_csv("results/banks/rule_based_r.csv")
    np.testing.assert_allclose(rows.assets_sold, expected["rule_based/r"].assets_sold)
    sheets = pd.read_excel("results/workbook.xlsx", None, engine="openpyxl")
    assert {"Calibrations", "Sensitivities", "Ranges by bank", "Rule-based"} < sheets.keys()
    assert len(run_stamps()) == 2 and not jobs_in(snakemake(project, "-n"))

    Path("config.yaml").write_text(config.replace("trigger: 1.3", "trigger: 1.4"))
    Path("history.csv").write_text(Path("history.csv").read_text().replace("2007", "2008"))
    outdated = {
        "calibrate_history",
        "follow_rule",
        "draw_figure",
        "tabulate_banks",
        "write_workbook",
    }
    assert jobs_in(snakemake(project, "-n")) == outdated
