"""The three things that carry a version: the package, the file format and the solver."""

import ast
import contextlib
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import platformdirs

__version__ = "0.1.0"
FORMAT_VERSION = 2

# The parts of the package on which a run depends; then any stored number; then only its display.
SOLVING = ("model", "compiled", "schemes", "equilibrium", "error_control", "results", "solver")
COMPUTING = (*SOLVING, "storage", "sweeps", "onsets", "simulation", "capital", "evidence")
DRAWING = ("figures", "explorer", "workbook")
# Files of those parts that only put things into words. They count where they are named.
WORDING = (
    *("results/text.py", "results/capital_text.py", "results/evidence_text.py"),
    *("results/noise_text.py", "solver/parameter_help.py"),
)
# The kernels, and the functions and constants that they use.
COMPILED = ("model", "compiled", "schemes", "simulation")

PACKAGE = Path(__file__).parent
DIGITS = 12


def solver_version() -> str:
    """Changes with any edit that could change a run, so nobody has to remember to raise it."""
    return code_digest(*SOLVING)


def search_version() -> str:
    """Likewise for an onset search."""
    return code_digest(*SOLVING, "onsets")


def text_digest(*parts: str) -> str:
    """A hash of all that is now written in these folders or files of the package."""
    return _digest(source for _, source in _sources(parts))


@cache
def code_digest(*parts: str, with_words: bool = False) -> str:
    """A hash of what these parts do, as they were when first asked for. See `code_of`.

    Parsing them takes 0.2 s, so the result is remembered under the hash of their text.
    """
    sources = _sources(parts)
    key = _digest([Path(__file__).read_text("utf-8"), str(with_words), *map(str, sources)])
    memo = platformdirs.user_cache_path("firesale") / "digests" / key
    with contextlib.suppress(OSError, ValueError):
        if len(known := memo.read_text("ascii")) == DIGITS and known.isalnum():
            return known
    digest = _digest(
        code_of(source, with_words) if suffix == ".py" else source for suffix, source in sources
    )
    with contextlib.suppress(OSError):
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(digest, "ascii")
    return digest


def code_of(source: str, with_words: bool = False) -> str:
    """Python source without its layout, comments and docstrings, and by default without its words.

    Words are the arguments of an exception, and any text with a space in it that is not compared,
    looked up or split where it stands.
    """

    def tokens(node: object, is_examined: bool = False) -> Iterator[str]:
        if isinstance(node, list):
            yield from (token for item in node for token in tokens(item, is_examined))
        elif not isinstance(node, ast.AST):
            yield repr(node)
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            return
        elif not with_words and isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            yield from ("raise", *tokens(node.exc.func))
        elif with_words or is_examined or not _is_words(node):
            examines = isinstance(node, ast.Compare | ast.Subscript | ast.Attribute)
            examines |= is_examined and isinstance(node, ast.Tuple | ast.List | ast.Set)
            yield f"{type(node).__name__}("
            for name, value in ast.iter_fields(node):
                # Fields that are empty or off are left out, since each Python adds some.
                is_set = value or (isinstance(node, ast.Constant) and value is not None)
                if is_set and (inner := list(tokens(value, examines))):
                    yield from (name, *inner)
            yield ")"

    return " ".join(tokens(ast.parse(source)))


def _is_words(node: ast.AST) -> bool:
    if isinstance(node, ast.keyword):
        return _is_words(node.value)
    if isinstance(node, ast.JoinedStr):
        return any(map(_is_words, node.values))
    return isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value


def _sources(parts: Iterable[str]) -> list[tuple[str, str]]:
    """The suffix and the text of each file, whatever its line endings."""
    files, wording = [], {PACKAGE / name for name in WORDING}
    for part in parts:
        if not (place := PACKAGE / part).exists():
            raise ValueError(f"the package has no part {part!r}")
        files += [place] if place.is_file() else sorted(set(place.rglob("*.*")) - wording)
    kinds = (".py", ".js", ".html")
    return [(file.suffix, file.read_text("utf-8")) for file in files if file.suffix in kinds]


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:DIGITS]


source_digest = text_digest  # projects from the time of file format 1 import it by this name
# Taken before any other module is imported, since the files may change while a process runs.
COMPILED_AT_IMPORT = text_digest(*COMPILED)
