"""No output replaces an input, from the command line or the pipeline."""

import itertools
import json
import re
from pathlib import Path

import pytest
from support import EBA, ROOT, STRESS, snakemake

from firesale.cli import COMMANDS, main

STORING = [name for name in COMMANDS if name not in ("show", "onset", "init", "check", "prune")]
POINTS = "alpha\n0.5\n1\n"
SPELLINGS = ["./mine.csv", "{here}/mine.csv", "new/../mine.csv", "link.csv", "hard.csv"]
SPELLINGS += ["linked/mine.csv"]
EVERYTHING = f"""
paper_figures: true
calibrations:
  a:
    history: {ROOT / "examples/backtest/us_history.csv"}
    bank_columns: {{bank: cert, holdings: construction_loans}}
parameters: {json.dumps(STRESS | {"bank_table": str(EBA)})}
scenarios: {{a: {{}}}}
sweeps: {{a: {{axes: {{unwind_time: [0, 1]}}}}}}
frontiers: {{a: {{parameter: shock, along: {{unwind_time: [0, 1]}}}}}}
simulations: {{a: {{banks: table, repetitions: 2}}}}
rescues: {{a: {{target: 0.1}}}}
spillovers: {{a: }}
sensitivities: {{a: }}
rule_based: {{a: }}
"""


def written(name, text=POINTS):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def assert_refused(capsys, file, *arguments):
    before = file.read_bytes()
    assert main(arguments) == 1
    printed = capsys.readouterr()
    assert "would replace the input" in printed.err and not printed.out
    assert file.read_bytes() == before


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_under_any_spelling_of_either_path(project, capsys, spelling):
    file, other = written("mine.csv"), spelling.format(here=project)
    Path("link.csv").symlink_to(file)
    Path("hard.csv").hardlink_to(file)
    Path("linked").symlink_to(project)
    assert_refused(capsys, file, "solve", "bank_table=mine.csv", "--banks", other)
    assert_refused(capsys, file, "solve", f"bank_table={other}", "--banks", "mine.csv")
    assert not Path("new").exists()


@pytest.mark.parametrize("command", STORING)
def test_no_output_of_a_command_replaces_any_of_its_inputs(project, capsys, monkeypatch, command):
    monkeypatch.setenv("HOME", str(project))
    file = written("mine.xlsx")
    inputs = [[f"{table}={{}}"] for table in ("bank_table", "assets", "price_paths")]
    sources, flags = ["mine.xlsx", "~/mine.xlsx", "{file: mine.xlsx, sheet: a}"], ["-o", "--banks"]
    if command == "calibrate":
        inputs, flags = [["{}"]], ["-o", "--workbook"]
    if command == "plot":
        inputs, sources, flags = [["{}"], ["cube.nc", "{}"]], ["mine.xlsx"], ["-o"]
    for words, source, flag in itertools.product(inputs, sources, flags):
        arguments = [command, *(word.format(source) for word in words), flag, "mine.xlsx"]
        assert_refused(capsys, file, *arguments)


def test_nor_does_a_figure_under_its_default_name(project, capsys):
    assert_refused(capsys, written("run.png"), "plot", "run.png")


def test_one_output_does_not_replace_the_other(project, capsys):
    assert main(["solve", "-o", "out", "--banks", "new/../out"]) == 1
    assert "both outputs" in capsys.readouterr().err and not list(project.iterdir())


@pytest.mark.parametrize(
    ("file", "entry"),
    [
        ("sweeps/cases.csv", "sweeps: {cases: {points: sweeps/cases.csv}}"),
        ("sweeps/b.csv", "sweeps: {a: {points: {file: sweeps/b.csv}}, b: {axes: {c: [1]}}}"),
        ("banks/scenario_a.csv", "scenarios: {a: {bank_table: banks/scenario_a.csv}}"),
        ("workbook.xlsx", "scenarios: {a: {bank_table: ./banks/../workbook.xlsx}}"),
    ],
)
def test_a_config_whose_results_would_replace_a_table(project, capsys, file, entry):
    Path("banks").mkdir()
    table = written(file, POINTS if "sweeps" in file else EBA.read_text())
    parameters = {} if "sweeps" in file else STRESS
    written("config.yaml", f"results_dir: .\nparameters: {json.dumps(parameters)}\n{entry}")
    assert_refused(capsys, table, "check")


def test_a_config_whose_calibration_would_replace_one_of_its_files(project, capsys):
    written("config.yaml", EVERYTHING)
    layer = written("results/calibrations/a.yaml", "parameters: {kappa: 2}")
    assert_refused(capsys, layer, "check", "config.yaml", str(layer))


def test_tables_may_lie_beside_the_results(plan):
    written("sweeps/mine.csv")
    written("runs/cases.csv")
    written("sweeps/cases.csv", "an earlier result")
    sweeps = "{cases: {points: runs/cases.csv}, other: {points: sweeps/mine.csv}}"
    found = plan(f"results_dir: .\nsweeps: {sweeps}\nx-mine: {{points: sweeps/cases.csv}}")
    assert len(found.tasks) == 2


def test_the_pipeline_stops_before_it_writes_anything(project):
    points = written("sweeps/cases.csv")
    written("config.yaml", "sweeps: {cases: {points: sweeps/cases.csv}}")
    output = snakemake(project, "--config", f"results_dir={project}", check=False)
    assert "would replace the input sweeps/cases.csv" in output and "Traceback" not in output
    assert points.read_text() == POINTS and not Path("logs").exists()


@pytest.mark.slow
def test_the_plan_knows_every_file_that_the_rules_write(project, plan):
    found = plan(EVERYTHING)
    lines = re.findall(r"^ +(?:output|log): (.*)", snakemake(project, "-n"), re.MULTILINE)
    files = {written(file) for line in lines for file in line.split(", ")}
    assert len(files) > 80
    for file in files:
        with pytest.raises(ValueError, match="would replace"):
            found.protect_inputs([file])


@pytest.mark.slow
def test_the_scores_of_the_back_test_do_not_replace_its_outcomes(project):
    assert main(["init", "--backtest-example", "."]) == 0
    config = Path("config.yaml").read_text().replace("*calm,", f"{project}/backtest/calm.csv,")
    written("config.yaml", f"{config}\nresults_dir: .")
    written("backtest/calm.csv")
    assert "would replace the input" in snakemake(project, snakefile="Snakefile", check=False)
