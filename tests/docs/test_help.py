"""What `help`, completion and `--help` show, and that their examples run."""

import doctest
import inspect
import re
import shlex

import pytest
import xarray as xr
from numpydoc.docscrape import NumpyDocString

import firesale
from firesale.cli import COMMANDS, main
from firesale.model.declarations import DECLARED, NAMES

FUNCTIONS = [name for name in firesale.__all__ if inspect.isfunction(getattr(firesale, name))]


def sections_of(name):
    return NumpyDocString(inspect.getdoc(getattr(firesale, name)))


def test_the_signature_of_solve_has_the_defaults_that_it_uses():
    shown = inspect.signature(firesale.solve).parameters
    assert tuple(shown) == NAMES and shown["kappa"].default == 20
    defaults = {name: parameter.default for name, parameter in shown.items()}
    xr.testing.assert_identical(firesale.solve(**defaults), firesale.solve())


def test_the_help_of_solve_gives_each_declaration():
    entries = {entry.name: entry for entry in sections_of("solve")["Parameters"]}
    for name, declared in DECLARED.items():
        text = " ".join(entries[name].desc)
        assert declared.long_name.lower() in text.lower() and declared.note in text
    assert {name: entries[name].type for name in ("alpha", "n_t", "scheme", "assets")} == {
        "alpha": "float, default 1.0",
        "n_t": "int, optional",
        "scheme": "{'monotone', 'paper'}, default 'monotone'",
        "assets": "table, optional",
    }


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_explains_every_argument_and_needs_no_other_file(name):
    function, sections = getattr(firesale, name), sections_of(name)
    explained = [
        argument.strip(" *")
        for entry in sections["Parameters"]
        for argument in entry.name.split(",")
        if entry.desc
    ]
    assert explained == list(inspect.signature(function).parameters)
    assert sections["Returns"]
    assert not re.search(r"docs/|\.md\b", function.__doc__)


# The smallest table that shows a rescue has too few banks for a continuum, and is warned of.
@pytest.mark.filterwarnings("ignore:.*concentrated:firesale.AccuracyWarning")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_of_a_function_prints_what_it_shows(project, name):
    text = inspect.getdoc(getattr(firesale, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] if n == "recapitalise" else []) for n in COMMANDS],
)
def test_the_examples_of_a_command_run(project, capsys, name):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    text = capsys.readouterr().out.replace("\\\n", "")
    examples = [shlex.split(line) for line in re.findall(r"^  firesale (.*)", text, re.MULTILINE)]
    assert examples[-1][0] == name
    assert main(["init", "--backtest-example" if name == "calibrate" else "--example"]) == 0
    assert [main(example) for example in examples] == [0] * len(examples)
