"""The project's files agree with each other, and its layers stay light."""

import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT

import firesale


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
    *conda, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {re.sub(r"\[.*\]", "", name).lower() for name in pip} == {*conda, *by_pip["pip"]}


@pytest.mark.parametrize("python", ["3.11.0", "3.12.0", "3.13.0", "3.14.0", "3.15.0"])
def test_make_has_a_tested_version_of_each_dependency_within_its_bounds(python):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = dict(declared["project"]["optional-dependencies"], benchmark=[])
    asked = [*declared["build-system"]["requires"], *declared["project"]["dependencies"]]
    asked += [line for lines in extras.values() for line in lines if "firesale" not in line]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = {
        pin.name: str(pin.specifier).removeprefix("==")
        for pin in (Requirement(line) for line in lines if not line.startswith("#"))
        if not pin.marker or pin.marker.evaluate({"python_full_version": python})
    }
    for requirement in map(Requirement, asked):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_a_job_hides_no_library_from_another():
    code = "import firesale.pipeline.work, xarray; print(xarray.DataArray([1]).chunk().chunks)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "((1,),)\n"


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == firesale.__version__


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("firesale.solve()", {"snakemake", "matplotlib", "joblib"}),
        ("import firesale.pipeline.invocation", {"snakemake", "numba", "xarray"}),
        ("import firesale.pipeline.work", {"snakemake", "matplotlib", "numba"}),
        ("import firesale.figures.plot", {"snakemake", "numba"}),
    ],
)
def test_layers_do_not_import_what_they_do_not_need(code, absent):
    command = [sys.executable, "-c", f"import sys, firesale; {code}; print(*sys.modules)"]
    assert not absent & set(subprocess.check_output(command, text=True).split())


def test_the_rules_look_at_few_attributes_of_snakemakes_workflow():
    files = [*(ROOT / "firesale").rglob("*.py"), *(ROOT / "workflow").rglob("*.smk")]
    source = "\n".join(file.read_text() for file in files)
    assert 0 < len(set(re.findall(r"(?<![/\w])workflow\.(\w+)", source)) - {"rst"}) <= 7
