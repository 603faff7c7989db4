"""What counts as a change of the solver."""

import ast

import pytest
from support import ROOT

from firesale import version
from firesale.version import code_digest, code_of

SOURCE = '''
"""A module."""
RATE = declare(0.5, "rate of something", units="1")

def step(x, scheme):
    """One step."""
    if scheme in ("paper", "our own"):
        raise ValueError("no")
    warn(f"{x:g} is large")
    return sum(getattr(x, name) for name in "q x".split()) * RATE  # why
'''


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("# why", "# because", False),
        ('"""One step."""', "", False),
        ("A module.", "Another\\nmodule.", False),
        ("rate of something", "pace of it", False),
        ('units="1")', '\n    units="1",\n    note="It is new.",\n)', False),
        ('"no"', '"not " + scheme', False),
        ("{x:g} is large", "{scheme} finds {x:.2f} too large", False),
        ("0.5", "0.6", True),
        ("* RATE", "/ RATE", True),
        ('"paper"', '"monotone"', True),
        ("our own", "their own", True),
        ('"q x"', '"q y"', True),
        ("ValueError", "BlowUp", True),
        ("    warn(", "        warn(", True),
    ],
)
def test_only_code_counts(old, new, counts):
    assert SOURCE.count(old) == 1
    assert (code_of(SOURCE.replace(old, new)) != code_of(SOURCE)) == counts


def test_code_reads_the_same_on_every_python():
    """Or results from a cluster would be solved again at home."""
    assert code_of("import a\ndef f(): return 0, False, None") == (
        "Module( body Import( names alias( name 'a' ) ) FunctionDef( name 'f' args arguments( ) "
        "body Return( value Tuple( elts Constant( value 0 ) Constant( value False ) Constant( ) "
        "ctx Load( ) ) ) ) )"
    )


def test_words_count_where_they_are_drawn():
    reworded, commented = SOURCE.replace("is large", "is big"), SOURCE.replace("why", "how")
    assert code_of(reworded, True) != code_of(SOURCE, True) == code_of(commented, True)


def test_no_file_of_the_solver_takes_more_than_help_from_those_that_do_not_count():
    wording = {"firesale." + name.removesuffix(".py").replace("/", ".") for name in version.WORDING}
    imported = {
        name.name
        for _, source in version._sources(version.COMPUTING)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module in wording
        for name in node.names
    }
    assert imported == {"naming_parameters"}


def test_the_digest_is_the_same_from_its_memo_or_without_one(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    digest = code_digest.__wrapped__
    first = digest("onsets")
    (memo,) = (tmp_path / "firesale/digests").iterdir()
    assert digest("onsets") == first == memo.read_text() != digest("onsets", with_words=True)
    memo.write_bytes(bytes(12))
    assert digest("onsets") == first
    monkeypatch.setenv("XDG_CACHE_HOME", str(ROOT / "LICENSE"))
    assert digest("onsets") == first
