"""The manual's pages, followed block by block as a reader would follow them."""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import EBA, ROOT, final, jobs_in, snakemake, solved

from firesale.cli import main
from firesale.model.declarations import NAMES, SOLVERS
from firesale.pipeline.config import Config
from firesale.results.variables import ACCOUNT_LABELS, ERROR_LABELS, LABELS

NUMBER = r"\d+(?:[.,]\d+)*"
# The examples draw these warnings, and the pages say so.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*concentrated:firesale.AccuracyWarning",
    "ignore:.*in breach:firesale.AccuracyWarning",
    "ignore:.*crosses the onset:firesale.AccuracyWarning",
    "ignore:.*not optimised for correlation:firesale.AccuracyWarning",
)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def follow(page):
    """Do what each block says, and look for a `text` block in what the one before it printed."""
    scope, printed = {}, ""
    for language, text in blocks(page):
        if language == "text":
            assert [line for line in text.splitlines() if not shows(printed, line)] == [], printed
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if text.startswith(("# Save as", "# Add to")):
                write(text)
            elif language == "python":
                exec(text, scope)
            elif language == "sh":
                for line in text.splitlines():
                    run_command(*shlex.split(line, comments=True))
        printed = output.getvalue()


def write(text):
    instruction, content = text.split("\n", 1)
    with Path(instruction.split()[-1]).open("w" if "Save as" in instruction else "a") as file:
        file.write(content)


def run_command(program, *arguments):
    if program == "cd":
        os.chdir(*arguments)
    elif program == "firesale":
        assert main(arguments) == 0
    elif program == "snakemake":
        snakemake(".", *arguments, snakefile="Snakefile")
    elif program != "make":  # which is running these tests
        print(subprocess.check_output([program, *arguments], text=True))


def shows(printed, line):
    """Whether the line was printed. Its numbers may be 1% off, as on another processor."""
    pattern = re.sub(NUMBER, "\0", " ".join(line.split()))
    pattern = f"({NUMBER})".join(map(re.escape, pattern.split("\0")))
    return any(
        numbers(found.groups()) == pytest.approx(numbers(re.findall(NUMBER, line)), rel=0.01)
        for found in re.finditer(pattern, " ".join(printed.split()))
    )


def numbers(texts):
    return [float(text.replace(",", "")) for text in texts]


@pytest.mark.parametrize("code", ["print('1.58% fail')", "pass"])
def test_a_page_that_shows_the_wrong_output_fails(project, code):
    Path("page.md").write_text(f"```python\n{code}\n```\n```text\n1.62% fail\n```\n")
    with pytest.raises(AssertionError):
        follow(project / "page.md")


@pytest.mark.slow
def test_the_tutorial_for_researchers(project):
    follow("docs/tutorial-researcher.md")
    assert_named_files_exist("docs/tutorial-researcher.md", at_least=5)


@pytest.mark.slow
def test_the_tutorial_for_analysts(project):
    follow("docs/tutorial-analyst.md")
    assert_named_files_exist("docs/tutorial-analyst.md", at_least=5)


@pytest.mark.slow
def test_the_page_on_evidence_and_its_scores(project):
    follow("docs/evidence.md")
    lines = (ROOT / "docs/evidence.md").read_text().splitlines()
    crisis, calm = (
        pd.read_csv(f"results/backtest/{x}.csv", index_col=0) for x in ("crisis", "calm")
    )
    for model in crisis.index:
        rows = [line.split("|")[2:-1] for line in lines if line.startswith(f"| {model} |")]
        for cells, scores in zip(rows, (crisis.loc[model], calm.loc[model]), strict=True):
            auc, brier, expected = (float((cell.split() or ["nan"])[0]) for cell in cells)
            assert auc == pytest.approx(scores.auc, abs=0.006, nan_ok=True)
            assert brier == pytest.approx(scores.brier, rel=0.01, nan_ok=True)
            assert expected == pytest.approx(scores.expected_failures, abs=1, nan_ok=True)
    assert not jobs_in(snakemake(".", "-n", snakefile="Snakefile"))
    text = Path("config.yaml").read_text()
    Path("config.yaml").write_text(text.replace("calm: {file: *calm", "calm: {file: outcomes.csv"))
    for failures in (20, 30):  # each in a file with an old date, as a copy may have
        outcomes = pd.read_csv("us_2018.csv").assign(failed=lambda t, n=failures: t.index < n)
        outcomes.to_csv("outcomes.csv")
        os.utime("outcomes.csv", (1e9, 1e9))
        snakemake(".", "results/backtest/calm.csv", snakefile="Snakefile")
        assert pd.read_csv("results/backtest/calm.csv").real_failures[0] == failures
    Path("config.yaml").write_text(Path("config.yaml").read_text().replace("0.006622", "0.003"))
    outdated = jobs_in(snakemake(".", "-n", snakefile="Snakefile"))
    assert "score" in outdated and "calibrate_history" not in outdated


def assert_named_files_exist(page, at_least):
    files = set(re.findall(r"[` ]([\w/]+\.(?:png|csv|html|xlsx))\b", (ROOT / page).read_text()))
    assert len(files) >= at_least and [file for file in files if not Path(file).is_file()] == []


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/price-paths.md",
        "docs/simulation.md",
        pytest.param("docs/accounts.md", marks=pytest.mark.slow),
        pytest.param("docs/assets.md", marks=pytest.mark.slow),
        pytest.param("docs/common-noise.md", marks=pytest.mark.slow),
        pytest.param("docs/capital.md", marks=pytest.mark.slow),
    ],
)
def test_a_guide_prints_what_it_shows(project, page):
    assert "text" in dict(blocks(page))
    shutil.copy(EBA, project)
    follow(page)


def apply_diff(text):
    """Each hunk must fit exactly one place."""
    header, hunks = text.split("\n", 1)
    file = Path(header.removeprefix("--- "))
    for hunk in hunks.split("@@\n"):
        lines, source = hunk.splitlines(keepends=True), file.read_text()
        old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        assert source.count(old) == 1, hunk
        file.write_text(source.replace(old, new))


def copy_of_the_source():
    for folder in ("firesale", "tests", "examples", "workflow", "profiles"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / file, file)


@pytest.mark.slow
def test_the_guides_figure_and_kind_can_be_added_as_written(project, monkeypatch):
    copy_of_the_source()
    for language, text in blocks("docs/extending.md")[:4]:
        (apply_diff if language == "diff" else write)(text)
    monkeypatch.setenv("PYTHONPATH", str(project))
    margins = "margins: {thin: {parameters: {mean_x: 50}, step: 1}}"
    Path("config.yaml").write_text(f"scenarios: {{base: {{}}}}\n{margins}")
    assert "measure_margin" in jobs_in(snakemake(project, snakefile="Snakefile"))
    figures = {path.stem for path in Path("results/figures").glob("*.png")}
    assert figures == {"summary_base", "price_base", "margin_thin"}
    command = [sys.executable, "-m", "firesale", "show", "results/margins/thin.nc"]
    rise = final(solved(mean_x=50, shock=1)) - final(solved(mean_x=50))
    assert f"{rise:.1%} more fail" in subprocess.check_output(command, text=True)


@pytest.mark.slow
def test_the_guides_spread_can_be_added_as_written(project):
    copy_of_the_source()
    guide = blocks("docs/extending.md")[4:]
    diffs = [n for n, (language, _) in enumerate(guide) if language == "diff"]
    assert 0 < len(diffs) <= 4
    for n in diffs:
        apply_diff(guide[n][1])

    def python(*arguments):  # which imports the copy, from the working folder
        command, environment = [sys.executable, *arguments], os.environ | {"PYTHONPATH": "tests"}
        return subprocess.check_output(command, env=environment, text=True)

    (_, code), (_, shown) = guide[diffs[-1] + 1 :][:2]
    printed = python("-W", "error::UserWarning", "-c", code)
    assert all(shows(printed, line) for line in shown.splitlines()), printed
    solved_without, simulated_without, solved_with, simulated_with = numbers(
        re.findall(NUMBER, printed)
    )
    assert solved_with > 1.05 * solved_without
    assert [simulated_without, simulated_with] == pytest.approx(
        [solved_without, solved_with], rel=0.015
    )
    checked = python("-m", "pytest", "tests/model/test_declarations.py", "-k", "spread")
    assert f"{len(SOLVERS) + 1} passed" in checked


def test_the_documented_config_is_valid(plan):
    ((_, example),) = blocks("docs/configuration.md")
    found = plan(example)
    assert {"run", "cube", "frontier", "simulation"} <= {each.kind.name for each in found.products}


def test_every_name_is_documented():
    in_batches_and_checks = {"steps_past_onset", "dq"}
    names = {
        "parameters.md": set(NAMES),
        "configuration.md": set(Config.model_fields),
        "results.md": set(LABELS)
        - {*NAMES, *ERROR_LABELS, *ACCOUNT_LABELS, *in_batches_and_checks},
    }
    for page, expected in names.items():
        assert expected - set(re.findall(r"`(\w+)`", (ROOT / "docs" / page).read_text())) == set()


@pytest.mark.parametrize("page", ["development.md", "a-solve.md"])
def test_a_page_about_the_code_names_files_and_functions_that_exist(page):
    text = (ROOT / "docs" / page).read_text().replace("…/", "schemes/monotone/")
    files = re.findall(r"`(\w+/[\w/]+\.py)`", text)
    assert [file for file in files if not (ROOT / "firesale" / file).is_file()] == []
    entries = re.findall(r"`([\w/]+\.py)`:\s+((?:`[\w.]+`(?:,\s+)?)+)", text)
    assert len(entries) > 10
    for file, names in entries:
        source = (ROOT / "firesale" / file).read_text()
        assert all(f"def {name}(" in source for name in re.findall(r"(\w+)`", names)), file


def test_the_readme_and_the_templates_name_pages_and_headings_that_exist():
    """The build of the site checks the links among the pages, but does not see these."""
    files = [ROOT / "README.md", ROOT / "config.yaml", *ROOT.glob("examples/*/config.yaml")]
    links = [link for file in files for link in re.findall(r"docs/[\w/.#-]+\w", file.read_text())]
    assert len(links) > 10
    for link in links:
        page, _, anchor = link.partition("#")
        assert (ROOT / page).is_file()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (ROOT / page).read_text().lower()
