"""The project's files agree with each other, and its documented code runs."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from support import ROOT, crash_tree, jobs_in, snakemake, solved, with_assets

import firesale
from firesale.capital.rescuer import Comparison
from firesale.cli import main
from firesale.config.keys import Config
from firesale.figures import over_time
from firesale.model.declarations import NAMES


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_conda_and_pip_ask_for_the_same_packages():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    pip = [
        f"python{project['requires-python']}",
        "pip",
        *project["dependencies"],
        *extras["pipeline"],
        *extras["slurm"],
    ]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {re.sub(r"\[.*\]", "", name).lower() for name in pip} == set(conda)


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == firesale.__version__


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("firesale.solve()", {"snakemake", "matplotlib", "joblib"}),
        ("import firesale.pipeline.requests", {"snakemake", "numba", "xarray"}),
        ("import firesale.pipeline.batches", {"snakemake", "xarray"}),
        ("import firesale.figures.plot", {"snakemake", "numba"}),
    ],
)
def test_layers_do_not_import_what_they_do_not_need(code, absent):
    command = [sys.executable, "-c", f"import sys, firesale; {code}; print(*sys.modules)"]
    assert not absent & set(subprocess.check_output(command, text=True).split())


def test_every_name_is_documented():
    configuration, results = (
        (ROOT / "docs" / page).read_text() for page in ("configuration.md", "results.md")
    )
    assert [
        name for name in (*NAMES, *Config.model_fields) if f"`{name}`" not in configuration
    ] == []
    several = with_assets(price_paths=[{"t": 1, "price": -0.01, "loans": 0.01}])
    runs = (solved(), several, firesale.solve(price_paths=crash_tree()))
    variables = {name for run in runs for name in run.variables}
    assert [name for name in variables if f"`{name}`" not in results] == []


@pytest.mark.parametrize("page", ["README.md", "docs/analysis.md", "docs/price-paths.md"])
def test_examples_run(project, page):
    scope = {}
    exec("\n".join(blocks(page, "python")), scope)
    assert scope["run"].status == "equilibrium"
    commands = [
        line
        for block in blocks(page, "sh")
        for line in block.splitlines()
        if line.startswith("firesale ")
    ]
    assert commands and all(main(shlex.split(line, comments=True)[1:]) == 0 for line in commands)


@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
def test_the_stress_test_page_runs(project):
    shutil.copy(ROOT / "examples/stress_test/eba_2018.csv", project)
    scope = {}
    exec("\n".join(blocks("docs/stress-test.md", "python")), scope)
    assert 0.08 < scope["bearable"] < 0.16 and scope["least"] > 0
    assert scope["by_fire_sales"].min() > -0.02 and scope["by_fire_sales"].max() > 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
def test_the_page_on_capital_runs(project, plan):
    assert main(["init", "--example", "."]) == 0
    scope = {}
    exec("\n".join(blocks("docs/capital.md", "python")), scope)
    assert float(scope["rescue"].capital_added.sum()) == pytest.approx(23_568, rel=0.01)
    results = (ROOT / "docs/results.md").read_text()
    variables = {*scope["rescue"].variables, *scope["largest"].variables, *Comparison._fields}
    assert [name for name in variables if f"`{name}`" not in results] == []

    config = yaml.safe_load(Path("config.yaml").read_text())
    (sections,) = blocks("docs/capital.md", "yaml")
    found = plan(yaml.safe_dump(config | yaml.safe_load(sections)))
    assert list(found.rescues) == ["cheapest", "fixed_sum"] and list(found.spillovers) == [
        "largest"
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
def test_the_page_on_assets_runs(project):
    assert main(["init", "--assets-example", "."]) == 0
    scope = {}
    exec("\n".join(blocks("docs/assets.md", "python")), scope)
    assert float(scope["falls"].sel(asset="IT")) == pytest.approx(-0.124, abs=0.001)
    assert 4.1 < scope["thinnest"] < 4.6


def test_the_table_of_equations_names_functions_that_exist():
    page = (ROOT / "docs/development.md").read_text().replace("…/", "discretisation/monotone/")
    entries = re.findall(r"`([\w/]+\.py)`: ((?:`[\w.]+`(?:, )?)+)", page)
    assert len(entries) > 15
    for file, names in entries:
        source = (ROOT / "firesale" / file).read_text()
        assert all(f"def {name}(" in source for name in re.findall(r"(\w+)`", names)), file


def test_the_guides_figure_can_be_added_as_written(project):
    function, script, _ = blocks("docs/development.md", "python")
    (rule,) = blocks("docs/development.md", "snakemake")
    shutil.copytree(ROOT / "workflow", "workflow")
    shutil.copy(ROOT / "Snakefile", ".")
    Path("config.yaml").write_text("scenarios: {base: {}}")
    Path("workflow/scripts/draw_price.py").write_text(script)
    with Path("workflow/rules/draw.smk").open("a") as rules:
        rules.write(f"\n\n{rule}")
    assert "draw_price" in jobs_in(snakemake(project, "-n", snakefile="Snakefile"))
    rules = Path("workflow/rules/draw.smk")
    rules.write_text(re.sub(r'request=request_for\("draw_price".*', "", rules.read_text()))
    output = snakemake(project, "-n", snakefile="Snakefile", check=False)
    assert "draw_price needs request_for" in output

    scope = dict(vars(over_time))
    exec(function, scope)
    (line,) = scope["price_path"](solved()).axes[0].lines
    assert line.get_ydata()[-1] == solved().price_impact[-1]


def test_from_a_cube_to_a_density(project):
    Path("config.yaml").write_text(
        "sweeps: {contagion: {axes: {alpha: [1.25, 2], mean_x: [45, 60]}}}"
    )
    snakemake(project, "results/sweeps/contagion.nc")
    scope = {}
    exec("\n".join(blocks("docs/xarray.md", "python")), scope)
    assert float(scope["survivors"]) == pytest.approx(1 - 0.64354, abs=0.006)


def test_the_documented_config_is_valid(plan):
    (example,) = blocks("docs/configuration.md", "yaml")
    found = plan(example)
    assert found.scenarios and found.sweeps and found.frontiers and found.simulations
