"""Rescues and spillovers in configs, commands, files and figures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import STRESS, jobs_in, snakemake, three_banks

import firesale
from firesale.cli import main
from firesale.pipeline.notice import notice

SYSTEM = STRESS | {"bank_table": "banks.csv", "alpha": 0.8}
WORDS = [f"{name}={value}" for name, value in SYSTEM.items()]
CONFIG = f"parameters: {json.dumps(SYSTEM)}\n"
pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


@pytest.fixture(autouse=True)
def table(project):
    three_banks().to_csv("banks.csv", index=False)


def test_a_rescue_from_the_command_line(capsys):
    options = ["--target", "0.25", "--curve", "1", "-o", "r.nc", "--banks", "r.csv"]
    assert main(["recapitalise", *options, *WORDS]) == 0
    printed, rescue = capsys.readouterr().out, firesale.load("r.nc")
    assert "the cheapest found for target=0.25" in printed and "with equity 183," in printed
    assert main(["show", "r.nc"]) == 0 and capsys.readouterr().out == printed
    rows = pd.read_csv("r.csv", index_col="bank")
    np.testing.assert_allclose(rows.capital_added, rescue.capital_added.sel(bank=rows.index.values))

    amounts, _, curve = firesale.plot("r.nc").axes
    names = [label.get_text() for label in amounts.get_yticklabels()]
    widths = [bar.get_width() for bar in amounts.patches]
    assert (
        widths
        == sorted(widths, reverse=True)
        == rescue.capital_added.sel(bank=names).values.tolist()
    )
    lines = {line.get_label(): line.get_ydata() for line in curve.lines}
    np.testing.assert_array_equal(lines["targeted"], rescue.targeted_liquidated)
    np.testing.assert_array_equal(lines["the same ratio for all"], rescue.uniform_liquidated)

    # It is a run like any other.
    simulated = firesale.simulate(rescue, banks=20_000, deviators=0)
    assert float(simulated.liquidated[-1]) == pytest.approx(0.25, abs=0.02)

    no_shock = [word for word in WORDS if not word.startswith("shock")]
    assert main(["recapitalise", "target=0.99", *no_shock]) == 0
    assert "none is needed" in capsys.readouterr().out
    assert main(["recapitalise", *WORDS]) == 1
    assert "neither was given" in capsys.readouterr().err


def test_spillovers_from_the_command_line(capsys):
    options = ["--only", "C", "--only", "A", "-o", "s.nc", "--banks", "s.csv"]
    assert main(["spillovers", *options, *WORDS, "--quiet"]) == 0
    printed, found = capsys.readouterr().out, firesale.load("s.nc")
    assert "of 2 of 3 banks" in printed
    assert main(["show", "s.nc"]) == 0 and capsys.readouterr().out == printed
    xr.testing.assert_equal(found, firesale.spillovers(banks=["A", "C"], **SYSTEM))
    np.testing.assert_allclose(pd.read_csv("s.csv", index_col="bank").spillover, found.spillover)
    (axes,) = firesale.plot(found).axes
    drawn = {tuple(point) for dots in axes.collections for point in dots.get_offsets().tolist()}
    assert drawn == set(zip(found.failure_probability.values, found.spillover.values, strict=True))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("rescues: {r: {}}", "rescues.r: give either target"),
        ("rescues: {r: {taget: 0.1}}", "did you mean 'target'"),
        ("rescues: {r: {target: 0}}", "rescues.r: target=0 cannot be met"),
        ("rescues: {r: {budget: 1, scenario: none}}", "rescues.r.scenario: unknown name"),
        ("rescues: {r: {budget: 1, parameters: {bank_table: null}}}", "needs a bank_table"),
        ("spillovers: {s: {banks: [Z]}}", "spillovers.s: banks: the table has no 'Z'"),
    ],
)
def test_a_config_is_checked_before_any_job(plan, section, message):
    with pytest.raises(ValueError, match=message):
        plan(CONFIG + section)


def test_a_config_may_ask_for_nothing_else(plan):
    found = plan(CONFIG + "spillovers:\n  usual:\n  few: {banks: '2'}")
    assert [job.arguments["options"]["banks"] for job in found.of_rule("measure_spillovers")] == [
        None,
        2,
    ]
    assert "many solves: usual, few" in notice(found) and "3 banks with equity" in notice(found)


@pytest.mark.slow
def test_the_pipeline_makes_both_and_keeps_them_current(project):
    config = CONFIG + "rescues: {r: {budget: 20}}\nspillovers: {s: {}}\n"
    Path("config.yaml").write_text(config)
    snakemake(project)
    with xr.open_dataset("results/rescues/r.nc") as rescue:
        xr.testing.assert_equal(
            rescue.liquidated, firesale.recapitalise(budget=20, **SYSTEM).liquidated
        )
    assert pd.read_csv("results/banks/rescue_r.csv").capital_added.sum() == pytest.approx(20)
    assert pd.read_csv("results/banks/spillover_s.csv").bank.tolist() == ["A", "B", "C"]
    figures = {path.name for path in Path("results/figures").glob("*.png")}
    assert figures == {"rescue_r.png", "spillovers_s.png"}

    assert not jobs_in(snakemake(project, "-n"))
    Path("config.yaml").write_text(config.replace("budget: 20", "budget: 25"))
    outdated = {"recapitalise", "draw_figure", "tabulate_banks", "write_workbook"}
    assert jobs_in(snakemake(project, "-n")) == outdated
    three_banks().assign(equity=50).to_csv("banks.csv", index=False)
    assert {"recapitalise", "measure_spillovers"} < jobs_in(snakemake(project, "-n"))
