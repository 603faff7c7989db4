"""What counts as a change of the solver."""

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
        ('units="1")', '\n    units="1",\n)', False),
        ("rate of something", "pace of it", True),
        ('"no"', '"no", is_unsafe=True', True),
        ("{x:g} is large", "{x:.2f} is large", True),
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


def test_stray_files_are_no_part_of_the_code(tmp_path, monkeypatch):
    (tmp_path / "part/.ipynb_checkpoints").mkdir(parents=True)
    (tmp_path / "part/a.py").write_text(SOURCE)
    monkeypatch.setattr(version, "PACKAGE", tmp_path)
    before = version.text_digest("part"), code_digest.__wrapped__("part")
    for name in (".ipynb_checkpoints/a.py", "a-checkpoint.py", "a copy.py", "a.py~", "._a.py"):
        (tmp_path / "part" / name).write_bytes(b"\xff not Python")
    (tmp_path / "part/.#a.py").symlink_to("someone@somewhere.123")
    assert (version.text_digest("part"), code_digest.__wrapped__("part")) == before
    (tmp_path / "part/b.py").write_text("b = 1")
    assert code_digest.__wrapped__("part") != before[1]


def test_the_digest_is_the_same_from_its_memo_or_without_one(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    digest = code_digest.__wrapped__
    first = digest("onsets")
    (memo,) = (tmp_path / "firesale/digests").iterdir()
    assert digest("onsets") == first == memo.read_text() != digest("sweeps")
    memo.write_bytes(bytes(12))
    assert digest("onsets") == first
    monkeypatch.setenv("XDG_CACHE_HOME", str(ROOT / "LICENSE"))
    assert digest("onsets") == first
